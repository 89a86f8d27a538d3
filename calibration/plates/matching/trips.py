"""An origin-destination matrix: each trip from its first sighting to its last.

The possible journeys of all pairs of sites compete to be a sighting's next one, so A to C gives
way to A to B to C where B saw the plate in between. A trip ends where it turns back to its origin.
"""

from dataclasses import dataclass

import numpy as np

from sliproad.calibration.plates.matching.pairs import probabilities
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.jit.compiler import cached
from sliproad.sim.jit.interruptible import interruptible

_STEPS, _THINNINGS, _NEGLIGIBLE = 20, (5, 9), 1e-3


@dataclass(frozen=True)
class Legs:
    """Possible journeys. `first` and `second` are rows of the survey's sightings."""

    first: Integers
    second: Integers
    strength: Floats
    probability: Floats
    """Both as found for the leg's two sites by themselves."""


def count_trips(legs: Legs, site: Integers, day: Integers, time: Floats) -> tuple[Floats, Floats]:
    """Trips and their variances by day, origin and destination. Days and sites count from 0.

    A trip belongs to the day of its last sighting. One from a site to itself was seen only there.
    """
    sites = int(site.max()) + 1
    first, second, probability = _next_sightings(legs, site, sites)
    order = np.argsort(time[first], kind="stable")
    first, second, probability = first[order], second[order], probability[order]
    # In order of time one pass will do, but stamps can put a trip's sightings out of order.
    passes = 3 if (time[second] <= time[first]).any() else 1
    trips, variances = _follow(first, second, probability, site, day, sites, passes)
    return trips, variances


def _next_sightings(legs: Legs, site: Integers, sites: int) -> tuple[Integers, Integers, Floats]:
    """The legs that may join a sighting to its very next, with the probability that they do.

    EM finds for each pair of sites the share of its journeys that pass no other site.
    """
    first, second, strength, alone = legs.first, legs.second, legs.strength, legs.probability
    pair = site[first] * sites + site[second]
    journeys = np.bincount(pair, alone, sites**2) + 1e-9
    seen = np.maximum(np.bincount(site), 1)
    factor, free = np.ones(sites**2), np.ones(len(first))
    for step in range(_STEPS):
        probability = probabilities(first, second, strength * factor[pair], free, len(site), 1)
        direct = np.bincount(pair, probability, sites**2).reshape(sites, sites)
        ends, begins = ((1 - direct.sum(axis=way) / seen).clip(min=0.005) for way in (1, 0))
        factor = (direct / np.outer(ends, begins)).ravel() / journeys
        if step in _THINNINGS:
            kept = probability > _NEGLIGIBLE
            first, second, pair = first[kept], second[kept], pair[kept]
            strength, alone, free = strength[kept], alone[kept], free[kept]
    # A pair with no rival at either end keeps its own, finer, fit.
    linked = journeys.reshape(sites, sites) > 1e-6
    unrivalled = np.outer(linked.sum(axis=1) == 1, linked.sum(axis=0) == 1).ravel()
    return first, second, np.where(unrivalled[pair], alone, probability)


@interruptible
@cached
def _follow(
    first: Integers,
    second: Integers,
    probability: Floats,
    site: Integers,
    day: Integers,
    sites: int,
    passes: int,
) -> tuple[Floats, Floats]:
    """Carry each sighting's chances of having begun at each site along its legs."""
    origins = np.zeros((len(site), sites))
    carried = origins
    begins, ends = np.ones(len(site)), np.ones(len(site))
    for leg in range(len(first)):
        ends[first[leg]] -= probability[leg]
        begins[second[leg]] -= probability[leg]
    days = 0
    for seen in range(len(site)):
        days = max(days, day[seen] + 1)
    trips, variances = np.zeros((days, sites, sites)), np.zeros((days, sites, sites))
    for turn in range(passes):
        if turn:
            carried, origins = origins, np.zeros((len(site), sites))
        for seen in range(len(site)):
            for origin in range(sites):
                origins[seen, origin] = max(begins[seen], 0.0) if origin == site[seen] else 0.0
        for leg in range(len(first)):
            here, there = first[leg], second[leg]
            for origin in range(sites):
                share = probability[leg] * carried[here, origin]
                turned = origin == site[there]
                origins[there, site[here] if turned else origin] += share
                if turned and turn == passes - 1:
                    trips[day[here], origin, site[here]] += share
                    variances[day[here], origin, site[here]] += share * (1 - share)
    for seen in range(len(site)):
        for origin in range(sites):
            share = origins[seen, origin] * ends[seen]
            trips[day[seen], origin, site[seen]] += share
            variances[day[seen], origin, site[seen]] += share * (1 - share)
    return trips, variances
