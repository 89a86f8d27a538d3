"""One seed of a validation: the discrete vehicles, and each model both driven and running free."""

import math
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from sliproad.calibration.guideway.elements import KINDS, Elements, ElementSeries, passages_of
from sliproad.calibration.guideway.errors import Measured
from sliproad.sim.arrays import Floats
from sliproad.sim.batch.packing import Packed
from sliproad.sim.errors import InputError
from sliproad.sim.guideway.aggregate.builder import starting_fleet
from sliproad.sim.guideway.aggregate.delays import States
from sliproad.sim.guideway.aggregate.driven import Passages, drive
from sliproad.sim.guideway.aggregate.model import AggregateModel
from sliproad.sim.guideway.aggregate.sections import Sections
from sliproad.sim.results.field import Field
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import Simulation

MICRO = "micro"
DRIVEN, FREE = MODES = "driven", "free"
_SAMPLE_INTERVAL, _MOST_SAMPLES = 1.0, 7200
_MOST_SHOWN = 6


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


def replicate(job: ValidationJob) -> Replication:
    """A model that runs free meets the very journeys that the discrete vehicles make."""
    with job.packed.opened() as given:
        macro = given.macro.model_copy(update={"demand": "drawn"})
        scenario = given.model_copy(update={"macro": macro})
        with closing(
            Simulation(scenario, seed=job.seed, controllers=job.packed.controllers)
        ) as run:
            micro, guideway = run.run(), run.road.guideway
        sections = Sections(guideway.layout)
        elements, times = Elements(sections), _times(scenario, micro)
        passages = passages_of(guideway.layout, micro.traversals, micro.runs)
        measured = Measured(elements, passages, times)
        fleet = starting_fleet(guideway.layout, guideway.journeys)
        fields, modelled = {MICRO: Field.of_micro(micro)}, {}
        warnings = list(micro.summary["warnings"])
        # What the discrete vehicles have warned of is not said again for each model.
        subjects = {text.split()[0] for text in warnings}
        for model in job.models:
            states, changes, free = _run_free(job, scenario, model, times)
            fields[model] = Field.of_micro(free)
            own = [text for text in free.summary["warnings"] if text.split()[0] not in subjects]
            warnings += [f"{model}: {text}" for text in own]
            driven = drive(model, sections, passages, fleet, times, changes)
            modelled[model, DRIVEN] = elements.modelled(driven)
            modelled[model, FREE] = elements.modelled(states)
    limits = sections.table["top_speed"][None]
    least = elements.modelled(States(0 * limits, limits, 0 * fleet[None])).delay[0]
    sums = pd.concat(
        measured.sums(series, least).assign(model=model, mode=mode)
        for (model, mode), series in modelled.items()
    )
    series = _series(elements, passages, measured, modelled, times) if job.with_series else None
    return Replication(fields, sums, series, warnings)


def _times(scenario: Scenario, micro: Results) -> Floats:
    span = micro.summary["end_s"] - scenario.time.start
    if not micro.summary["total_time_veh_h"] or span < scenario.time.warm_up + 2 * _SAMPLE_INTERVAL:
        raise InputError(f"{scenario._source}: there is too little traffic after the warm-up.")
    interval = _SAMPLE_INTERVAL * math.ceil((span - scenario.time.warm_up) / _MOST_SAMPLES)
    return np.arange(1, int(span // interval) + 1, dtype=float) * float(interval)


def _run_free(
    job: ValidationJob, scenario: Scenario, model: str, times: Floats
) -> tuple[States, dict[int, Floats], Results]:
    """With the limits that incidents set, for the driven run."""
    run = Simulation(scenario, seed=job.seed, model=model, controllers=job.packed.controllers)
    with closing(run):
        states, aggregate = [], cast(AggregateModel, run._model)
        changes = {0: (last := aggregate.limits())}
        for row, time in enumerate(times.tolist()):
            run.run_until(scenario.time.start + time)
            states.append(aggregate.state())
            if not np.array_equal(limits := aggregate.limits(), last):
                changes[row] = last = limits
        return States(*map(np.array, zip(*states, strict=True))), changes, run.run()


def _series(
    elements: Elements,
    passages: Passages,
    measured: Measured,
    modelled: dict[tuple[str, str], ElementSeries],
    times: Floats,
) -> pd.DataFrame:
    """For the densest element of each kind, and then the next. The measured delay is that of the
    last vehicle to leave, as in the thesis."""
    table = pd.DataFrame({"kind": elements.kinds, "density": measured.density.mean(axis=0)})
    table = table[table["density"] > 0]
    table["rank"] = table.groupby("kind")["density"].rank(ascending=False, method="first")
    table["order"] = table["kind"].map(KINDS.index)
    shown = table.sort_values(["rank", "order"]).head(_MOST_SHOWN).sort_values(["order", "rank"])
    start, parts = elements.sections.layout.network.scenario.time.start, []
    for number in shown.index:
        links = np.flatnonzero(elements.of_link == number)
        done = np.flatnonzero(np.isin(passages.link, links) & np.isfinite(passages.left))
        done = done[np.argsort(passages.left[done])]
        taken = np.append(np.nan, (passages.left - passages.entered)[done])
        last = taken[np.searchsorted(passages.left[done], times, side="right")]
        lines = {(MICRO, "measured"): (measured.density[:, number], last)} | {
            key: (series.density[:, number], series.delay[:, links].mean(axis=1))
            for key, series in modelled.items()
        }
        labels = {"element": elements.names[number], "kind": elements.kinds[number]}
        parts += [
            pd.DataFrame(
                labels
                | {"model": model, "mode": mode, "time_s": start + times}
                | {"density_veh_m": density.round(5), "delay_s": delay.round(2)}
            )
            for (model, mode), (density, delay) in lines.items()
        ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
