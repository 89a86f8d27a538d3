"""How many of the vehicles seen at a site on one day are seen at a site on another.

From Clegg (2007), "Empirical studies on road traffic response to capacity reduction", ISTTT 17.
The first day is *trimmed* to a window, so that a driver who comes a little earlier or later is
still within the second day's hours. Every pair of equal plates is a match, and those expected by
chance are taken off: the two counts times the chance that two vehicles share a plate.

Departures: a true match cannot also be a chance one, so we divide by one less that chance. Where
plates are whole, a vehicle that passes twice in a day counts once.

For intervals, plates are dealt at random into *groups*. A vehicle's sightings on all days fall in
one group, as do its chance matches, so groups are independent samples of the drivers.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sliproad.calibration.plates.days.panel import Hours, Panel, hours_in_words
from sliproad.calibration.plates.matching.sightings import digest
from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError
from sliproad.sim.units import parse_time

_GROUPS = 64
_TRIM = 1800.0
_WHOLE_PLATES = 0.01
"""Plates count as whole if fewer than this share of a day's vehicles share theirs by chance."""


def window_of(given: str | tuple[Any, Any] | None) -> Hours | None:
    """From "08:20-08:40", or from two times."""
    if given is None:
        return None
    parts = re.split(r"\s*(?:-|–|\.\.| to )\s*", given.strip()) if isinstance(given, str) else given
    try:
        begin, end = map(parse_time, parts)
    except (TypeError, ValueError):
        raise InputError(f"--window: '{given}' is not two times such as 08:20-08:40.") from None
    if end <= begin:
        raise InputError("--window: it ends before it begins. Past midnight, count on: 25:30.")
    return begin, end


class Overlap(NamedTuple):
    """A row for each ordered pair of days, with a day and itself."""

    table: pd.DataFrame
    """`first_date`, `second_date`, `vehicles` in the window, `matches`, `chance_matches`,
    `recurring`, `raw_pct` and `recurrence_pct`."""
    errors: dict[str, Floats]
    """For `recurring` and `recurrence_pct`: (rows, groups), what each group adds to the error."""


class Overlaps:
    """Counts the overlaps of a panel. `window` is by default each site's hours, trimmed."""

    def __init__(self, panel: Panel, window: Hours | None, seed: int) -> None:
        self.panel, self._window, self._chance = panel, window, panel.survey.chance
        self.key = digest(panel.survey), panel.dates, panel.days, panel.hours, window, seed
        """All that decides the counts, for a store."""
        self._codes = len(panel.survey.spellings)
        self._groups = max(min(_GROUPS, self._codes), 2)
        self._group = np.random.default_rng(seed).permutation(self._codes) % self._groups
        self._dealt = sparse.csr_array(
            (np.ones(self._codes), (np.arange(self._codes), self._group)),
            shape=(self._codes, self._groups),
        )
        self._whole = self._chance * panel.counts["vehicles"].max() < _WHOLE_PLATES
        self._all_day = {site: self._counts(site, panel.hours[site]) for site in panel.days}
        self._chance_error = self._relative_error_of_chance()

    def window(self, site: str) -> Hours:
        """By default the site's hours less 30 minutes at each end, or their middle third."""
        begin, end = (60.0 * round(time / 60) for time in self.panel.hours[site])
        trim = min(_TRIM, 60.0 * ((end - begin) // 180))
        return self._window or (begin + trim, end - trim)

    def no_plates(self, site: str) -> str:
        """Why a site has no rows."""
        window, hours = map(hours_in_words, (self.window(site), self.panel.hours[site]))
        return f"Site {site} has no plates from {window} on two days. Its hours are {hours}."

    def between(self, first_site: str, second_site: str, most_apart: float = np.inf) -> Overlap:
        """For days no more than so many weekdays apart, with some vehicle in the window."""
        first = self._counts(first_site, self.window(first_site))
        second, chance, panel = self._all_day[second_site], self._chance, self.panel
        dates = [
            np.array([panel.dates[day] for day in panel.days[site]], dtype="datetime64[D]")
            for site in (first_site, second_site)
        ]
        firsts, seconds = ((counts @ self._dealt).toarray() for counts in (first, second))
        near = np.abs(np.busday_count(dates[0][:, None], dates[1])) <= most_apart
        one, other = np.nonzero(near & firsts.any(axis=1)[:, None] & seconds.any(axis=1))
        firsts, seconds = firsts[one], seconds[other]
        members = (np.flatnonzero(self._group == group) for group in range(self._groups))
        matches = np.column_stack(
            [(first[:, m] @ second[:, m].T).toarray()[one, other] for m in members]
        )
        trimmed, untrimmed, raw = (n.sum(axis=1, keepdims=True) for n in (firsts, seconds, matches))
        recurring = (raw - chance * trimmed * untrimmed) / (1 - chance)
        growth = firsts / trimmed + seconds / untrimmed + self._chance_error
        error = (matches - chance * trimmed * untrimmed * growth) / (1 - chance)
        rate_error = 100 * (error - recurring * firsts / trimmed) / trimmed
        table = pd.DataFrame(
            {
                "first_date": dates[0][one].astype(object),
                "second_date": dates[1][other].astype(object),
                "vehicles": trimmed.ravel().astype(int),
                "matches": raw.ravel().astype(int),
                "chance_matches": (raw - recurring).ravel(),
                "recurring": recurring.ravel(),
                "raw_pct": (100 * raw / trimmed).ravel(),
                "recurrence_pct": (100 * recurring / trimmed).ravel(),
            }
        )
        errors = {"recurring": error, "recurrence_pct": rate_error}
        return Overlap(table, {k: v - v.mean(axis=1, keepdims=True) for k, v in errors.items()})

    def _counts(self, site: str, window: Hours) -> Any:
        """(days, plates)."""
        rows, days = self.panel.sightings[site], self.panel.days[site]
        rows = rows[rows["time"].between(*window)]
        rows = rows.drop_duplicates(["survey_day", "plate"]) if self._whole else rows
        where = np.searchsorted(days, rows["survey_day"]), rows["plate"].to_numpy()
        return sparse.csc_array((np.ones(len(rows)), where), shape=(len(days), self._codes))

    def _relative_error_of_chance(self) -> Floats:
        """By group. The chance is itself measured, from the equal plates within a site-day."""
        equal, every = np.zeros(self._groups), np.zeros(self._groups)
        for counts in self._all_day.values():
            by_group = (counts @ self._dealt).toarray()
            equal += (counts.power(2) @ self._dealt).sum(axis=0) - by_group.sum(axis=0)
            every += by_group.sum(axis=1) @ by_group
        if not equal.any():
            return equal
        error: Floats = equal / equal.sum() - 2 * every / every.sum()
        return error
