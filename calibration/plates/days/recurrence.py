"""Recurrence: the share of one day's vehicles at a site that pass it on another day.

Clegg (2007), "Empirical studies on road traffic response to capacity reduction", ISTTT 17, fits it
to the weekdays between the two days, to their being in different weeks, and to their being the same
day of the week.

Departures: each pair of days counts in both orders. In the model of all sites each has a level of
its own, so that a missing site-day cannot tilt the slopes. For the intervals, see `regression`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.plates.days.overlap import Overlaps
from sliproad.calibration.plates.days.regression import COLUMNS, Regression, caveats, fit_pairs
from sliproad.sim.arrays import Floats
from sliproad.sim.batch import kept
from sliproad.sim.errors import InputError

ALL_SITES = "(all)"
"""In place of a site's name, in the model of them all."""

_FEWEST_DAYS = 3
_MOST_CHANCE_MATCHES = 10
_SELF_MATCH_SLACK = 5.0
_REASONS = {
    "weekdays_apart": "every pair of days is equally far apart",
    "different_week": "it takes days within one week and days in different weeks",
    "same_weekday": "it takes a day of the week that comes twice, and others that differ",
}


def _calendar_terms(pairs: pd.DataFrame) -> dict[str, Any]:
    """The regressors of each pair of days."""
    first, second = (
        np.array(list(pairs[name]), dtype="datetime64[D]") for name in ("first_date", "second_date")
    )
    mondays = [np.busday_offset(d, 0, roll="backward", weekmask="Mon") for d in (first, second)]
    return {
        "weekdays_apart": np.abs(np.busday_count(first, second)),
        "different_week": (mondays[0] != mondays[1]).astype(int),
        "same_weekday": (first - mondays[0] == second - mondays[1]).astype(int),
    }


def study_recurrence(
    overlaps: Overlaps, sites: list[str], most_apart: int, progress: Callable[[float], None]
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Tables of the rates and of their model, at each site and over all of them, and warnings."""
    tables, rows, warnings = [], [], []
    samples: dict[str, tuple[pd.DataFrame, Floats]] = {}
    for number, site in enumerate(sites, 1):
        overlap = overlaps.between(site, site, most_apart)
        table = overlap.table.assign(**_calendar_terms(overlap.table))
        table.insert(0, "site", site)
        apart = (table["weekdays_apart"] > 0).to_numpy()
        if not apart.any():
            warnings.append(_no_pairs(overlaps, site, len(table), most_apart))
            continue
        tables.append(table)
        rows.append(_site_row(site, table, overlaps))
        warnings += _doubts(rows[-1])
        if len({*table["first_date"][apart], *table["second_date"][apart]}) >= _FEWEST_DAYS:
            samples[site] = table[apart], overlap.errors["recurrence_pct"][apart]
        else:
            warnings.append(f"Site {site} has rates but no model, which takes three days or more.")
        progress(number / len(sites))
    if not tables:
        name = overlaps.panel.survey.name
        raise InputError(f"{name}: no two days can be compared. {warnings[0]}")

    def fitted(*some: str) -> Regression:
        pairs = pd.concat([samples[site][0] for site in some])
        errors = np.concatenate([samples[site][1] for site in some])
        terms = {name: pairs[name] for name in _REASONS}
        fit = partial(fit_pairs, pairs, "recurrence_pct", errors, terms, pairs["site"])
        return kept(fit, "recurrence", overlaps.key, some, most_apart)

    fits = {site: fitted(site) for site in samples}
    if samples:
        fits[ALL_SITES] = fitted(*samples)
    named = {"all sites" if s == ALL_SITES else f"site {s}": fit for s, fit in fits.items()}
    models = [fit.table.assign(site=site) for site, fit in fits.items()]
    coefficients = pd.concat(models or [pd.DataFrame(columns=["site", *COLUMNS])])
    found = {"rates": pd.concat(tables, ignore_index=True), "sites": pd.DataFrame(rows)}
    found["coefficients"] = coefficients[["site", *COLUMNS]].reset_index(drop=True)
    return found, warnings + caveats(named, _REASONS)


def _no_pairs(overlaps: Overlaps, site: str, days: int, most_apart: int) -> str:
    if len(overlaps.panel.days[site]) < 2:
        return f"Site {site} has only one whole day."
    if days > 1:
        return f"Site {site} has no two days within {most_apart} weekdays. Raise --max-apart."
    return overlaps.no_plates(site)


def _site_row(site: str, table: pd.DataFrame, overlaps: Overlaps) -> dict[str, Any]:
    same = table["weekdays_apart"] == 0
    itself, others = table[same], table[~same]
    return {
        "site": site,
        "days": len(itself),
        **dict(zip(("window_begin_s", "window_end_s"), overlaps.window(site), strict=True)),
        "vehicles": itself["vehicles"].mean(),
        "raw_pct": others["raw_pct"].mean(),
        "recurrence_pct": others["recurrence_pct"].mean(),
        "next_day_pct": others["recurrence_pct"][others["weekdays_apart"] == 1].mean(),
        "same_day_pct": itself["recurrence_pct"].mean(),
        "same_day_error": itself["recurrence_pct"].sem(),
    }


def _doubts(row: dict[str, Any]) -> list[str]:
    """A day matched with itself must come to 100%, which tests the correction."""
    site, doubts = row["site"], []
    if abs(row["same_day_pct"] - 100) > _SELF_MATCH_SLACK + 3 * row["same_day_error"]:
        doubts.append(
            f"At site {site} a day matched with itself gives {row['same_day_pct']:.0f}%, not 100%. "
            "Vehicles pass it twice, or its plates differ in kind from the other sites', and its "
            "rates may be off by as much."
        )
    if (by_chance := (row["raw_pct"] - row["recurrence_pct"]) / 100) > _MOST_CHANCE_MATCHES:
        doubts.append(
            f"At site {site} each plate has {by_chance:.0f} matches by chance, which drown the "
            "true ones. More characters of each plate are needed."
        )
    return doubts
