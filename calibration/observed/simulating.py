"""Runs a scenario, and measures in it just what was measured in the field."""

from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.observed.observations import Observations
from sliproad.sim.batch.fingerprints import fingerprint
from sliproad.sim.batch.packing import Packed
from sliproad.sim.engine.controller import Controller
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation

_NOTHING = 1e-6


class Run(NamedTuple):
    """`readings` and `journeys` match those observed row for row."""

    readings: pd.DataFrame
    journeys: pd.DataFrame
    waiting: float
    """The vehicles still waiting to enter when the last observation ends."""
    warnings: list[str]


class Job(NamedTuple):
    """For `Runner.map(simulate, jobs)`."""

    packed: Packed
    observations: Observations
    seed: int
    model: str = "micro"

    def key(self) -> str:
        """All that decides the result."""
        seen = self.observations
        times = seen.readings[["station", "begin", "end"]], seen.journeys.iloc[:, :4]
        asked = [table.to_numpy().tolist() for table in times]
        where = fingerprint(asked, seen.detectors, seen.added, seen.places)
        return f"{self.packed.key}/{where}/{self.model}/{self.seed}"


def simulate(job: Job) -> Run:
    """Do a job."""
    packed = job.packed
    with packed.opened() as scenario:
        run = measure(scenario, job.observations, job.seed, job.model, packed.controllers)
        return run._replace(warnings=[packed.reworded(text, scenario) for text in run.warnings])


def measure(
    scenario: Scenario,
    observations: Observations,
    seed: int,
    model: str = "micro",
    controllers: Iterable[Controller] = (),
) -> Run:
    """Run a loaded scenario as far as the observations reach."""
    general = expand(scenario)
    watched = general.model_copy(update={"detectors": general.detectors | observations.added})
    simulation = BriefSimulation(watched, seed=seed, model=model, controllers=controllers)
    with closing(simulation):
        readings = _read_stations(simulation, observations)
        journeys = observations.journeys.assign(travel_time=np.nan)
        waiting = sum(map(simulation._model.waiting_for, simulation._network.links.values()))
        warnings = simulation.warnings + simulation._gridlock.warnings()
    return Run(readings, journeys, float(waiting), warnings)


def _read_stations(simulation: BriefSimulation, observations: Observations) -> pd.DataFrame:
    rows, read = observations.readings, simulation._model.loop_totals
    if rows.empty:
        return rows
    edges = np.union1d(rows["begin"].round(3), rows["end"].round(3))
    times, totals = [], []
    for edge in edges:
        simulation.run_until(max(float(edge), simulation.time))
        times.append(simulation.time)
        totals.append(
            [
                np.sum([lane for name in names for lane in read(name)], axis=0)
                for names in observations.detectors.values()
            ]
        )
    interval = np.searchsorted(edges, rows["begin"].round(3))
    station = pd.Index(observations.detectors).get_indexer(rows["station"])
    count, pace, occupied = np.diff(totals, axis=0)[interval, station].T
    # With no vehicle passing, a loop is either under a standing queue or on an empty road.
    speed = np.where(occupied > _NOTHING, 0.0, np.nan)
    np.divide(count, pace, out=speed, where=pace > _NOTHING)
    return rows.assign(flow=count / np.maximum(np.diff(times), _NOTHING)[interval], speed=speed)
