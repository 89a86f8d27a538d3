"""Fits the learning rate, with which simulated days follow the counts most nearly.

Each site has a scale of its own, so hours, read rates and the level of demand need not match: only
the course over the days counts. The misfit is Poisson's deviance. The interval is from its profile,
with the scatter that the best fit leaves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtri

from sliproad.sim.arrays import Floats
from sliproad.sim.comparison.intervals import CONFIDENCE

SLOWEST, FASTEST = 0.001, 2.0
_COARSE, _FINE = 8, 4
TRIALS = _COARSE + 2 * _FINE
_STRAYS = 0.005
"""Of a site's mean count, the traffic that is there whatever the model says."""


class RateFit(NamedTuple):
    """`low` or `high` is None where the counts set no bound."""

    rate: float
    low: float | None
    high: float | None
    scatter: float
    """The variance of the counts about the fit, over that of chance alone."""
    fitted: Floats
    trials: pd.DataFrame


def fit_rate(counts: pd.DataFrame, predict: Callable[[float], Floats]) -> RateFit:
    """`predict` gives, for a rate, the vehicles for each row of `counts`."""
    seen, site = counts["vehicles"].to_numpy(dtype=float), pd.factorize(counts["site"])[0]
    tried: dict[float, tuple[float, Floats]] = {}

    def attempt(rates: Floats) -> None:
        for rate in rates.tolist():
            model = predict(rate) + _STRAYS * (np.bincount(site, seen) / np.bincount(site))[site]
            model *= (np.bincount(site, seen) / np.bincount(site, model))[site]
            tried[rate] = float(2 * seen @ np.log(seen / model)), model

    attempt(np.geomspace(SLOWEST, FASTEST, _COARSE))
    reach = (FASTEST / SLOWEST) ** (1 / (_COARSE - 1))
    for _ in range(2):
        steps = np.delete(np.linspace(-1, 1, _FINE + 3)[1:-1], _FINE // 2)
        around = min(tried, key=lambda rate: tried[rate][0]) * reach**steps
        attempt(around[(around > SLOWEST) & (around < FASTEST)])
        reach **= 2 / (_FINE + 2)
    rates = np.array(sorted(tried))
    misfit = np.array([tried[rate][0] for rate in rates])
    best, freedom = int(misfit.argmin()), len(seen) - site.max() - 2
    scatter = max(misfit[best] / freedom, 1e-9)
    distance = np.sqrt((misfit - misfit[best]) / scatter / fdtri(1, freedom, CONFIDENCE))
    return RateFit(
        float(rates[best]),
        _bound(rates[best::-1], distance[best::-1]),
        _bound(rates[best:], distance[best:]),
        float(scatter),
        tried[rates[best]][1],
        pd.DataFrame({"rate": rates, "deviance": misfit}),
    )


def _bound(rates: Floats, distance: Floats) -> float | None:
    """Going outwards from the best rate, where the distance passes 1 for good."""
    last = np.flatnonzero(distance <= 1)[-1]
    if last + 1 == len(rates):
        return None
    return float(np.exp(np.interp(1, distance[last : last + 2], np.log(rates[last : last + 2]))))
