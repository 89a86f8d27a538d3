"""Counts the traffic before each signal by movement, from the counts at the links' ends.

The queue is a point queue: what would have left a link at free flow, and has not. While it drains,
its front counts as approaching. Between two readings, the turning shares are those of the later.
"""

from typing import Any

import numpy as np

from sliproad.sim.engine.model import SENSOR_REACH, MovementCounts
from sliproad.sim.macro.kernel.counts import ENTERED
from sliproad.sim.macro.sections import Section
from sliproad.sim.macro.state import TRACE, World
from sliproad.sim.network.turns import Movement


class MovementSensors:
    """A movement that no traffic is routed through reads zero."""

    def __init__(self, movements: list[Movement], sections: list[Section], world: World) -> None:
        self._count = len(movements)
        used = [
            (number, m)
            for number, m in enumerate(movements)
            if m.target.index in sections[m.source.index].turns
            and any(j.spec.signal for j in m.joins)
        ]
        self._rows = np.array([number for number, _ in used], dtype=int)
        self._links = np.array([m.source.index for _, m in used], dtype=int)
        places = [list(sections[m.source.index].turns).index(m.target.index) for _, m in used]
        self._turns = world.links["first_turn"][self._links] + np.array(places, dtype=int)
        self._lanes = np.array([len({join.from_lane for join in m.joins}) for _, m in used])
        feeders = [
            (row, *feeder)
            for row, link in enumerate(self._links)
            for feeder in _feeders(sections, sections[link], SENSOR_REACH, 1.0)
        ]
        self._fed, self._feeder = np.array(feeders).reshape(-1, 3)[:, :2].T.astype(int)
        self._feeding = np.array([share for _, _, share in feeders])
        self._sorted, self._arrived = np.zeros(len(used)), np.zeros(len(used))

    def read(self, world: World, within: float) -> MovementCounts:
        """See `Model.movement_counts`."""
        links, own = world.links, self._links
        due = _entered_before(world, 0.0)
        queues, soon = np.maximum(due - links["left"], 0.0), _entered_before(world, within) - due
        share, held = world.turns["share"][self._turns], world.turns["held"][self._turns]
        sums = np.append(0.0, world.turns["held"].cumsum())
        all_held = sums[links["turns_end"][own]] - sums[links["first_turn"][own]]
        upstream = np.bincount(self._fed, self._feeding * queues[self._feeder], len(own))
        queue = held + share * (np.maximum(queues[own] - all_held, 0.0) + upstream)
        approach = links["first_approach"][own] + links["splits"][own] * (
            self._turns - links["first_turn"][own]
        )
        front = np.maximum(within * self._lanes * (links["capacity"] / links["lanes"])[own], 1.0)
        moving = np.minimum(queue, front) * (world.approaches["flow"][approach] > TRACE)
        self._arrived += share * (links["left"][own] + all_held - self._sorted)
        self._sorted = links["left"][own] + all_held
        counts = np.zeros((3, self._count))
        counts[:, self._rows] = queue - moving, moving + share * soon[own], self._arrived - held
        return MovementCounts(*counts)


def _feeders(
    sections: list[Section], section: Section, reach: float, share: float
) -> list[tuple[int, float]]:
    """The links before a short one that its queue spills onto, with the share bound for it."""
    found = []
    sources = dict.fromkeys(j.source.index for j in section.joins_in if j.spec.signal is None)
    for source in sources if section.length < reach else ():
        if (part := share * sections[source].turns.get(section.link.index, 0.0)) > 0.01:
            rest = reach - max(section.length, 5.0)
            found += [(source, part), *_feeders(sections, sections[source], rest, part)]
    return found


def _entered_before(world: World, ahead: float) -> Any:
    """By link, the count that reaches its end at free flow by so many seconds from now."""
    links, run = world.links, world.run[0]
    depth, first = links["depth"], links["first_past"]
    steps = np.clip((links["length"] / links["free_speed"] - ahead) / run.dt, 0, depth - 2)
    whole = steps.astype(int)
    later, earlier = (world.past[first + (run.step - whole - n) % depth, ENTERED] for n in (0, 1))
    return later + (steps - whole) * (earlier - later)
