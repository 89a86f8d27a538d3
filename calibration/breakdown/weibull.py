"""Weibull curves of breakdown against flow: W(q) = 1 - exp(-(q / scale) ** shape).

An interval that held shows that capacity was above its flow. A breakdown can be read in two ways.

- Capacity was *at most* that flow. W is then the chance of a breakdown within one interval at that
  flow, as in the first-passage model. `fit_risk` reads it so, and capacities come from this curve.
- Capacity *was* that flow. This is the custom of the product-limit method, which `product_limit`
  and `fit_customary` follow so that their figures compare with published ones. Their curves also
  depend on how often each flow occurred.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, stats

from sliproad.sim.arrays import Flags, Floats

_SHAPES = 0.5, 100.0
_DROP_AT_95 = float(stats.chi2.ppf(0.95, 1)) / 2
_WIDEST_RATIO = 4.0


class Weibull(NamedTuple):
    """A curve, with `scale` in the unit of the flows."""

    shape: float
    scale: float

    def risk(self, flow: ArrayLike) -> Floats:
        """The probability of breakdown."""
        return np.asarray(-np.expm1(-self._hazard(flow)))

    def capacity(self, risk: float) -> float:
        """The flow that breaks down with this probability."""
        return float(self.scale * (-np.log1p(-risk)) ** (1 / self.shape))

    def log_likelihood(self, flow: Floats, broke: Flags) -> float:
        """Of breakdowns at just these intervals."""
        return float(np.log(self.risk(flow[broke])).sum() - self._hazard(flow[~broke]).sum())

    def _hazard(self, flow: ArrayLike) -> Floats:
        power = self.shape * np.log(np.asarray(flow, float) / self.scale)
        return np.asarray(np.exp(np.clip(power, -500, 50)))


def fit_risk(flow: Floats, broke: Flags) -> Weibull:
    """The likeliest curve. There must be intervals of both kinds."""

    def best_of(shape: float) -> tuple[Weibull, float]:
        # The hazard at the highest flow cannot be far below the share of breakdowns.
        scales = flow.min() * np.exp(-3 / shape), flow.max() * np.exp(20 / shape)
        return _likeliest(lambda scale: Weibull(shape, scale), scales, flow, broke)

    return _likeliest(lambda shape: best_of(shape)[0], _SHAPES, flow, broke)[0]


def rises_with_flow(curve: Weibull, flow: Floats, broke: Flags) -> bool:
    """Whether the curve beats a constant risk, by a likelihood-ratio test at 5%."""
    constant = stats.bernoulli.logpmf(broke, broke.mean()).sum()
    return bool(curve.log_likelihood(flow, broke) - constant > _DROP_AT_95)


def capacity_bounds(curve: Weibull, risk: float, flow: Floats, broke: Flags) -> tuple[float, float]:
    """The 95% profile-likelihood interval of the capacity at a risk. An open end is NaN."""
    least, best = curve.log_likelihood(flow, broke) - _DROP_AT_95, curve.capacity(risk)

    def margin(capacity: float) -> float:
        def through(shape: float) -> Weibull:
            return Weibull(shape, capacity / Weibull(shape, 1.0).capacity(risk))

        return _likeliest(through, _SHAPES, flow, broke)[1] - least

    low, high = (
        float(optimize.brentq(margin, best, far, rtol=1e-5)) if margin(far) < 0 else np.nan
        for far in (best / _WIDEST_RATIO, best * _WIDEST_RATIO)
    )
    return low, high


def _likeliest(
    curve: Callable[[float], Weibull], bounds: tuple[float, float], flow: Floats, broke: Flags
) -> tuple[Weibull, float]:
    """The best of a family of curves with one positive parameter, and its log-likelihood."""
    found = optimize.minimize_scalar(
        lambda log: -curve(np.exp(log)).log_likelihood(flow, broke), bounds=np.log(bounds)
    )
    return curve(float(np.exp(found.x))), -float(found.fun)


def fit_customary(flow: Floats, broke: Flags) -> Weibull | None:
    """The likeliest curve for capacities equal to the flows of breakdowns, if those differ."""
    if np.ptp(flow[broke]) == 0:
        return None
    capacities = stats.CensoredData.right_censored(flow, ~broke)
    shape, _, scale = stats.weibull_min.fit(capacities, 10, floc=0, scale=flow.max())
    return Weibull(float(shape), float(scale))


def product_limit(flow: Floats, broke: Flags) -> pd.DataFrame:
    """The `probability` that capacity is at most each `flow` at which traffic broke down."""
    flows, capacities = np.unique(flow[broke]), stats.CensoredData.right_censored(flow, ~broke)
    curve = stats.ecdf(capacities).cdf.evaluate(flows) if len(flows) else flows
    return pd.DataFrame({"flow": flows, "probability": curve})
