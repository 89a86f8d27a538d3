"""The pairs of sightings at two sites that could be journeys, and how they compete.

A sighting belongs to one journey at most. Belief propagation discounts each pair's odds by its
rivals for the first sighting, and by its rivals for the second, in turn.
"""

import numpy as np

from sliproad.calibration.plates.matching import shape
from sliproad.calibration.plates.matching.curves import nearby
from sliproad.calibration.plates.matching.ridge import STEP
from sliproad.calibration.plates.matching.sightings import SiteSightings
from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.jit.compiler import cached

_FINEST = 1.0
"""Seconds. Clocks are no finer, and a narrower spread would only fit their rounding."""


class Pairing:
    """`first` and `second` are the sightings of each pair, and `lag` its time difference."""

    def __init__(
        self,
        up: SiteSightings,
        down: SiteSightings,
        pairs: tuple[Integers, Integers],
        window: tuple[float, float],
        platoons: Floats,
    ) -> None:
        self.up, self.down, self._platoons = up, down, platoons
        self.first, self.second = pairs
        self.shortest, self.longest = window
        self.knee = max(up.stamp / 2, down.stamp / 2, 10.0)
        time = up.time[self.first]
        self.lag = down.time[self.second] - time
        self.lag_scaled, self.slope = self.scaled(self.lag), 1 / np.hypot(self.lag, self.knee)
        self.group, self.second_group = up.group[self.first], down.group[self.second]
        place = np.interp(time, up.group_time, np.arange(len(up.group_time)))
        self.left, self.between = place.astype(np.int64), place % 1
        step = np.minimum(self.lag // STEP, len(platoons) - 1).astype(int)
        self.platoons = platoons[step.clip(-1)]
        self.rarity = 1 / (down.flow * down.chance)[self.second]
        self.down_sizes = nearby(np.bincount(down.group).astype(float))

    def only(self, kept: Flags) -> "Pairing":
        """Some of the pairs."""
        pairs, window = (self.first[kept], self.second[kept]), (self.shortest, self.longest)
        return Pairing(self.up, self.down, pairs, window, self._platoons)

    def scaled(self, lag: Floats) -> Floats:
        """Like the logarithm, but good for the negative times that a surveyor's stamps can give."""
        return np.arcsinh(lag / self.knee)

    def seconds(self, scaled: Floats) -> Floats:
        """The reverse of `scaled`."""
        return np.sinh(scaled) * self.knee

    def finest(self, typical: Floats) -> Floats:
        """The least spread about these typical times."""
        return np.maximum(_FINEST / (np.cosh(typical) * self.knee), 0.01)

    def in_time(self, typical: Floats, spread: Floats, density: Floats) -> Floats:
        """For each upstream sighting, the chance that a journey ends within a downstream period."""
        time, group, periods = self.up.time, self.up.group, self.down.periods
        between = (periods[1:, 0] + periods[:-1, 1]) / 2
        nearest = periods[np.searchsorted(between, time + self.seconds(typical)[group])]
        left = nearest - time[:, None]
        near = np.flatnonzero((left[:, 0] > self.shortest) | (left[:, 1] < self.longest))
        standard = (self.scaled(left[near]).T - typical[group[near]]) / spread[group[near]]
        edges = shape.CENTRES + shape.WIDTH / 2
        before, by_the_end = np.interp(standard, edges, np.cumsum(density) * shape.WIDTH)
        chances = np.ones(len(time))
        chances[near] = by_the_end - before
        return chances


@cached
def probabilities(first: Integers, second: Integers, odds: Floats, free: Floats) -> Floats:
    """After one more sweep. `odds` are of each pair against neither sighting having a partner.

    `free` is the belief that no rival takes the pair's second sighting. It starts at 1, and is
    updated in place so that the next call can go on from there.
    """
    offers, claims = np.bincount(first, odds * free), np.empty(len(odds))
    for pair in range(len(odds)):
        claims[pair] = odds[pair] / (1 + max(offers[first[pair]] - odds[pair] * free[pair], 0.0))
    claimed = np.bincount(second, claims)
    for pair in range(len(odds)):
        free[pair] = 1 / (1 + max(claimed[second[pair]] - claims[pair], 0.0))
    offers = np.bincount(first, odds * free)
    for pair in range(len(odds)):
        claims[pair] = odds[pair] * free[pair] / (1 + offers[first[pair]])
    return claims
