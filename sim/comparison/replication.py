"""A comparison's runs, cut down to bare figures so that memory hardly grows with them."""

import math
from array import array
from collections import Counter
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sliproad.sim.arrays import Floats
from sliproad.sim.batch.packing import Packed
from sliproad.sim.errors import ControllerError
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation
from sliproad.sim.units import HOUR

RunFigures = dict[str, Any]
"""`figures`, `groups` and `warnings`, as plain data that a store can keep."""

_FIGURES = ("total_time_veh_h", "mean_travel_time_s", "mean_entry_wait_s", "mean_delay_s")
_OF_SAFETY = ("time_exposed_s_km", "time_integrated_s2_km", "acceleration_noise_m_s2")
_PEAK = 900.0
_OF_PERSONS = ("mean_person_delay_s", "total_time_person_h")
KINDS = ("origin", "destination", "class")
Group = tuple[str, str]
"""One of the kinds, and a name."""

_MOST_WARNINGS = 20
_WORDED_BY_RUN = ("Standing queue", "Stopped early")


class Replication(NamedTuple):
    """A job for the runner."""

    name: str
    packed: Packed
    model: str
    seed: int

    def key(self) -> str:
        """All that decides the result."""
        return f"{self.packed.key}/{self.model}/{self.seed}"


def replicate(job: Replication) -> RunFigures:
    """Simulate. `groups` has, for each origin, destination and class, its vehicles and seconds."""
    packed = job.packed
    try:
        with packed.opened() as scenario:
            simulation = BriefSimulation(
                scenario, seed=job.seed, model=job.model, controllers=packed.controllers
            )
            with closing(simulation):
                results = simulation.run()
    except ControllerError as error:
        error.args = (f"'{job.name}' with seed {job.seed}: {error}",)
        raise
    summary, vehicles = results.summary, results.summary["vehicles"]
    figures = {name: summary[name] for name in _FIGURES}
    figures |= {name: summary[name] for name in _OF_PERSONS if name in summary}
    figures["vehicles"] = vehicles["demanded"]
    figures["unfinished"] = vehicles["in_network"] + vehicles["waiting"]
    figures |= {name: summary.get(name, 0) for name in ("collisions", "stuck")}
    figures["gridlock"] = int(bool(summary["gridlock"]))
    if "trips" in results.tables:
        figures |= results.trips.filter(["fuel_l", "co2_kg"]).sum().to_dict()
        figures["peak_flow_veh_h"] = _peak_flow(results.trips, summary)
        figures |= {name: summary["safety"][name] for name in _OF_SAFETY if "safety" in summary}
        groups = _of_trips(results.trips, summary, simulation.scenario)
    else:
        journeys = results.journeys
        groups = _sums(journeys, journeys["demanded"], journeys["total_time_veh_h"] * HOUR)
    return {
        "figures": {name: None if v is None else float(v) for name, v in figures.items()},
        "groups": groups,
        "warnings": [packed.reworded(text, scenario) for text in summary["warnings"]],
    }


def _peak_flow(trips: pd.DataFrame, summary: dict[str, Any]) -> float:
    """Into the commonest destination, in the busiest quarter of an hour after the warm-up."""
    numbers, first = trips["destination"].factorize()[0], summary["start_s"] + summary["warm_up_s"]
    times = trips["arrived_s"].to_numpy()[numbers == np.bincount(numbers, minlength=1).argmax()]
    times, span = np.sort(times[times >= first]), max(min(_PEAK, summary["end_s"] - first), 1.0)
    counts = np.searchsorted(times, times + span) - np.arange(len(times))
    return float(counts.max(initial=0) * HOUR / span)


def _of_trips(trips: pd.DataFrame, summary: dict[str, Any], scenario: Scenario) -> list[list[Any]]:
    """Counts time as the total does, so that the groups of one kind add up to it."""
    began = np.maximum(trips["depart_s"].to_numpy(), summary["start_s"] + summary["warm_up_s"])
    spent = np.maximum(np.fmin(trips["arrived_s"].to_numpy(), summary["end_s"]) - began, 0.0)
    classes = {name: kind.vehicle_class for name, kind in scenario.all_vehicle_types().items()}
    of_type = {name: classes.get(name, name) for name in trips["type"].unique()}
    labels = trips[["origin", "destination"]].assign(**{"class": trips["type"].map(of_type)})
    return _sums(labels, spent > 0, spent)


def _sums(labels: pd.DataFrame, vehicles: Any, seconds: Any) -> list[list[Any]]:
    rows = []
    for kind in labels.columns.intersection(KINDS):
        numbers, names = labels[kind].factorize()
        counts, times = np.bincount(numbers, vehicles), np.bincount(numbers, seconds)
        rows += [[kind, str(name), counts.item(n), times.item(n)] for n, name in enumerate(names)]
    return rows


class CaseRuns:
    """The runs of one case, in order of replication."""

    def __init__(self) -> None:
        self.seeds: list[int] = []
        self.warnings: Counter[str] = Counter()
        """The first few, each with the number of runs that gave it."""
        self.first_gridlock: tuple[int, str] | None = None
        self._wordings: dict[str, str] = {}
        self.figures: dict[str, array[float]] = {}
        self.groups: dict[Group, array[float]] = {}
        """Every group that any run had, with its vehicles and seconds for each run in turn."""

    def add(self, seed: int, run: RunFigures) -> None:
        """Enter the next run."""
        for name, value in run["figures"].items():
            self.figures.setdefault(name, array("d")).append(math.nan if value is None else value)
        given = {(kind, name): sums for kind, name, *sums in run["groups"]}
        for group in given.keys() - self.groups.keys():
            self.groups[group] = array("d", [0.0, 0.0] * len(self.seeds))
        for group, column in self.groups.items():
            column.extend(given.get(group, (0.0, 0.0)))
        for text in run["warnings"]:
            if text.startswith("Gridlock"):  # its words differ from run to run
                self.first_gridlock = self.first_gridlock or (seed, text)
            elif (kind := text.partition(":")[0]) in _WORDED_BY_RUN:
                self.warnings[self._wordings.setdefault(kind, text)] += 1
            elif text in self.warnings or len(self.warnings) < _MOST_WARNINGS:
                self.warnings[text] += 1
        self.seeds.append(seed)

    def __getitem__(self, figure: str) -> Floats:
        return np.array(self.figures[figure])

    def of_group(self, group: Group) -> tuple[Floats, Floats]:
        """Its vehicles and their seconds, in each run."""
        sums = np.array(self.groups.get(group, [0.0, 0.0] * len(self.seeds)))
        return sums[0::2], sums[1::2]
