"""Breakdown as the first time that a cluster of slow vehicles reaches a critical size.

Kühne, Mahnke and Hinkel (2007), "Understanding traffic breakdown: a stochastic approach", ISTTT 17,
chapter 33. Vehicles join the cluster at the flow of one lane, and leave it one per discharge
headway. It starts empty. `chain` solves that birth-death process, and `diffusion` its continuous
limit, which takes a size that is not whole.

Departures: the paper's equations 13 to 17 hold only in scaled variables, which are used here. Its
sums converge slowly, so the probability of survival is summed instead.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.optimize import minimize_scalar
from scipy.optimize.elementwise import find_root

from sliproad.sim.arrays import Flags, Floats

DISCHARGE_HEADWAY = 2.0
SIZES = 2.0, 200.0
"""The range in which a critical size is sought."""
_LEAVING = 1 / DISCHARGE_HEADWAY
_LARGEST_EXPONENT = 20.0
_LEAST_PROBABILITY = 1e-12


def chain(flow: ArrayLike, size: int, interval: float) -> Floats:
    """The probability of breakdown within `interval`, for each of a list of flows in veh/s."""

    def absorbed(joining: float) -> float:
        rates = np.diag(np.full(size, joining), 1) + np.diag(np.full(size, _LEAVING), -1)
        rates[size] = 0
        return float(expm((rates - np.diag(rates.sum(axis=1))) * interval)[0, size])

    return np.clip([absorbed(q) for q in np.atleast_1d(np.asarray(flow, float))], 0, 1)


def diffusion(flow: ArrayLike, size: float, interval: float) -> Floats:
    """As `chain`, by drift and diffusion."""
    flows = np.atleast_1d(np.asarray(flow, float))
    drift = size * (flows - _LEAVING) / (flows + _LEAVING)  # h
    time = (flows + _LEAVING) * interval / (2 * size**2)  # T
    # Where the terms are huge, their sum is lost to rounding. Sizes there suit the chain as well.
    summable = drift - drift**2 * time < _LARGEST_EXPONENT
    probability = np.empty_like(flows)
    probability[summable] = 1 - _survival(drift[summable], time[summable])
    probability[~summable] = chain(flows[~summable], round(size), interval)
    return np.asarray(np.clip(probability, 0, 1))


def _survival(drift: Floats, time: Floats) -> Floats:
    """The sum over the modes k, which solve k cos k + h sin k = 0, one in each span of π."""
    modes = np.arange(2 + int(np.sqrt(60 / time.min(initial=1.0)) / np.pi))
    h, t = drift[:, None], time[:, None]
    below = np.pi * modes + np.zeros_like(h)
    k = find_root(
        lambda k, h: np.cos(k) + h * np.sinc(k / np.pi), (below, below + np.pi), args=(h,)
    ).x
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = k * np.sin(k) * np.exp(h - (k**2 + h**2) * t) / (k**2 + h**2 + h)
    # The lowest mode shrinks to nothing at h = -1, and is imaginary below that.
    steep, turning = drift < -1 - 1e-6, np.abs(drift + 1) <= 1e-6
    h, t = drift[steep], time[steep]
    z = find_root(lambda z, h: h + z / np.tanh(z), (1e-9, 1 - h), args=(h,)).x
    decay = (z / np.sinh(z)) ** 2  # h² - z², without the cancellation
    terms[steep, 0] = -z * np.sinh(z) * np.exp(h - decay * t) / (decay + h)
    terms[turning, 0] = 1.5 * np.exp(-1 - time[turning])
    return np.asarray(2 * terms.sum(axis=1))


def fit_critical_size(flow: Floats, broke: Flags, interval: float) -> tuple[float, float]:
    """The likeliest critical size of the diffusion, and its log-likelihood.

    As in the paper it is the only value fitted. Flows are rounded to 5 veh/h, to share the work.
    """
    flows, place = np.unique(np.round(flow * 720) / 720, return_inverse=True)

    def misfit(log_size: float) -> float:
        risk = diffusion(flows, np.exp(log_size), interval)[place]
        return float(-np.log(np.maximum(np.where(broke, risk, 1 - risk), _LEAST_PROBABILITY)).sum())

    best = minimize_scalar(misfit, bounds=np.log(SIZES), options={"xatol": 1e-3})
    return float(np.exp(best.x)), -float(best.fun)
