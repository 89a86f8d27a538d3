"""Fits the mixture to one pair of sites, and finds how far the result can be trusted.

The uncertainty comes from linear response: multiply the odds of every pair by 1 + e and fit again,
and any count moves by e times its covariance with the total. As the curves move too, this takes in
the doubt about them as well as the doubt about which pairs are journeys.
"""

from typing import Any, NamedTuple

import numpy as np

from sliproad.calibration.plates.matching import shape
from sliproad.calibration.plates.matching.misreads import NearPlates, misread_journeys
from sliproad.calibration.plates.matching.mixture import Mixture, first_guess, stepped
from sliproad.calibration.plates.matching.pairs import Pairing
from sliproad.calibration.plates.matching.ridge import SEARCHED, find_ridge
from sliproad.calibration.plates.matching.sightings import SiteSightings
from sliproad.sim.arrays import Flags, Floats, Integers

USUAL_LONGEST = 1800.0
_MOST_STEPS, _SETTLED = 60, 0.001
_RESPONSE_STEPS = 12
_TILT = 0.1
_MANY_PAIRS, _PLAINLY_CHANCE = 50_000, 0.001
_CLEAR = 2.5
"""Standard errors by which a count must exceed zero."""


class PairFit(NamedTuple):
    """Every pair of sightings that could be a journey."""

    in_time: Floats
    """By upstream sighting, the chance that a journey ends while the second site is watched."""
    longest: float
    first: Integers
    second: Integers
    lag: Floats
    probability: Floats
    covariance: Floats
    """Of the pair's being a journey with the number of all journeys."""
    strength: Floats
    misread: Flags


def fit_pair(
    up: SiteSightings, down: SiteSightings, longest: float | None, near: NearPlates | None
) -> PairFit | float:
    """With no `longest`, the window grows to fit the journeys.

    If none are found, it gives the most that could have escaped notice.
    """
    ridge = find_ridge(up, down, longest)
    if not ridge.found:
        return ridge.most_hidden
    shortest = min(ridge.middle - max(up.stamp, down.stamp), 0.0)
    limit = longest or max(USUAL_LONGEST, min(8 * ridge.middle, USUAL_LONGEST + 2 * ridge.middle))
    while True:
        pairs = down.equal_plates(up.plate, up.time, shortest, limit)
        pairing = Pairing(up, down, pairs, (shortest, limit), ridge.platoons)
        pairing, mixture = _converged(pairing, first_guess(pairing, ridge.middle))
        busy = np.bincount(pairing.group, mixture.probability, len(mixture.typical)) >= 0.5
        slowest = pairing.seconds(mixture.typical[busy]).max(initial=0)
        if longest or slowest < 0.6 * limit or limit >= SEARCHED:
            break
        limit *= 2
    # Stamps can blur traffic that runs the other way into a ridge at small positive times.
    if mixture.probability @ pairing.lag <= 0:
        return ridge.most_hidden
    mixture, covariance = _response(pairing, mixture)
    if mixture.probability.sum() ** 2 < _CLEAR**2 * covariance.sum():
        return ridge.most_hidden
    exact = pairing.first, pairing.second, pairing.lag
    found = [(*exact, mixture.probability, covariance, mixture.strength)]
    if near is not None:
        more, sure, strength = misread_journeys(pairing, mixture, near)
        found.append((more.first, more.second, more.lag, sure, sure * (1 - sure), strength))
    columns: Any = [np.concatenate(parts) for parts in zip(*found, strict=True)]
    misread = np.arange(len(columns[0])) >= len(pairing.lag)
    return PairFit._make([mixture.in_time, limit, *columns, misread])


def _converged(pairing: Pairing, mixture: Mixture) -> tuple[Pairing, Mixture]:
    before = 0.0
    for turn in range(_MOST_STEPS // 4):
        for _ in range(4):
            mixture = stepped(pairing, mixture)
        density = shape.density(mixture.coefficients)
        in_time = pairing.in_time(mixture.typical, mixture.spread, density)
        mixture = mixture._replace(in_time=in_time)
        total = mixture.probability.sum()
        if abs(total - before) < _SETTLED * total:
            break
        before = total
        if turn == 1 and len(pairing.lag) > _MANY_PAIRS:
            # In heavy traffic, the pairs that are plainly chance are most of the work.
            kept = mixture.probability > _PLAINLY_CHANCE
            by_pair = {n: getattr(mixture, n)[kept] for n in ("probability", "free", "strength")}
            pairing, mixture = pairing.only(kept), mixture._replace(**by_pair)
    return pairing, mixture


def _response(pairing: Pairing, mixture: Mixture) -> tuple[Mixture, Floats]:
    """The fit taken a little further, and each pair's covariance with the total."""
    tilted, moved = mixture, [0.0]
    for _ in range(_RESPONSE_STEPS):
        mixture, tilted = stepped(pairing, mixture), stepped(pairing, tilted, np.exp(_TILT))
        moved.append(tilted.probability.sum() - mixture.probability.sum())
        if len(moved) > 2 and moved[-1] - moved[-2] < 0.08 * moved[-1] + 0.001:
            break
    # EM nears its limit geometrically, so the rest of the way can be summed.
    earlier, last = np.diff(moved[-3:]).clip(min=1e-12)
    ratio = min(last / earlier, 0.95)
    further = 1 + last * ratio / (1 - ratio) / max(moved[-1], 1e-9)
    return mixture, (tilted.probability - mixture.probability) * further / _TILT
