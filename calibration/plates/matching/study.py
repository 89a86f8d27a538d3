"""Matches a survey: every pair of sites asked for, by day and by interval, and then whole trips."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from sliproad.calibration.data.plates.survey import Survey
from sliproad.calibration.plates.matching.fit import PairFit, fit_pair
from sliproad.calibration.plates.matching.misreads import near_plates
from sliproad.calibration.plates.matching.ridge import find_ridge
from sliproad.calibration.plates.matching.sightings import SiteSightings, site_sightings
from sliproad.calibration.plates.matching.tables import PAIRS, PROFILES, Tabulator, dates
from sliproad.calibration.plates.matching.trips import Legs, count_trips
from sliproad.sim.comparison.intervals import STANDARD_ERRORS
from sliproad.sim.errors import InputError, unknown

_FAINTEST_LEG = 0.002
_WORTH_THREADS, _MOST_THREADS = 100_000, 4


@dataclass(frozen=True)
class Matching:
    """`date` is ISO text, or None if the survey has none. docs/plates.md describes the columns."""

    pairs: pd.DataFrame
    """A row for each pair of sites and each day on which both were watched."""
    profiles: pd.DataFrame
    """By interval of passing the first site, for the pairs that have journeys."""
    od: pd.DataFrame
    """Empty unless asked for."""
    misreads_recovered: bool
    """Whether the plates allow a search for those misread by one character."""


def match_survey(
    survey: Survey,
    pairs: Sequence[tuple[str, str]] | None = None,
    interval: float = 900.0,
    *,
    longest: float | None = None,
    trim: float = 0.0,
    misread: float = 0.0,
    od: bool = False,
    each: Callable[[SiteSightings, SiteSightings, PairFit | None], None] | None = None,
) -> Matching:
    """Match the ordered pairs of sites, by default all.

    `longest` is the longest journey, `trim` is left off the end of each upstream period, and
    `misread` is the share of plates known to be lost to misreads. `each` sees every pair's fit.
    """
    wanted = list(permutations(survey.sites, 2) if pairs is None else pairs)
    named = {site for pair in wanted for site in pair}
    for site in sorted(named - set(survey.sites)):
        raise InputError(f"{survey.name}: {unknown('site', site, survey.sites)}")
    if not wanted or any(first == second for first, second in wanted):
        only = f", and there is only {survey.sites[0]}" if len(survey.sites) == 1 else ""
        remedy = " Does a column name the sites? Use --column site=HEADER." if only else ""
        raise InputError(f"{survey.name}: a journey needs two different sites{only}.{remedy}")
    sightings = {site: site_sightings(survey, site) for site in survey.sites if site in named}
    near, tabulator = near_plates(survey), Tabulator(survey, interval, trim, misread)
    by_day, by_interval = {}, {}
    legs: list[tuple[np.ndarray, ...]] = []

    def match(pair: tuple[str, str]) -> PairFit | None:
        up, down = sightings[pair[0]], sightings[pair[1]]
        ridge = find_ridge(up, down, longest)
        fit = fit_pair(up, down, ridge, longest, near)
        by_day[pair] = tabulator.by_day(up, down, fit, ridge.most_hidden)
        if fit:
            by_interval[pair] = tabulator.by_interval(up, down, fit)
        return fit

    # The pairs are independent, and the work on large ones is done outside the interpreter's lock.
    large = len(survey.sightings) > _WORTH_THREADS
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        fits = pool.map(match, wanted) if large else map(match, wanted)
        for (first, second), fit in zip(wanted, fits, strict=True):
            up, down = sightings[first], sightings[second]
            if fit and od:
                kept = fit.probability > _FAINTEST_LEG
                ends = up.rows[fit.first[kept]], down.rows[fit.second[kept]]
                legs.append((*ends, fit.strength[kept], fit.probability[kept]))
            if each:
                each(up, down, fit)
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for a large pair
        raise
    pool.shutdown()
    table = pd.concat([by_day[pair] for pair in wanted], ignore_index=True)[PAIRS]
    parts = [by_interval[pair] for pair in wanted if pair in by_interval]
    profiles = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    trips = _od(survey, list(sightings), legs, table) if od else pd.DataFrame()
    return Matching(table, profiles.reindex(columns=PROFILES), trips, near is not None)


def _od(
    survey: Survey, named: list[str], legs: list[tuple[np.ndarray, ...]], pairs: pd.DataFrame
) -> pd.DataFrame:
    none = (np.empty(0, dtype=np.int64),) * 2 + (np.empty(0),) * 2
    joined = Legs(*map(np.concatenate, zip(none, *legs, strict=True)))
    legs.clear()
    seen, sites = survey.sightings, np.array(survey.sites, dtype=object)
    days, day = np.unique(seen["survey_day"].to_numpy(), return_inverse=True)
    site = pd.Index(sites).get_indexer(seen["site"]).astype(np.int64)
    trips, variances = count_trips(joined, site, day, seen["time"].to_numpy(copy=True))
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
