"""A scenario with its demand multiplied, and the search for the most that it carries.

In the micro model drivers come in bunches, so a few wait to enter even an empty road. A run
carries its demand if nobody waits longer than a limit.
"""

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.batch.packed_scenario import Packed
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation

GRAIN, MOST = 0.01, 10.0
"""Multipliers are whole numbers of the first, up to the second."""

_APART = 300.0


def grown(scenario: Scenario, multiplier: float) -> Scenario:
    """Single trips are thinned, or copied to within five minutes, unless they serve bus stops.

    The trips at one multiplier are among those at any larger one.
    """
    trips, first = {}, scenario.time.start
    last = scenario.time.stop or math.inf
    for copy in range(math.ceil(multiplier)):
        draws = np.random.default_rng(copy).random((len(scenario.trips), 2)).tolist()
        for (name, trip), (chance, shift) in zip(scenario.trips.items(), draws, strict=True):
            if copy == 0 and (trip.stops or chance < multiplier):
                trips[name] = trip
            elif chance < multiplier - copy and not trip.stops and first <= trip.depart < last:
                low, high = max(trip.depart - _APART, first), min(trip.depart + _APART, last)
                moved = {"depart": low + shift * (high - low)}
                trips[f"{name}+{copy}"] = trip.model_copy(update=moved)
    scale = scenario.demand_scale * multiplier
    return scenario.model_copy(update={"demand_scale": scale, "trips": trips})


def largest(carries: Callable[[float], bool], guess: float = 1.0, stride: int = 8) -> float:
    """By strides that double from a guess, and then by bisection. 0 if not even the least is."""
    top, at = round(MOST / GRAIN), max(round(guess / GRAIN), 1)
    low, high = 0, top + 1
    while high - low > 1:
        if carries(round(at * GRAIN, 6)):
            low, at = at, at + stride
        else:
            high, at = at, at - stride
        stride *= 2
        if not low < at < high or (low > 0 and high <= top):
            at = (low + high) // 2
    return round(low * GRAIN, 6)


class ReserveJob(NamedTuple):
    """For the runner."""

    packed: Packed
    seed: int
    entry_wait: float
    guess: float


def carried(job: ReserveJob) -> dict[str, Any]:
    """The `multiplier`, and the origin that is the `limit` to it."""
    longest: dict[float, str] = {}
    with job.packed.opened() as scenario:

        def carries(multiplier: float) -> bool:
            with closing(BriefSimulation(grown(scenario, multiplier), seed=job.seed)) as run:
                trips = run.run().trips
            late = trips[trips["entry_wait_s"] > job.entry_wait]
            if len(late):
                longest[multiplier] = str(late["origin"].iloc[0])
            return len(late) == 0

        multiplier = largest(carries, job.guess)
    return {"multiplier": multiplier, "limit": longest.get(round(multiplier + GRAIN, 6), "")}
