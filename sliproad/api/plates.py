"""Matching the plates of a survey."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any

import pandas as pd

from sliproad.api.detector_sources import whole, within
from sliproad.api.saving import publishing, summary_head
from sliproad.api.table_flags import TABLE_FLAGS
from sliproad.calibration.plates.survey import Source, Survey, read_survey
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.formats.tables import Options
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.results.results import Results
from sliproad.sim.units import DURATION, SHARE

_CUT_SHORT = 0.03
"""The share of upstream vehicles arriving too late to be seen that is worth a warning."""


def open_survey(
    sources: Source | Sequence[Source],
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Survey:
    """Read a survey as the table flags say. Its messages name those flags."""
    options = Options(sheet, encoding, decimal, date_order, columns or {}, units or {}, TABLE_FLAGS)
    return read_survey(sources, options)


def match_plates(
    survey: Source | Sequence[Source],
    *,
    from_site: str | int | None = None,
    to_site: str | int | None = None,
    interval: float | str = "15 min",
    max_time: float | str | None = None,
    trim: float | str = 0,
    misread: float | str = 0,
    show_plates: bool = False,
    seed: int | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Results:
    """Find the journeys in a plate survey: files, folders, or tables of site, time and plate.

    The arguments are the flags of `sliproad plates match`. The tables are `pairs`, `profiles`,
    `od`, `sites`, `time_differences` and `set_aside`, and with `show_plates` also `journeys`.
    """
    # numba and SciPy are slow to load, and those who only open a survey need neither.
    from sliproad.calibration.plates.matching.extracts import Extracts
    from sliproad.calibration.plates.matching.study import match_survey
    from sliproad.sim.compiling import announcing_compilation

    whole("--seed", seed, 0)
    step = within("--interval", DURATION, interval, "1 min", "24 h")
    longest = None if max_time is None else within("--max-time", DURATION, max_time, "30 s", "24 h")
    trimmed = within("--trim", DURATION, trim, "0 s", "24 h")
    lost = within("--misread", SHARE, misread, "0%", "50%")
    table = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "date_order": date_order}
    with publishing(out, report) as publication:
        seen = open_survey(survey, columns=columns, units=units, **table)
        pairs = _pairs(seen, from_site, to_site)
        extracts, done = Extracts(seen, show_plates), count(1)

        def each(*fitted: Any) -> None:
            extracts(*fitted)
            if progress:
                progress(next(done) / len(pairs))

        with announcing_compilation("the matching of plates"):
            found = match_survey(
                seen, pairs, step, longest=longest, trim=trimmed, misread=lost, od=True, each=each
            )
        summary = {
            **summary_head("plates match"),
            "seed": 1 if seed is None else seed,
            "survey": seen.name,
            "sites": seen.sites,
            "days": len(seen.days),
            "sightings": len(seen.sightings),
            "unread": len(seen.unread),
            "set_aside": len(seen.set_aside),
            "chance_of_equal_plates": seen.chance,
            "interval_s": step,
            "trim_s": trimmed,
            "misread": lost,
            "misreads_recovered": found.misreads_recovered,
            "pairs": json.loads(found.pairs.to_json(orient="records", double_precision=4)),
            "warnings": seen.warnings + _warnings(found.pairs, found.profiles),
        }
        tables = {"pairs": found.pairs, "profiles": found.profiles, "od": found.od}
        tables |= {"sites": _sites(seen), **extracts.tables(), "set_aside": seen.set_aside}
        publication.results = Results(summary, tables)
    return publication.results


def _pairs(
    survey: Survey, first: str | int | None, second: str | int | None
) -> list[tuple[str, str]]:
    """One site given means every pair that it begins, or ends."""
    by_case = {site.casefold(): site for site in survey.sites}

    def chosen(flag: str, name: str | int | None) -> list[str]:
        if name is None:
            return survey.sites
        if (site := by_case.get(str(name).strip().casefold())) is None:
            raise InputError(f"{survey.name}: {flag}: {unknown('site', str(name), survey.sites)}")
        return [site]

    return [(a, b) for a in chosen("--from", first) for b in chosen("--to", second) if a != b]


def _sites(survey: Survey) -> pd.DataFrame:
    keys = ["site", "survey_day"]
    table = survey.periods.groupby(keys, sort=False).agg(
        begin_s=("begin", "min"), end_s=("end", "max"), periods=("end", "size")
    )
    for name, rows in {"sightings": survey.sightings, "unread": survey.unread}.items():
        table[name] = rows.groupby(keys).size().reindex(table.index, fill_value=0)
    table = table.reset_index()
    for column in ("begin_s", "end_s"):
        table[column] -= table["survey_day"] * DAY
    dates = [date and date.isoformat() for date in map(survey.date, table["survey_day"])]
    table.insert(1, "date", pd.Series(dates, dtype=object))
    return table.assign(stamp_s=table["site"].map(survey.stamps))


def _warnings(pairs: pd.DataFrame, profiles: pd.DataFrame) -> list[str]:
    if pairs.empty:
        return ["The sites were never watched on the same day."]
    if not pairs["seen_from"].any():
        return ["--trim leaves no sightings."]
    if not pairs["matches"].any():
        return [
            "Equal plates are no commoner than chance would make them. If there should be "
            "journeys, check the direction, the clocks, and that the sites took plates alike."
        ]
    late = profiles.assign(late=profiles["seen_from"] * (1 - profiles["in_time"]))
    totals = late.groupby(["from", "to"], sort=False)[["late", "seen_from"]].sum()
    shares = totals["late"] / totals["seen_from"]
    if shares.max() < _CUT_SHORT:
        return []
    first, second = shares.idxmax()
    return [
        f"{shares.max():.0%} of the vehicles at {first} would have reached {second} while it was "
        "not watched. The shares allow for that, but the counts and mean times are of the journeys "
        "seen. --trim leaves out the end of the watch."
    ]
