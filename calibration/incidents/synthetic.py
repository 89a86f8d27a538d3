"""Random incidents, and the runs that record what the loops saw of them.

Each seed is run twice on the same drivers: with one incident, and without. The second run is the
incident-free sample, and shows how much traffic wanted to pass while the incident lasted.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.batch.packed_scenario import Packed
from sliproad.sim.scenario.disruptions import Incident
from sliproad.sim.simulation import BriefSimulation
from sliproad.sim.units import KM_H, SI

DEMAND = 0.6, 1.2
"""The range of the factor on the scenario's demand: from light traffic to recurring queues."""
_DURATION = 900.0, 1500.0
"""As in Zhang and Taylor (2007), but no more than half the time after the warm-up."""
_PASSING_SPEEDS = 40 * KM_H, 60 * KM_H, None
_TWO_LANES = 0.2
"""The share of incidents that block two lanes, where that leaves one open."""
_LENGTH = 50.0

Recorder = Callable[[BriefSimulation], Iterator[Sequence[Floats]]]
"""Runs a simulation, and yields the readings of each interval. It must pickle."""


class ZonePart(NamedTuple):
    """The part of a link that lies in a zone."""

    zone: int
    link: str
    start: float
    end: float
    lanes: range
    """The through lanes."""


class SyntheticIncident(NamedTuple):
    """One seed's demand and incident."""

    seed: int
    demand: float
    zone: int
    incident: Incident


def draw_incident(
    seed: int, road: Sequence[ZonePart], start: float, end: float
) -> SyntheticIncident:
    """An incident that is as likely at any place on the road, and is over between two times."""
    random = np.random.default_rng(seed)
    lengths = np.array([part.end - part.start for part in road])
    part = road[random.choice(len(road), p=lengths / lengths.sum())]
    length = min(_LENGTH, part.end - part.start)
    at = part.start + random.random() * (part.end - part.start - length)
    blocked = 2 if random.random() < _TWO_LANES and len(part.lanes) > 2 else 1
    first = random.integers(len(part.lanes) - blocked + 1)
    limit = _PASSING_SPEEDS[random.integers(len(_PASSING_SPEEDS))]
    duration = min(random.uniform(*_DURATION), (end - start) / 2)
    begin = random.uniform(start, end - duration)
    incident = {
        "link": part.link,
        "from": at,
        "to": at + length,
        "lanes": list(part.lanes[first : first + blocked]),
        "speed_limit": None if limit is None else SI(limit),
        "begin": round(begin),
        "end": round(begin + duration),
    }
    demand = random.uniform(*DEMAND)
    return SyntheticIncident(seed, demand, part.zone, Incident.model_validate(incident))


def record(packed: Packed, read: Recorder, drawn: SyntheticIncident) -> tuple[Floats, list[str]]:
    """A seed's readings by (run, interval, field of a reading, place), and its warnings."""
    runs, warnings = [], []
    with packed.opened() as scenario:
        for incidents in {"synthetic": drawn.incident}, {}:
            scale = scenario.demand_scale * drawn.demand
            varied = scenario.model_copy(update={"incidents": incidents, "demand_scale": scale})
            with closing(BriefSimulation(varied, seed=drawn.seed)) as simulation:
                runs.append(list(read(simulation)))
                warnings = simulation.warnings
    return np.array(runs), warnings
