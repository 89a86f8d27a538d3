"""Tries a simulated survey: what matching finds in it, beside what truly happened."""

import datetime
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.data.plates.survey import read_survey
from sliproad.calibration.plates.matching.study import match_survey
from sliproad.sim.cameras.journeys import true_journeys
from sliproad.sim.comparison.intervals import STANDARD_ERRORS
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.survey import Surveyed

Days = Mapping[datetime.date, Surveyed]

_KEYS = ["from", "to", "date"]
_TIMES = ["mean_travel_time_s", "mean_travel_time_low_s", "mean_travel_time_high_s"]
_ESTIMATES = ["matches", "journeys", "journeys_low", "journeys_high", *_TIMES]


def truth_table(days: Days) -> pd.DataFrame:
    """By pair of sites and day, the journeys that passed both within their hours."""
    tables = []
    for date, day in days.items():
        times = true_journeys(day.passings).groupby(["from", "to"])["travel_time_s"]
        figures = times.agg(
            journeys="size",
            mean_travel_time_s="mean",
            median_travel_time_s="median",
            sd_travel_time_s="std",
        )
        tables.append(figures.reset_index().assign(date=str(date)))
    table = pd.concat(tables).sort_values(_KEYS, ignore_index=True)
    return table[[*_KEYS, *figures]]


def site_table(days: Days) -> pd.DataFrame:
    """By site and day, who passed and was recorded, and who truly passed on the next day too."""
    rows = []
    for (date, day), (_, later) in pairwise([*days.items(), (None, None)]):
        assert day is not None
        recorded = day.sightings["site"].value_counts()
        for site in day.read_rates:
            drivers = _drivers(day, site)
            again = drivers.isin(_drivers(later, site)).mean() if later else np.nan
            rows.append((site, str(date), len(drivers), recorded.get(site, 0), 100 * again))
    return pd.DataFrame(rows, columns=["site", "date", "vehicles", "recorded", "next_day_pct"])


def _drivers(day: Surveyed, site: str) -> pd.Series:
    return day.passings["driver"][day.passings["camera"] == site]


def estimates_table(days: Days, sightings: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """For each pair and day with journeys, true or found.

    `journeys` scales the matches up by the two read rates, which a count at each site would give.
    Nothing is added for misreads that the matching does not recover.
    """
    found = pd.DataFrame(columns=[*_KEYS, *_ESTIMATES]).astype(dict.fromkeys(_ESTIMATES, float))
    if sightings["site"].nunique() > 1:
        found = _scaled(days, match_survey(read_survey(sightings)).pairs)
    true = truth[[*_KEYS, "journeys", "mean_travel_time_s"]]
    true = true.rename(columns=lambda name: name if name in _KEYS else f"true_{name}")
    table = true.merge(found, how="outer", on=_KEYS)
    table = table.fillna(dict.fromkeys(["true_journeys", "matches", "journeys"], 0))
    return table[(table["true_journeys"] > 0) | (table["matches"] >= 1)].reset_index(drop=True)


def _scaled(days: Days, pairs: pd.DataFrame) -> pd.DataFrame:
    # Cameras whose hours begin after the run's midnight date their plates a day later.
    earliest = min(day.passings["time_s"].min() for day in days.values() if len(day.passings))
    own = {str(date + datetime.timedelta(int(earliest // DAY))): date for date in days}
    pairs = pairs[pairs["date"].isin(list(own))]
    dates = [own[date] for date in pairs["date"]]
    rates = [
        [days[date].read_rates.get(site, 1.0) for date, site in zip(dates, pairs[end], strict=True)]
        for end in ("from", "to")
    ]
    read = np.prod(rates, axis=0)
    journeys = pairs["matches"] / read
    # Which vehicles are missed is chance too.
    variance = pairs["matches_se"] ** 2 + pairs["matches"] * (1 - read)
    half = STANDARD_ERRORS * np.sqrt(variance) / read
    return pairs.assign(
        date=list(map(str, dates)),
        journeys=journeys,
        journeys_low=np.minimum(journeys - half, pairs["matches_low"] / read).clip(lower=0),
        journeys_high=np.maximum(journeys + half, pairs["matches_high"] / read),
    )[[*_KEYS, *_ESTIMATES]]


def accuracy(estimates: pd.DataFrame) -> list[dict[str, Any]]:
    """By pair, busiest first: means over its days, and the typical error of one day (RMS)."""
    rows = []
    for (first, second), days in estimates.groupby(["from", "to"]):
        row: dict[str, Any] = {"from": first, "to": second, "days": len(days)}
        for name, column in (("journeys", "journeys"), ("time", "mean_travel_time_s")):
            true = days[f"true_{column}"]
            error = 100 * (days[column] / true.where(true > 0) - 1)
            row |= {f"true_{column}": true.mean(), column: days[column].mean()}
            row[f"{name}_error_pct"] = np.sqrt((error**2).mean())
        rows.append(row)
    return sorted(rows, key=lambda row: -row["true_journeys"])
