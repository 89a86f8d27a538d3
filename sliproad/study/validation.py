"""The two halves of `validate` on a road. Each adds its findings to the results."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sliproad.calibration.observed.measured_runs import MeasuringJob, simulate
from sliproad.calibration.observed.observations import Observations
from sliproad.calibration.observed.verdict import judge, run_warnings
from sliproad.calibration.priority.comparison import DelayComparison, streams_table
from sliproad.calibration.validation.findings import ValidationFindings
from sliproad.calibration.validation.study import ValidationPlan, run_validation
from sliproad.sim.batch.packed_scenario import pack
from sliproad.sim.engine.controller import Controller
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.guideway.aggregate import AGGREGATE_MODELS
from sliproad.sim.macro.catalogue import MACRO_MODELS
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.overrides import with_settings
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.scenario_files.loader import load
from sliproad.sim.simulation import Simulation
from sliproad.study.checks import Many, Progress, names_in
from sliproad.study.context import Study


def add_models(
    results: Results,
    study: Study,
    scenario: Scenario,
    micro: Simulation,
    controllers: list[Controller],
    against: Many[str],
    fit: str,
    progress: Progress,
) -> None:
    """Fit macroscopic models to some runs of the micro model, and judge them on as many others."""
    summary, tables = results.summary, results.tables
    first, count = study.seed, summary["replications"]
    fit_seeds = range(first + count, first + 2 * count) if fit != "none" else ()
    queues, seeds = DelayComparison(micro), range(first, first + count)
    plan = ValidationPlan(able_models(scenario, against), seeds, fit_seeds, fit, queues.times)
    found = run_validation(scenario, controllers, plan, study.runner, progress)
    findings, times = ValidationFindings(micro._network, plan, found), found.judged[0].times
    models, entrants = findings.models, found.entrants
    summary |= {
        "fit": fit,
        "start_s": float(times[0]),
        "end_s": float(times[-1]),
        "micro": findings.micro,
        "models": models,
        "best": min(models, key=lambda name: _rank(models[name])),
        "diagram": found.diagram.settings(),
        "parameters": {n: with_settings({}, e.settings) for n, e in entrants.items() if e.settings},
        "warnings": found.warnings
        + [f"{name}: {text}" for name, each in entrants.items() for text in each.warnings],
    }
    tables |= findings.tables()
    if found.tallies and (priority := queues.findings(found.tallies, study.runner)):
        summary["priority"], tables["priority"] = priority, streams_table(priority)


def add_field(
    results: Results,
    study: Study,
    scenario: Scenario,
    controllers: list[Controller],
    observations: Observations,
    replications: int,
    progress: Progress,
) -> None:
    """Judge the micro model, and each macroscopic one as it was fitted to that."""
    summary, tables = results.summary, results.tables
    packed, first = pack(scenario, controllers), study.seed
    jobs = [MeasuringJob(packed, observations, first + n) for n in range(replications)]
    for name in summary["models"]:
        fitted = _dotted("macro", summary["parameters"].get(name, {}))
        jobs.append(
            MeasuringJob(
                pack(load(scenario, overrides=fitted), controllers), observations, first, name
            )
        )
    runs = study.runner.all(simulate, jobs, progress)
    verdict = judge(observations, runs[:replications])
    for model, run in zip(summary["models"].values(), runs[replications:], strict=True):
        model["observed"] = judge(observations, [run]).figures
    periods = pd.concat([observations.readings, observations.journeys])
    summary.setdefault("start_s", float(periods["begin"].min()))
    summary.setdefault("end_s", float(periods["end"].max()))
    summary["observed"] = verdict.figures
    said = [*observations.warnings, *summary["warnings"]]
    summary["warnings"] = said + run_warnings(observations, runs[:replications], said)
    tables |= verdict.tables | observations.tables


def _dotted(prefix: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """A table as overrides, which leave its other keys as the scenario has them."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = f"{prefix}.{dotted([key])}"
        flat |= _dotted(name, value) if isinstance(value, dict) else {name: value}
    return flat


def _rank(model: dict[str, Any]) -> tuple[int, float]:
    """By verdict. Total times that pass are alike within chance, so speeds decide among those."""
    place = ["good", "totals only", "undecided", "poor"].index(model["verdict"])
    return place, model["speed_rmse_km_h"] if place < 2 else abs(model["total_time_error_pct"])


def able_models(scenario: Scenario, against: Many[str]) -> list[str]:
    """Those named. Each is set up once, so that a fault shows before the replications."""
    names = names_in(against)
    known = list(MACRO_MODELS if scenario.guideway is None else AGGREGATE_MODELS)
    if not names:
        raise InputError(f"--against: name a model: {', '.join(known)} or all.")
    able = []
    for name in known if names == ["all"] else names:
        if name not in (*MACRO_MODELS, *AGGREGATE_MODELS):
            raise InputError(f"--against: {unknown('macroscopic model', name, known)}")
        try:
            Simulation(scenario, model=name).close()
            able.append(name)
        except InputError:
            if names != ["all"] or not able:
                raise
    return able
