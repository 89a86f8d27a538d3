"""One pair of sites' rows, by day and by interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sliproad.calibration.data.plates.survey import Survey
from sliproad.calibration.plates.matching.figures import (
    Losses,
    figures,
    medians,
    with_intervals,
)
from sliproad.calibration.plates.matching.fit import PairFit
from sliproad.calibration.plates.matching.sightings import SiteSightings
from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.comparison.intervals import STANDARD_ERRORS
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.units import HOUR

_KEYS = ["from", "to", "date", "survey_day"]
_TIMES = ["mean_travel_time_s", "mean_travel_time_se_s"]
PAIRS = [
    *(*_KEYS, "seen_from", "seen_to", "matches", "matches_se", "matches_low", "matches_high"),
    *("misread", "journeys", "share", "share_se", *_TIMES, "mean_travel_time_low_s"),
    *("mean_travel_time_high_s", "median_travel_time_s", "sd_travel_time_s", "longest_s"),
]
PROFILES = [
    *(*_KEYS, "begin_s", "end_s", "seen_from", "matches", "matches_se", "journeys"),
    *("flow_veh_h", "share", "share_se", *_TIMES, "sd_travel_time_s", "in_time"),
]


def dates(survey: Survey, days: Integers) -> list[str | None]:
    """The dates of survey days, as text."""
    text = {day: date.isoformat() for day in set(days.tolist()) if (date := survey.date(day))}
    return [text.get(day) for day in days.tolist()]


@dataclass(frozen=True)
class Tabulator:
    """Makes rows of the upstream sightings that trimming leaves."""

    survey: Survey
    interval: float
    trim: float
    misread: float

    def by_day(
        self, up: SiteSightings, down: SiteSightings, fit: PairFit | None, most_hidden: float
    ) -> pd.DataFrame:
        """With no fit there are no journeys, though `most_hidden` might have gone unnoticed."""
        days = np.intersect1d(up.days, down.days)
        used = self._used(up) & np.isin(up.day, days)
        cell = np.where(used, np.searchsorted(days, up.day), -1)
        seen = np.bincount(cell[used], minlength=len(days))
        table = self._keys(up, down, days).assign(
            seen_from=seen, seen_to=np.bincount(down.day)[days]
        )
        if fit is None:
            error = most_hidden * np.sqrt(seen / max(seen.sum(), 1)) / STANDARD_ERRORS
            none = dict.fromkeys(["matches", "misread", "journeys", "share"], 0.0)
            table = table.assign(**none, matches_se=error, share_se=error / seen.clip(min=1))
            return with_intervals(table.reindex(columns=PAIRS))
        columns = figures(fit, up, down, cell, len(days), self._losses(up, down, days))
        middle = medians(fit, cell, len(days))
        table = table.assign(**columns, median_travel_time_s=middle, longest_s=fit.longest)
        return with_intervals(table)

    def by_interval(self, up: SiteSightings, down: SiteSightings, fit: PairFit) -> pd.DataFrame:
        """Intervals count from each survey day's midnight, and run on past the next."""
        used = self._used(up) & np.isin(up.day, down.days)
        slot = ((up.time - up.day * DAY) // self.interval).astype(np.int64)
        _, first, places = np.unique((up.day * 2**32 + slot)[used], True, True)
        days, begin = up.day[used][first], slot[used][first] * self.interval
        cell = np.full(len(used), -1)
        cell[used] = places
        columns = figures(fit, up, down, cell, len(days), self._losses(up, down, days))
        seen, start = np.bincount(places), days * DAY + begin
        ends = np.maximum(up.periods[:, 1] - self.trim, up.periods[:, 0])
        edges = np.maximum.accumulate(np.column_stack([up.periods[:, 0], ends]).ravel())
        clock = np.append(0, np.cumsum(np.diff(edges) * (np.arange(len(edges) - 1) % 2 == 0)))
        watched = np.interp(start + self.interval, edges, clock) - np.interp(start, edges, clock)
        return self._keys(up, down, days).assign(
            begin_s=begin,
            end_s=begin + self.interval,
            seen_from=seen,
            **columns,
            flow_veh_h=columns["journeys"] / np.maximum(watched, 1) * HOUR,
            in_time=np.bincount(places, fit.in_time[used]) / seen,
        )

    def _keys(self, up: SiteSightings, down: SiteSightings, days: Integers) -> pd.DataFrame:
        text = pd.Series(dates(self.survey, days), dtype=object)
        return pd.DataFrame({"from": up.site, "to": down.site, "date": text, "survey_day": days})

    def _used(self, up: SiteSightings) -> Flags:
        period = np.searchsorted(up.periods[:, 0], up.time, side="right") - 1
        return np.asarray(up.time <= up.periods[period, 1] - self.trim)

    def _losses(self, up: SiteSightings, down: SiteSightings, days: Integers) -> Losses:
        def read(site: SiteSightings) -> Floats:
            unread = self.survey.unread["survey_day"][self.survey.unread["site"] == site.site]
            seen = np.bincount(site.day)
            return np.asarray(
                seen[days] / (seen[days] + np.bincount(unread, None, len(seen))[days])
            )

        # A misread plate is still a sighting upstream, so both sites' misreads lower the share.
        return Losses(read(up), read(down) * (1 - self.misread) ** 2)
