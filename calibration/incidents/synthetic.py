"""Random incidents, and the runs that record what the loops saw of them.

Each seed is run twice on the same drivers: with one incident, and without. The second run is the
incident-free sample, and shows how much traffic wanted to pass while the incident lasted.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.batch import Runner
from sliproad.sim.batch.packing import Packed, pack
from sliproad.sim.network.network import Network, RoadLink
from sliproad.sim.scenario.disruptions import Incident
from sliproad.sim.scenario.schema import Scenario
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

Watch = Callable[[BriefSimulation], Iterator[Sequence[Floats]]]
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


@dataclass(frozen=True)
class Recording:
    """Readings at the ends of intervals, by (run, interval, field of a reading, place).

    Run 0 has the incident, and run 1 has none."""

    planted: SyntheticIncident
    readings: Floats
    warnings: list[str]


def stretches(network: Network, stations: Sequence[str]) -> list[ZonePart]:
    """The road from the first station to the last."""
    found = []
    for zone, names in enumerate(pairwise(stations)):
        up, down = (network.scenario.detectors[name] for name in names)
        links = _way(network.link(up.link, "stations"), network.link(down.link, "stations"))
        if not links or (len(links) == 1 and down.position <= up.position):
            cause = f"'{names[1]}' is not downstream of '{names[0]}'."
            raise network.scenario.error("stations", cause)
        through = min(len(link.lanes) for link in links)
        for link in links:
            start = up.position if link is links[0] else 0.0
            end = down.position if link is links[-1] else link.length
            lanes = range(len(link.lanes) - through, len(link.lanes))
            if end > start:
                found.append(ZonePart(zone, link.id, start, end, lanes))
    return found


def _way(first: RoadLink, last: RoadLink) -> list[RoadLink]:
    """The fewest links from one to the other, or none."""
    ways, seen = deque([[first]]), {first}
    while ways:
        if (way := ways.popleft())[-1] is last:
            return way
        for join in way[-1].joins:
            if join.target not in seen:
                seen.add(join.target)
                ways.append([*way, join.target])
    return []


def plant(seed: int, road: Sequence[ZonePart], start: float, end: float) -> SyntheticIncident:
    """An incident that is as likely at any place on the road, and is over between two times."""
    random = np.random.default_rng(seed)
    lengths = np.array([stretch.end - stretch.start for stretch in road])
    stretch = road[random.choice(len(road), p=lengths / lengths.sum())]
    length = min(_LENGTH, stretch.end - stretch.start)
    at = stretch.start + random.random() * (stretch.end - stretch.start - length)
    blocked = 2 if random.random() < _TWO_LANES and len(stretch.lanes) > 2 else 1
    first = random.integers(len(stretch.lanes) - blocked + 1)
    limit = _PASSING_SPEEDS[random.integers(len(_PASSING_SPEEDS))]
    duration = min(random.uniform(*_DURATION), (end - start) / 2)
    begin = random.uniform(start, end - duration)
    incident = {
        "link": stretch.link,
        "from": at,
        "to": at + length,
        "lanes": list(stretch.lanes[first : first + blocked]),
        "speed_limit": None if limit is None else SI(limit),
        "begin": round(begin),
        "end": round(begin + duration),
    }
    return SyntheticIncident(
        seed, random.uniform(*DEMAND), stretch.zone, Incident.model_validate(incident)
    )


def record(
    scenario: Scenario,
    watch: Watch,
    planted: Sequence[SyntheticIncident],
    runner: Runner,
    progress: Callable[[float], None],
) -> list[Recording]:
    """Run each seed with and without its incident."""
    packed, recordings = pack(scenario), []
    for recording in runner.map(_both_runs, [(packed, watch, each) for each in planted]):
        recordings.append(recording)
        progress(len(recordings) / len(planted))
    return recordings


def _both_runs(job: tuple[Packed, Watch, SyntheticIncident]) -> Recording:
    packed, watch, planted = job
    runs, warnings = [], []
    with packed.opened() as scenario:
        for incidents in {"planted": planted.incident}, {}:
            scale = scenario.demand_scale * planted.demand
            varied = scenario.model_copy(update={"incidents": incidents, "demand_scale": scale})
            with closing(BriefSimulation(varied, seed=planted.seed)) as simulation:
                runs.append(list(watch(simulation)))
                warnings = simulation.warnings
    return Recording(planted, np.array(runs), warnings)
