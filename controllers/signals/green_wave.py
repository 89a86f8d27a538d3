"""Offsets that let the platoons from one signal meet green at the next.

The method is ours. A movement's traffic leaves evenly over its green, travels at the speed limits
without dispersing, and waits at the next signal until that is green. The offsets make the sum of
those waits small, in all directions at once: the signals are placed one by one, the most strongly
tied first, and then each is moved in turn while that helps. On a one-way street this gives the
travel time.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from sliproad.controllers.signals.junction import Junction
from sliproad.sim.network.network import RoadLink
from sliproad.sim.network.programs import GREEN_LETTERS

_FURTHEST = 120.0
"""Seconds of travel after which a platoon has dispersed."""
_LEAST_SHARE = 0.02
_MOST_SLOTS, _MOST_SWEEPS = 240, 20
_UNUSED_GREEN = 1e-3
"""Of two offsets with no waiting, the better has the platoon arrive earlier in the green."""

_Turn = tuple[int, int]


def green_wave(
    plans: dict[Junction, dict[str, float]], cycle: float, flows: dict[_Turn, float]
) -> dict[Junction, float]:
    """For plans with a common cycle, given the flow from each link to each next one."""
    slots = min(max(round(cycle), 1), _MOST_SLOTS)
    costs = _costs(plans, cycle / slots, slots, flows)
    offsets: dict[Junction, int] = {}

    def cost_of(junction: Junction) -> Any:
        ties = (
            np.roll(c, offsets[other]) for other, c in costs[junction].items() if other in offsets
        )
        return sum(ties, np.zeros(slots))

    while left := [junction for junction in plans if junction not in offsets]:
        junction = max(left, key=lambda junction: np.ptp(cost_of(junction)))
        offsets[junction] = int(cost_of(junction).argmin())
    for _ in range(_MOST_SWEEPS):
        before = dict(offsets)
        for junction in plans:
            offsets[junction] = int(cost_of(junction).argmin())
        if offsets == before:
            break
    first = offsets[next(iter(plans))]
    return {junction: (slot - first) % slots * cycle / slots for junction, slot in offsets.items()}


def _costs(
    plans: dict[Junction, dict[str, float]], slot: float, slots: int, flows: dict[_Turn, float]
) -> dict[Junction, dict[Junction, Any]]:
    """For two signals, the waiting between them by how many slots the first's cycle is later."""
    greens: dict[_Turn, tuple[Junction, Any]] = {}
    for junction, plan in plans.items():
        timing = junction.program.timing(plan, 0.0)
        states = [timing.periods[timing.at((n + 0.5) * slot)[0]].state for n in range(slots)]
        for source, target, joins in junction.movements:
            lights = [j.spec.signal_index for j in joins if j.spec.signal == junction.name]
            green = np.array([any(s[light] in GREEN_LETTERS for light in lights) for s in states])
            if green.any():
                greens[source.index, target.index] = junction, green
    waits = {turn: _waits(green) for turn, (_, green) in greens.items()}
    costs: dict[Junction, dict[Junction, Any]] = defaultdict(lambda: defaultdict(float))
    times = np.arange(slots)
    for junction in plans:
        for source, target, joins in junction.movements:
            turn = source.index, target.index
            if turn not in greens or not flows.get(turn):
                continue
            leaving = flows[turn] * greens[turn][1] / greens[turn][1].sum()
            crossing = joins[0].length / joins[0].speed_limit()
            for reached, share, travel in _next_signals(target, 1.0, crossing, flows):
                if reached in greens and (other := greens[reached][0]) is not junction:
                    arrivals = (times + round(travel / slot) - times[:, None]) % slots
                    cost = share * waits[reached][arrivals] @ leaving
                    costs[other][junction] += cost
                    costs[junction][other] += cost[-times]
    return costs


def _waits(green: Any) -> Any:
    """By the slot of arrival."""
    times = np.arange(len(green))
    starts = np.flatnonzero(green & ~np.roll(green, 1))
    if not len(starts):
        return np.zeros(len(green))
    until, since = ((sign * (starts[:, None] - times) % len(green)).min(axis=0) for sign in (1, -1))
    return np.where(green, _UNUSED_GREEN * since, until)


def _next_signals(
    link: RoadLink, share: float, elapsed: float, flows: dict[_Turn, float]
) -> Iterator[tuple[_Turn, float, float]]:
    """The signalled turns that traffic entering a link comes to first, with share and time."""
    elapsed += max(link.length / link.speed_limit(0), 0.5)
    ways = {(link.index, join.target.index): join for join in link.joins}
    total = sum(flows.get(turn, 0.0) for turn in ways)
    for turn, join in ways.items() if total and elapsed < _FURTHEST else ():
        part = share * flows.get(turn, 0.0) / total
        if join.spec.signal is not None:
            yield turn, part, elapsed
        elif part > _LEAST_SHARE:
            crossed = elapsed + join.length / join.speed_limit()
            yield from _next_signals(join.target, part, crossed, flows)
