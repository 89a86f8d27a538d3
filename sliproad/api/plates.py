"""Matching the plates of a survey."""

from collections.abc import Sequence
from itertools import count
from typing import Any, Unpack

import pandas as pd

from sliproad.api.arguments import PathLike, Progress, seed_or, within
from sliproad.api.reading import Reading, table_options
from sliproad.api.saving import publishes, publishing, summary_head
from sliproad.api.summaries import records
from sliproad.calibration.data.plates.survey import Source, Survey, read_survey
from sliproad.calibration.plates.matching.extracts import Extracts
from sliproad.calibration.plates.matching.study import match_survey
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.results.results import Results
from sliproad.sim.units import DURATION, SHARE

_CUT_SHORT = 0.03
"""The share of upstream vehicles arriving too late to be seen that is worth a warning."""


@publishes("plates match")
def match_plates(
    survey: Source | Sequence[Source],
    *,
    from_site: str | int | None = None,
    to_site: str | int | None = None,
    interval: float | str = "15 min",
    max_time: float | str | None = None,
    trim: float | str = "0 s",
    misread: float | str = "0%",
    show_plates: bool = False,
    seed: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Results:
    """Find the journeys in a plate survey: files, folders, or tables of site, time and plate.

    The arguments are the flags of `sliproad plates match`. The tables are `pairs`, `profiles`,
    `od`, `sites`, `time_differences` and `set_aside`, and with `show_plates` also `journeys`.
    """
    seed, options = seed_or(seed), table_options(reading)
    step = within("--interval", DURATION, interval, "1 min", "24 h")
    longest = None if max_time is None else within("--max-time", DURATION, max_time, "30 s", "24 h")
    trimmed = within("--trim", DURATION, trim, "0 s", "24 h")
    lost = within("--misread", SHARE, misread, "0%", "50%")
    with publishing(out, report) as publication:
        seen = read_survey(survey, options)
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
            "seed": seed,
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
            "pairs": records(found.pairs, decimals=4),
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
