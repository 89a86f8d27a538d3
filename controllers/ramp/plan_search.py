"""The search for a metering plan: a row of rates for each meter, over parts of the horizon.

The cost is flat where a rate is above the ramp's demand, and jumps where a merge breaks down, so
slopes are of no use. The search first scans the whole range of steady rates, with and without a
spell at the least rate before them: clearing a queue pays only if it is then kept away. It refines
the best plan by compass search, with a step that halves, and may stop short of the best of all. It
uses no random numbers and no clock, so the same costs give the same plan.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.units import VEH_H

_LEVELS = 5
_LONGEST_HOLD = 2
"""In parts of the horizon."""
_FINEST = 20 * VEH_H
_WORTH_HAVING = 1.0
"""In vehicle-seconds. Of plans that cost the same, the one found first is kept."""


class PlanSearch:
    """A rate lies between `low` and `high`, or is `wide_open`: infinite, if the meter may go dark.

    Each of the three is a column, with a row for each meter.
    """

    def __init__(
        self, cost: Callable[[Floats], float], low: Floats, high: Floats, wide_open: Floats
    ) -> None:
        self._cost, self._low, self._high, self._wide_open = cost, low, high, wide_open

    def best(self, starts: Sequence[Floats], tries: int) -> Floats:
        """The cheapest that is found among at most `tries` plans, beginning with `starts`."""
        self._plan, least, seen = starts[0], np.inf, set[bytes]()
        for candidate in self._candidates(starts):
            plan = np.where(candidate > self._high, self._wide_open, candidate.clip(self._low))
            if (key := plan.round(9).tobytes()) in seen:
                continue
            seen.add(key)
            if (cost := self._cost(plan)) < least - _WORTH_HAVING:
                self._plan, least = plan, cost
            if len(seen) >= tries:
                break
        return self._plan

    def _candidates(self, starts: Sequence[Floats]) -> Iterator[Floats]:
        """Each is a change to the best plan so far."""
        yield from starts
        count, moves = self._plan.shape
        meters, parts = np.mgrid[:count, :moves]
        rows = [meters == meter for meter in range(count)]
        everything = np.ones_like(rows[0])
        levels = [self._wide_open, *np.linspace(self._high, self._low, _LEVELS)]
        for group in everything, *rows:
            for held, level in product(range(min(moves, _LONGEST_HOLD + 1)), levels):
                yield np.where(group, np.where(parts < held, self._low, level), self._plan)
        singles = [row & (parts == part) for part in range(moves) for row in rows]
        step = (levels[1] - levels[2]).max() / 2
        while step >= _FINEST:
            before = self._plan
            for which, change in product([*rows, *singles], [step, -step]):
                moved = np.minimum(self._plan, self._high + step / 2) + change
                yield np.where(which, moved, self._plan)
            if self._plan is before:
                step /= 2
