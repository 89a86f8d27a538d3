"""The shape of the spread of journey times about their typical value, in standard units.

The log density is a spline whose third derivative is penalised. So it is normal, and journey times
lognormal, until the data show otherwise: a long tail, or two humps from a signal's cycle.
"""

from functools import cache

import numpy as np
from scipy.interpolate import BSpline

from sliproad.sim.arrays import Floats

LOWEST, WIDTH, CELLS = -8.0, 0.125, 192
CENTRES = LOWEST + WIDTH * (np.arange(CELLS) + 0.5)
_KNOT_SPACING = 0.75
_FREEDOM = 0.6
"""How far the curvature of the log density is expected to wander over one standard unit."""
_FAR, _FAR_CURVATURE, _FAR_FREEDOM = 4.0, -0.7, 0.2
"""Far out the log density is expected to go on bending down, as a flat tail is only chance."""


@cache
def _spline() -> tuple[Floats, Floats, Floats]:
    """The basis at the cells' centres, and the quadratic and linear terms of the prior."""
    knots = LOWEST + _KNOT_SPACING * np.arange(-3, CELLS * WIDTH / _KNOT_SPACING + 4)
    basis = BSpline.design_matrix(CENTRES, knots, 3).toarray()
    third = np.diff(np.eye(basis.shape[1]), 3, axis=0)
    far = np.abs(knots[3:-3]) > _FAR
    second = np.diff(np.eye(basis.shape[1]), 2, axis=0)[far] / (_KNOT_SPACING**2 * _FAR_FREEDOM)
    penalty = third.T @ third / (_KNOT_SPACING**5 * _FREEDOM**2) + second.T @ second
    return basis, penalty, second.sum(axis=0) * _FAR_CURVATURE / _FAR_FREEDOM


@cache
def normal() -> Floats:
    """The coefficients of the standard normal density."""
    return np.asarray(np.linalg.lstsq(_spline()[0], -(CENTRES**2) / 2, rcond=None)[0])


def density(coefficients: Floats) -> Floats:
    """At each cell's centre."""
    logs = _spline()[0] @ coefficients
    heights = np.exp(np.maximum(logs - logs.max(), -60))
    return np.asarray(heights / (heights.sum() * WIDTH))


def improved(coefficients: Floats, journeys: Floats) -> Floats:
    """One Newton step towards the best fit to the journeys in each cell."""
    basis, penalty, pull = _spline()
    # Five made-up normal journeys keep a handful of real ones from making a spike.
    journeys = journeys + 5 * WIDTH * density(normal())

    def merit(trial: Floats) -> float:
        return float(journeys @ np.log(density(trial)) + (pull - penalty @ trial / 2) @ trial)

    total, shares = journeys.sum(), density(coefficients) * WIDTH
    mean = shares @ basis
    slope = journeys @ basis - total * mean + pull - penalty @ coefficients
    curvature = total * ((basis.T * shares) @ basis - np.outer(mean, mean)) + penalty
    step = np.linalg.solve(curvature + 1e-6 * np.eye(len(mean)), slope)
    before = merit(coefficients)
    for halving in range(8):
        if merit(trial := coefficients + step / 2**halving) >= before:
            return np.asarray(trial)
    return coefficients
