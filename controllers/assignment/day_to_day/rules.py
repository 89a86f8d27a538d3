"""How the shares of routes change from day to day.

Yang and Liu (2007), "A new modeling framework for travelers' day-to-day route choice adjustment
processes", ISTTT 17. Each driver reconsiders at some rate and then picks a route, and with many
drivers the shares follow an equation. The rules are their equations 7 to 11, for a demand of 1.

Arrays are (routes, OD intervals). A route that a pair lacks has no share, and costs NaN.
Our departure: drivers learn the times once a day, so a day is integrated at that day's costs.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from sliproad.sim.arrays import Floats

RULES = {
    "smith": "proportional switching",
    "bnn": "Brown, von Neumann and Nash",
    "replicator": "imitation",
    "projection": "projection",
    "logit": "logit choice",
}


Rule = Callable[[Floats, Floats], Floats]
"""From shares and costs to the shares' rates of change."""

_LARGEST_STEP, _MOST_STEPS = 0.05, 200


def _mean(shares: Floats, costs: Floats) -> Floats:
    return np.asarray(np.nansum(shares * costs, axis=0))


def smith(shares: Floats, costs: Floats) -> Floats:
    """Drivers move to each cheaper route in proportion to what they would save."""
    moving = shares[:, None] * np.fmax(costs[:, None] - costs[None], 0)
    return np.asarray(moving.sum(axis=0) - moving.sum(axis=1))


def bnn(shares: Floats, costs: Floats) -> Floats:
    """Brown, von Neumann and Nash: everybody is drawn to the routes that beat the mean."""
    lead = np.fmax(_mean(shares, costs) - costs, 0)
    return np.asarray(lead - shares * lead.sum(axis=0))


def replicator(shares: Floats, costs: Floats) -> Floats:
    """Drivers on costly routes copy others. So a route that nobody takes is never found."""
    return np.nan_to_num(shares * (_mean(shares, costs) - costs))


def projection(shares: Floats, costs: Floats) -> Floats:
    """Down the slope of the costs, as far as no share would fall below zero."""
    moving = np.isfinite(costs)
    for _ in range(len(costs)):
        mean = np.where(moving, costs, 0).sum(axis=0) / moving.sum(axis=0)
        moving &= (shares > 0) | (costs <= mean)
    return np.where(moving, mean - costs, 0.0)


def logit(shares: Floats, costs: Floats, dispersion: float = 1.0) -> Floats:
    """Everybody reconsiders equally often, and picks by a logit of the costs."""
    weights = np.nan_to_num(np.exp(dispersion * (np.nanmin(costs, axis=0) - costs)))
    return np.asarray(weights / weights.sum(axis=0) - shares)


def rule_named(name: str, dispersion: float) -> Rule:
    """One of `RULES`."""
    rules = {rule.__name__: rule for rule in (smith, bnn, replicator, projection)}
    return rules.get(name) or partial(logit, dispersion=dispersion)


def next_day(rule: Rule, shares: Floats, costs: Floats, rate: float) -> Floats:
    """The shares after `rate` units of the rule's time."""
    haste = rate * len(costs) * max(np.nanmax(costs - np.nanmin(costs, axis=0), initial=0), 1)
    steps = min(max(math.ceil(haste / _LARGEST_STEP), 1), _MOST_STEPS)
    for _ in range(steps):
        shares = (shares + rate / steps * rule(shares, costs)).clip(0)
        shares /= shares.sum(axis=0)
    return shares
