"""Judging models against the micro model, and against field data."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from sliproad.api.arguments import PathLike, Progress, names_in, part_of, seed_or, whole
from sliproad.api.observing import field_data_of, observe
from sliproad.api.saving import publishes, publishing
from sliproad.api.summaries import scenario_head
from sliproad.calibration.guideway.study import study as guideway_study
from sliproad.calibration.observed.measured_runs import MeasuringJob, simulate
from sliproad.calibration.observed.observations import Observations
from sliproad.calibration.observed.verdict import judge, run_warnings
from sliproad.calibration.priority.comparison import DelayComparison
from sliproad.calibration.priority.table import streams_table
from sliproad.calibration.validation.findings import ValidationFindings
from sliproad.calibration.validation.study import (
    FITS,
    ValidationPlan,
    for_validation,
    run_validation,
)
from sliproad.sim.batch import Runner
from sliproad.sim.batch.packing import pack
from sliproad.sim.engine.controller import Controller
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.guideway.aggregate.catalogue import AGGREGATE_MODELS
from sliproad.sim.macro.catalogue import MACRO_MODELS
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.checking import dotted
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.scenario.overrides import with_settings
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import Simulation

_USUAL_MODELS = ("ctm", "ltm", "metanet", "arz", "colombo")
_AGAINST_MODELS, _AGAINST_FIELD = 20, 5
"""The usual replications."""


@publishes("validate")
def validate(
    scenario: ScenarioLike,
    *,
    against: str | Iterable[str] | None = None,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    controllers: Iterable[Controller] = (),
    replications: int | None = None,
    fit: str = "all",
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **field_data: Any,
) -> Results:
    """Judge macroscopic models against the micro model, or any of them against field data.

    Each macroscopic model is fitted on some `replications`, and judged on as many others.
    `against` is models' names, or "all" for those that can run this road. `fit` is "all",
    "diagram" or "none". The tables are `models`, `replications`, `cells` and `curves`; and
    `priority`, with queueing theory beside the micro model, if any stream gives way.

    On a guideway the models are `agt-density` and `agt-speed`, which have nothing to fit. The
    tables are then `models`, `replications`, `series`, and the errors in density and delay by
    `bands`, `kinds`, `elements` and `element_bands`.

    `field_data` are `observed`, `journeys`, `plates` and the other fields of `FieldData`. With
    them, only the micro model is judged unless `against` names others. `summary["observed"]` is
    the verdict, and the tables include `station_hours`, `stations` and `journey_times`.
    """
    data = field_data_of(field_data)
    if not data and any(vars(data).values()):
        raise InputError("no field data are given. Use --observed, --journeys or --plates.")
    loaded, own = load(scenario, variant=variant, overrides=overrides), list(controllers)
    guided = loaded.guideway is not None
    if against is None and not data:
        against = AGGREGATE_MODELS if guided else _USUAL_MODELS
    if fit not in FITS:
        raise InputError(f"fit: {unknown('choice', str(fit), FITS)}")
    least, usual = (1, _AGAINST_FIELD) if against is None else (2, _AGAINST_MODELS)
    count, seed = whole("--replications", replications, least, usual), seed_or(seed, loaded.seed)
    observations = observe(loaded, data) if data else None
    micro = Simulation(
        loaded if against is None else for_validation(loaded), seed=seed, controllers=own
    )
    summary = {
        **scenario_head("validate", loaded, micro.seed),
        "replications": count,
        "warm_up_s": loaded.time.warm_up,
        "models": {},
        "warnings": [],
    }
    results = Results(summary, {}, _network=micro._network)
    share = 0.0 if against is None else 1.0 if observations is None else 0.75
    with publishing(out, report) as publication, Runner(workers, cluster) as runner:
        if against is not None and guided:
            models, packed = _models(loaded, against), pack(for_validation(loaded), own)
            on = micro._network, packed, models, range(micro.seed, micro.seed + count)
            found = guideway_study(*on, runner, part_of(progress, 0, share))
            summary |= found.summary
            results.tables.update(found.tables)
        elif against is not None:
            study_of = for_validation(loaded), micro, own, against, fit
            _add_models(results, *study_of, runner, part_of(progress, 0, share))
        if observations is not None:
            runs = _AGAINST_FIELD if replications is None else count
            field = loaded, own, observations, runs
            _add_field(results, *field, runner, part_of(progress, share, 1))
        publication.results = results
    return results


def _add_models(
    results: Results,
    scenario: Scenario,
    micro: Simulation,
    controllers: list[Controller],
    against: str | Iterable[str],
    fit: str,
    runner: Runner,
    progress: Progress,
) -> None:
    summary, tables = results.summary, results.tables
    first, count = summary["seed"], summary["replications"]
    fit_seeds = range(first + count, first + 2 * count) if fit != "none" else ()
    queues, seeds = DelayComparison(micro), range(first, first + count)
    plan = ValidationPlan(_models(scenario, against), seeds, fit_seeds, fit, queues.times)
    found = run_validation(scenario, controllers, plan, runner, progress)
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
    if found.tallies and (priority := queues.findings(found.tallies, runner)):
        summary["priority"], tables["priority"] = priority, streams_table(priority)


def _add_field(
    results: Results,
    scenario: Scenario,
    controllers: list[Controller],
    observations: Observations,
    replications: int,
    runner: Runner,
    progress: Progress,
) -> None:
    """Judge the micro model, and each macroscopic one as it was fitted to that."""
    summary, tables = results.summary, results.tables
    packed, first = pack(scenario, controllers), summary["seed"]
    jobs = [MeasuringJob(packed, observations, first + n) for n in range(replications)]
    for name in summary["models"]:
        fitted = _dotted("macro", summary["parameters"].get(name, {}))
        jobs.append(
            MeasuringJob(
                pack(load(scenario, overrides=fitted), controllers), observations, first, name
            )
        )
    runs = []
    for run in runner.map(simulate, jobs):
        runs.append(run)
        progress(len(runs) / len(jobs))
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


def _models(scenario: Scenario, against: str | Iterable[str]) -> list[str]:
    """Each is set up once, so that a fault shows before the replications."""
    names = names_in(against)
    known = list(MACRO_MODELS if scenario.guideway is None else AGGREGATE_MODELS)
    if not names:
        raise InputError(f"against: name a model: {', '.join(known)} or all.")
    able = []
    for name in known if names == ["all"] else names:
        if name not in (*MACRO_MODELS, *AGGREGATE_MODELS):
            raise InputError(f"against: {unknown('macroscopic model', name, known)}")
        try:
            Simulation(scenario, model=name).close()
            able.append(name)
        except InputError:
            if names != ["all"] or not able:
                raise
    return able
