"""When a flow's vehicles set out.

The n-th vehicle leaves when cumulative demand reaches a level: n for regular arrivals, and a sum
of n exponential draws for random ones. So a higher flow brings the same vehicles, sooner.
*Staggered* regular arrivals add one random fraction to every level, so that a demand of 0.2
vehicles brings one vehicle a fifth of the time, and a whole number is still met exactly.
*Bunched* arrivals are equation 4.32 of Pue's thesis, with its exponent corrected. Their least
headway holds at the flow's highest rate, and stretches at lower ones.
"""

import math
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats
from sliproad.sim.randomness import Purpose, draw, subkey
from sliproad.sim.scenario.demand import Stream
from sliproad.sim.scenario.fields import Steps
from sliproad.sim.scenario.schema import Scenario


def value_at(steps: Steps, times: Floats) -> Floats:
    """A profile's values at some times."""
    starts, values = zip(*steps, strict=True)
    return np.array([0.0, *values])[np.searchsorted(starts, times, side="right")]


class Schedule:
    """A flow's cumulative demand between two times. `end` may be infinite."""

    def __init__(self, stream: Stream, begin: float, end: float, scale: float) -> None:
        self._random = stream.arrivals != "regular"
        self._starts = np.array([begin, *(at for at, _ in stream.flow if begin < at < end)])
        self._rates = scale * value_at(stream.flow, self._starts)
        self._levels = np.cumsum([0.0, *(self._rates[:-1] * np.diff(self._starts))])
        last = self._rates[-1] * max(end - self._starts[-1], 0) if self._rates[-1] else 0.0
        self._total = float(self._levels[-1] + last)
        self._most = math.inf if stream.count is None else round(scale * stream.count)
        self.expected = min(self._total, self._most)
        """The number of vehicles, on average."""
        bunched = stream.arrivals == "bunched"
        self._following = stream.bunched_share * bunched
        self.least_share = float(stream.min_headway * self._rates.max()) * bunched
        """The least headway over the mean one."""

    @classmethod
    def within(cls, stream: Stream, start: float, stop: float, scale: float) -> Self:
        """The schedule in a run, which a flow may begin before."""
        begin = start if stream.begin is None else stream.begin
        return cls(stream, begin, stop if stream.end is None else min(stream.end, stop), scale)

    @classmethod
    def in_run(cls, stream: Stream, scenario: Scenario) -> Self:
        """The same over a scenario's own period, and at its scale of demand."""
        time, scale = scenario.time, scenario.demand_scale
        return cls.within(stream, time.start, math.inf if time.stop is None else time.stop, scale)

    @property
    def last_time(self) -> float:
        """When the expected number has set out."""
        if self.expected <= 0:
            return -math.inf
        step = np.searchsorted(self._levels, self.expected) - 1
        return float(self._starts[step] + (self.expected - self._levels[step]) / self._rates[step])

    @property
    def flowing_time(self) -> float:
        """How long the flow is above zero."""
        bounds = np.minimum(np.append(self._starts, math.inf), self.last_time)
        return float(np.diff(bounds)[self._rates > 0].sum())

    def expected_by(self, times: Floats) -> Floats:
        """The cumulative demand."""
        step = np.maximum(np.searchsorted(self._starts, times, side="right") - 1, 0)
        levels: Floats = self._levels[step] + self._rates[step] * (times - self._starts[step])
        return levels.clip(0, self.expected)

    def vehicles(self, key: np.uint64, *, staggered: bool) -> tuple[Floats, NDArray[np.uint64]]:
        """Each vehicle's departure time and key."""
        # A Poisson count stays within ten deviations of its mean.
        spare = 10 * math.sqrt(self._total) + 30 if self._random else 1
        spare *= math.sqrt((1 + self._following) / (1 - self._following))
        numbers = np.arange(int(min(self._total + spare, self._most)), dtype=np.uint64)
        keys = subkey(key, numbers)
        levels = np.cumsum(self._headways(keys)) if self._random else numbers
        if staggered and not self._random:
            levels = levels + draw(keys[:1], Purpose.HEADWAY)
        levels = levels[levels < self._total - 1e-9]
        return self.time_of(levels.astype(np.float64)), keys[: len(levels)]

    def _headways(self, keys: NDArray[np.uint64]) -> Floats:
        """With a mean of 1."""
        free = 1 - self._following
        beyond = np.maximum(-np.log(draw(keys, Purpose.HEADWAY) / free), 0.0) / free
        headways: Floats = self.least_share + (1 - self.least_share) * beyond
        return headways

    def time_of(self, levels: Floats) -> Floats:
        """When the cumulative demand reaches some levels, each below its total."""
        step = np.searchsorted(self._levels, levels, side="right") - 1
        times: Floats = self._starts[step] + (levels - self._levels[step]) / self._rates[step]
        return times
