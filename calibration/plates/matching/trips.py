"""An origin-destination matrix: each trip from its first sighting to its last.

The possible journeys of all pairs of sites compete to be a sighting's next one, so A to C gives
way to A to B to C where B saw the plate in between. A trip ends where it turns back to its origin.
"""

import numpy as np
import pandas as pd

from sliproad.calibration.data.plates.survey import Survey
from sliproad.calibration.plates.matching.fit import PairFit
from sliproad.calibration.plates.matching.pairs import probabilities
from sliproad.calibration.plates.matching.sightings import SiteSightings
from sliproad.calibration.plates.matching.tables import dates
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.comparison.intervals import STANDARD_ERRORS
from sliproad.sim.jit.compiler import cached
from sliproad.sim.jit.interruptible import interruptible

_STEPS, _THINNINGS, _NEGLIGIBLE = 20, (5, 9), 1e-3
_FAINTEST_LEG = 0.002


Legs = tuple[Integers, Integers, Floats, Floats]
"""Possible journeys: the two rows of the survey's sightings, and the strength and the probability
as found for their two sites alone."""


def legs_of(up: SiteSightings, down: SiteSightings, fit: PairFit) -> Legs:
    """Those of one pair of sites that are worth following."""
    kept = fit.probability > _FAINTEST_LEG
    first, second = up.rows[fit.first[kept]], down.rows[fit.second[kept]]
    return first, second, fit.strength[kept], fit.probability[kept]


def od_rows(
    survey: Survey, named: list[str], legs: list[Legs], pairs: pd.DataFrame
) -> pd.DataFrame:
    """Trips by day between the `named` sites. It empties `legs`, to spare memory.

    A trip belongs to the day of its last sighting. One from a site to itself was seen only there.
    """
    seen, sites = survey.sightings, np.array(survey.sites, dtype=object)
    days, day = np.unique(seen["survey_day"].to_numpy(), return_inverse=True)
    site, time = pd.Index(sites).get_indexer(seen["site"]).astype(np.int64), seen["time"].to_numpy()
    first, second, probability = _next_sightings(legs, site)
    order = np.argsort(time[first], kind="stable")
    # In order of time one pass will do, but stamps can put a trip's sightings out of order.
    passes = 3 if (time[second] <= time[first]).any() else 1
    trips, variances = _follow(first[order], second[order], probability[order], site, day, passes)
    watched = np.zeros(trips.shape[:2], dtype=bool)
    watched[day, site] = np.isin(sites, named)[site]
    at = on, origin, destination = np.nonzero(watched[:, :, None] & watched[:, None, :])
    table = pd.DataFrame(
        {
            "origin": sites[origin],
            "destination": sites[destination],
            "date": dates(survey, days[on]),
            "survey_day": days[on],
            "trips": trips[at].clip(min=0),
        }
    )
    # Doubt about the curves widens these intervals as it does a pair's: by about half in variance.
    margin = STANDARD_ERRORS * np.sqrt(2 * variances[at].clip(min=0))
    unfound = pairs[pairs["matches"] == 0].set_index(["from", "to", "survey_day"])["matches_high"]
    cells = pd.MultiIndex.from_frame(table[["origin", "destination", "survey_day"]])
    return table.assign(
        trips_low=(table["trips"] - margin).clip(lower=0),
        trips_high=table["trips"] + margin + unfound.reindex(cells).fillna(0).to_numpy(),
    )


def _next_sightings(legs: list[Legs], site: Integers) -> tuple[Integers, Integers, Floats]:
    """The legs that may join a sighting to its very next, with the probability that they do.

    EM finds for each pair of sites the share of its journeys that pass no other site.
    """
    none, sites = (np.empty(0, dtype=np.int64),) * 2 + (np.empty(0),) * 2, int(site.max()) + 1
    first, second, strength, alone = map(np.concatenate, zip(none, *legs, strict=True))
    legs.clear()
    pair = site[first] * sites + site[second]
    journeys = np.bincount(pair, alone, sites**2) + 1e-9
    seen = np.maximum(np.bincount(site), 1)
    factor, free = np.ones(sites**2), np.ones(len(first))
    for step in range(_STEPS):
        probability = probabilities(first, second, strength * factor[pair], free)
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
    first: Integers, second: Integers, chances: Floats, site: Integers, day: Integers, passes: int
) -> tuple[Floats, Floats]:
    """Carry each sighting's chances of having begun at each site along its legs.

    Gives trips and their variances by day, origin and destination, which all count from 0.
    """
    days, sites = day.max() + 1, site.max() + 1
    origins = np.zeros((len(site), sites))
    carried = origins
    begins, ends = np.ones(len(site)), np.ones(len(site))
    for leg in range(len(first)):
        ends[first[leg]] -= chances[leg]
        begins[second[leg]] -= chances[leg]
    trips, variances = np.zeros((days, sites, sites)), np.zeros((days, sites, sites))
    for turn in range(passes):
        if turn:
            carried, origins = origins, np.zeros((len(site), sites))
        for seen in range(len(site)):
            origins[seen, site[seen]] = max(begins[seen], 0.0)
        for leg in range(len(first)):
            here, there = first[leg], second[leg]
            for origin in range(sites):
                share = chances[leg] * carried[here, origin]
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
