"""Whether two sites share any journeys, and roughly how long they take.

Journeys make a ridge in the time differences of equal plates. Chance alone would give those the
same spread as the differences of all pairs of sightings, whatever the peaks and platoons.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sliproad.calibration.plates.matching.sightings import SiteSightings
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached
from sliproad.sim.jit.interruptible import interruptible
from sliproad.sim.units import HOUR

STEP = 5.0
SEARCHED = 4 * HOUR
_FINE = 180
"""Steps of time difference over which platoons are resolved."""
_SAMPLE = 2000
_EVIDENCE = 7.0
"""The log likelihood ratio that a ridge needs."""


class Ridge(NamedTuple):
    """The band of time differences in which equal plates most exceed chance."""

    found: bool
    middle: float
    most_hidden: float
    """If none is found, the most journeys that could have escaped notice."""
    platoons: Floats
    """By step of time difference, how much commoner pairs are than in steady traffic."""


def find_ridge(up: SiteSightings, down: SiteSightings, longest: float | None) -> Ridge:
    """Search bands of every width, up to the longest journey allowed."""
    limit = longest or SEARCHED
    coarse = np.round(_FINE * 1.08 ** np.arange(64))
    steps = np.unique(np.concatenate([np.arange(_FINE), coarse]).clip(max=np.ceil(limit / STEP)))
    edges = steps * STEP
    counts = _count_lags(up.keys, down.keys, edges[-1])
    equal = np.append(0, np.cumsum(counts))[steps.astype(int)]
    every = _all_pairs(up.time, down.time, edges)
    marks = np.unique(np.searchsorted(edges, np.append(0, 10 * 1.15 ** np.arange(64))))
    low, high = np.meshgrid(*[np.append(marks[marks < len(edges) - 1], len(edges) - 1)] * 2)
    band = (low < high) & (edges[high] <= 4 * edges[low] + 30 + max(up.stamp, down.stamp))
    low, high = low[band], high[band]
    seen, within = equal[high] - equal[low], np.maximum(every[high] - every[low], 1)
    chances = _chances_elsewhere(up, down, seen, within)
    expected, chance = chances * within, chances.min()
    evidence = np.maximum(seen, expected) * np.log(np.maximum(seen / expected, 1))
    evidence -= np.maximum(seen - expected, 0)
    # A common plate in a platoon makes many pairs at once, which widens the noise.
    evidence /= (
        1 + sum(within / len(w.time) * w.chance.var() / w.chance.mean() for w in (up, down)) / 2
    )
    if longest is None:
        # Hours apart, equal plates are mostly second trips, unless they stand out on both sides.
        for side in (edges[low] / 2, edges[low]), (edges[high], edges[high] * 2):
            beside = np.ptp(np.interp(side, edges, equal - chance * every), axis=0)
            evidence[(edges[high] > HOUR) & (4 * beside > seen - expected)] = 0
    best = int(evidence.argmax())
    inside = slice(low[best], high[best])
    weights = np.diff(equal)[inside] + 1e-9
    middle = float(np.average((edges[1:] + edges[:-1])[inside] / 2, weights=weights))
    noise = chance * np.interp(300.0, edges, every)
    hidden = max(seen[best] - expected[best], 0) + 3 * np.sqrt(noise)
    unequal = np.diff(every - equal)[: _FINE - 1].clip(min=0) + 30 * max(len(up.time) / _SAMPLE, 1)
    platoons = unequal / uniform_filter1d(unequal, 48, mode="reflect")
    return Ridge(bool(evidence[best] > _EVIDENCE), middle, float(hidden), np.append(platoons, 1.0))


def _chances_elsewhere(
    up: SiteSightings, down: SiteSightings, seen: Floats, within: Floats
) -> Floats:
    """For each band, the share of the pairs outside it that have equal plates."""
    plates = int(max(up.plate.max(), down.plate.max())) + 1
    equal = np.bincount(up.plate, minlength=plates) @ np.bincount(down.plate, minlength=plates)
    outside = np.maximum(len(up.time) * len(down.time) - within, 1)
    at_one_site = np.sqrt(up.chance.mean() * down.chance.mean())
    # In a large survey, a slight change in the mix of plates by hour would pass for journeys.
    return np.asarray(1.02 * np.clip((equal - seen) / outside, at_one_site / 2, at_one_site * 2))


def _all_pairs(up: Floats, down: Floats, edges: Floats) -> Floats:
    """The pairs of sightings with a time difference from 0 up to each edge."""
    sample = up[:: len(up) // _SAMPLE + 1]
    before = np.searchsorted(down, sample[:, None] + edges).sum(axis=0)
    return np.asarray((before - before[0]) * len(up) / len(sample))


@interruptible
@cached
def _count_lags(up: Floats, down: Floats, longest: float) -> Floats:
    """The pairs of equal plates in each step of time difference, from two sites' ordered keys."""
    counts, first = np.zeros(int(longest / STEP) + 1), 0
    for key in up:
        while first < len(down) and down[first] < key:
            first += 1
        again = first
        while again < len(down) and down[again] - key <= longest:
            counts[int((down[again] - key) / STEP)] += 1
            again += 1
    return counts
