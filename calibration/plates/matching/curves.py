"""Smooth curves through the day, as random walks seen through noise.

A Kalman smoother follows the data closely where journeys are many and loosely where they are few,
and a night between two surveys leaves the second free of the first.
"""

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached

_SHARE_DRIFT = 0.5
_NEARBY = 5


@cached
def smooth(sums: Floats, weights: Floats, drifts: Floats) -> tuple[Floats, Floats]:
    """The curve and its variance at each point.

    Each point is observed as `sums / weights`, with the variance `1 / weights`. `drifts` are the
    variances of the walk from each point to the next.
    """
    size = len(sums)
    curve, variance = np.empty(size), np.empty(size)
    level, doubt = 0.0, 1e6
    for at in range(size):
        variance[at] = 1 / (1 / doubt + weights[at])
        curve[at] = level = variance[at] * (level / doubt + sums[at])
        if at < size - 1:
            doubt = variance[at] + drifts[at]
    for at in range(size - 2, -1, -1):
        doubt = variance[at] + drifts[at]
        gain = variance[at] / doubt
        curve[at] += gain * (curve[at + 1] - curve[at])
        variance[at] += gain * gain * (variance[at + 1] - doubt)
    return curve, variance


def nearby(values: Floats) -> Floats:
    """The sum of each value and its neighbours on both sides."""
    return np.convolve(values, np.ones(2 * _NEARBY + 1))[_NEARBY:-_NEARBY]


def smooth_share(counts: Floats, out_of: Floats, gaps: Floats) -> Floats:
    """A share that changes by about a quarter in an hour, and is never quite 0 or 1."""
    mean = min(max(counts.sum() / max(out_of.sum(), 1e-9), 1e-4), 0.99)
    spread = mean * (1 - mean)
    share, _ = smooth(counts / spread, out_of / spread, gaps * (spread * _SHARE_DRIFT) ** 2 / 3600)
    return np.asarray(np.clip(share, 1e-5, 0.995))
