"""The validation of a guideway's aggregate models: its runs, figures and tables.

Each seed has the discrete vehicles, and each model both driven and running free.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from sliproad.calibration.guideway.errors import BANDS, MICRO, Measured, errors
from sliproad.calibration.validation.measures import FieldMeasures
from sliproad.calibration.wording import first_wordings
from sliproad.sim.arrays import Floats
from sliproad.sim.batch import Runner
from sliproad.sim.batch.packed_scenario import Packed
from sliproad.sim.comparison import intervals
from sliproad.sim.errors import InputError
from sliproad.sim.guideway.aggregate.driven import drive
from sliproad.sim.guideway.aggregate.model import AggregateModel
from sliproad.sim.guideway.aggregate.sections import States
from sliproad.sim.network.network import Network
from sliproad.sim.results.field import Field
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import Simulation
from sliproad.sim.units import HOUR

DRIVEN, FREE = MODES = "driven", "free"
_SAMPLE_INTERVAL, _MOST_SAMPLES = 1.0, 7200


class ValidationJob(NamedTuple):
    """For the runner."""

    packed: Packed
    models: Sequence[str]
    seed: int
    with_series: bool


class Replication(NamedTuple):
    """`fields` are by model, with the micro one. `sums` are those of `Measured`."""

    fields: dict[str, Field]
    sums: pd.DataFrame
    series: pd.DataFrame | None
    warnings: list[str]


def study(
    network: Network,
    packed: Packed,
    models: Sequence[str],
    seeds: Sequence[int],
    runner: Runner,
    progress: Callable[[float], None],
) -> Results:
    """The part of the summary that concerns the models, and the tables."""
    jobs = [ValidationJob(packed, models, seed, seed == seeds[0]) for seed in seeds]
    runs = runner.all(_replicate, jobs, progress)
    times = max((f.times for run in runs for f in run.fields.values()), key=lambda t: t[-1])
    means = {n: Field.mean([r.fields[n].until(times) for r in runs]) for n in (MICRO, *models)}
    totals = pd.DataFrame([{n: f.total_time / HOUR for n, f in r.fields.items()} for r in runs])
    sums, wanted = pd.concat(run.sums for run in runs), totals[MICRO].to_numpy()
    bands = errors(sums, ["model", "mode", "band"])
    figures: dict[str, dict[str, Any]] = {}
    for name in models:
        error = intervals.change_pct(totals[name].to_numpy(), wanted).interval()
        figures[name] = {
            "total_time_veh_h": float(totals[name].mean()),
            "total_time_error_pct": error["mean"],
            "total_time_error_interval_pct": [error["low"], error["high"]],
            **FieldMeasures(network).errors(means[name], means[MICRO]),
            "engine_seconds": float(means[name].engine_seconds),
        }
    table = pd.DataFrame([{"model": name} | row for name, row in figures.items()])
    for name in models:
        own = bands[bands["model"] == name]
        figures[name] |= {mode: _by_band(own[own["mode"] == mode]) for mode in MODES}
    summary = {
        "guideway": True,
        "fit": "none",
        "start_s": float(times[0]),
        "end_s": float(times[-1]),
        "micro": {
            "total_time_veh_h": intervals.mean(wanted).interval(),
            "engine_seconds": float(means[MICRO].engine_seconds),
        },
        "models": figures,
        "best": min(models, key=lambda name: abs(figures[name]["total_time_error_pct"])),
        "parameters": {},
        "warnings": first_wordings(run.warnings for run in runs),
    }
    totals = totals.add_suffix("_total_time_veh_h")
    tables = {
        "models": table.drop(columns="total_time_error_interval_pct"),
        "replications": pd.concat([pd.Series(seeds, name="seed"), totals], axis=1),
        "bands": bands,
        "kinds": errors(sums, ["model", "mode", "kind"]),
        "elements": errors(sums, ["model", "mode", "element", "kind"]),
        "element_bands": errors(sums, ["model", "mode", "element", "kind", "band"]),
        "series": runs[0].series,
    }
    return Results(summary, tables)


def _by_band(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    table = table.drop(columns=["model", "mode"]).set_index("band")
    rows = table.astype(object).where(table.notna(), None).to_dict("index")
    return {band: rows[band] for band in BANDS if band in rows}


def _replicate(job: ValidationJob) -> Replication:
    """A model that runs free meets the very journeys that the discrete vehicles make."""
    with job.packed.opened() as given:
        macro = given.macro.model_copy(update={"demand": "drawn"})
        scenario = given.model_copy(update={"macro": macro})
        new_run = partial(Simulation, scenario, seed=job.seed, controllers=job.packed.controllers)
        with closing(new_run()) as run:
            micro = run.run()
            measured = Measured(run.road.guideway.layout, micro, _times(scenario, micro))
        fields, modelled = {MICRO: Field.of_micro(micro)}, {}
        warnings = list(micro.summary["warnings"])
        # What the discrete vehicles have warned of is not said again for each model.
        subjects = {text.split()[0] for text in warnings}
        for model in job.models:
            with closing(new_run(model=model)) as run:
                modelled[model, DRIVEN], modelled[model, FREE] = _run_both(run, model, measured)
                free = run.run()
            fields[model] = Field.of_micro(free)
            own = [text for text in free.summary["warnings"] if text.split()[0] not in subjects]
            warnings += [f"{model}: {text}" for text in own]
    sums = pd.concat(
        measured.sums(states).assign(model=model, mode=mode)
        for (model, mode), states in modelled.items()
    )
    series = measured.series(modelled) if job.with_series else None
    return Replication(fields, sums, series, warnings)


def _times(scenario: Scenario, micro: Results) -> Floats:
    span = micro.summary["end_s"] - scenario.time.start
    if not micro.summary["total_time_veh_h"] or span < scenario.time.warm_up + 2 * _SAMPLE_INTERVAL:
        raise InputError(f"{scenario._source}: there is too little traffic after the warm-up.")
    interval = _SAMPLE_INTERVAL * math.ceil((span - scenario.time.warm_up) / _MOST_SAMPLES)
    return np.arange(1, int(span // interval) + 1, dtype=float) * float(interval)


def _run_both(run: Simulation, model: str, measured: Measured) -> tuple[States, States]:
    """Driven and free. The driven run has the limits that incidents set in the free one."""
    states, aggregate = [], cast(AggregateModel, run._model)
    fleet, changes = aggregate.state().held, {0: (last := aggregate.limits())}
    for row, time in enumerate(measured.times.tolist()):
        run.run_until(run.scenario.time.start + time)
        states.append(aggregate.state())
        if not np.array_equal(limits := aggregate.limits(), last):
            changes[row] = last = limits
    driven = drive(model, aggregate.sections, measured.passages, fleet, measured.times, changes)
    return driven, States(*map(np.array, zip(*states, strict=True)))
