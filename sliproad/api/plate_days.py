"""Plate surveys over several days: who comes again, and how traffic responds to a closure."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import pandas as pd

from sliproad.api.arguments import PathLike, Progress, seed_or, whole, within
from sliproad.api.reading import Reading, table_options
from sliproad.api.saving import publishes, publishing, summary_head
from sliproad.api.summaries import records
from sliproad.calibration.data.plates.survey import Source, read_survey
from sliproad.calibration.plates.days.calendar import Closure, Dates
from sliproad.calibration.plates.days.overlap import Overlaps, window_of
from sliproad.calibration.plates.days.panel import Panel, panel_of
from sliproad.calibration.plates.days.recurrence import ALL_SITES, study_recurrence
from sliproad.calibration.plates.days.response import study_response
from sliproad.sim.comparison.intervals import CONFIDENCE
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.units import DURATION

Names = str | Iterable[str]
Pairs = str | Iterable[str | tuple[str, str]]


@publishes("plates recurrence")
def plate_recurrence(
    survey: Source | Sequence[Source],
    *,
    sites: Names = (),
    window: str | tuple[Any, Any] | None = None,
    max_apart: int = 20,
    skip: Dates = (),
    seed: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Results:
    """The share of one day's vehicles that pass a site on another, and its regression.

    `window`, such as "08:20-08:40", is the part of the first day that counts. Days up to
    `max_apart` weekdays apart are compared. The tables are `rates`, `sites`, `coefficients` and
    `set_aside`.
    """
    max_apart = whole("--max-apart", max_apart, 1)
    trimmed, seed = window_of(window), seed_or(seed)
    with publishing(out, report) as publication:
        panel = panel_of(read_survey(survey, table_options(reading)), skip)
        chosen = _sites(panel, sites, "--site") or list(panel.days)
        found = study_recurrence(panel, Overlaps(panel, trimmed, seed), chosen, max_apart, progress)
        pooled = found.coefficients[found.coefficients["site"] == ALL_SITES]
        summary = _opening("plates recurrence", panel, seed) | {
            "max_apart": max_apart,
            "sites": records(found.sites),
            "model": {row.pop("term"): row for row in records(pooled.drop(columns="site"))},
            "warnings": panel.warnings + found.warnings,
        }
        tables = {"rates": found.rates, "sites": found.sites, "coefficients": found.coefficients}
        publication.results = _results(summary, tables, panel)
    return publication.results


@publishes("plates response")
def plate_response(
    survey: Source | Sequence[Source],
    *,
    closed: Dates,
    reopened: Dates = (),
    affected: Names = (),
    alternatives: Names = (),
    pairs: Pairs = (),
    reroute: Pairs = (),
    trim: float | str | None = None,
    window: str | tuple[Any, Any] | None = None,
    skip: Dates = (),
    seed: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Results:
    """What a closure did to flows, journey times and routes, and how that faded.

    `closed` is such as "2025-07-01..2025-07-10". `affected` and `alternatives` are groups of sites
    to test. `pairs` and `reroute` list pairs of sites, as ("A", "B") or "A:B". `window` is
    as for `plate_recurrence`. The tables are `counts`, `tests`, `sites`, `journeys`,
    `coefficients`, `switches`, `rerouting` and `set_aside`.
    """
    trimmed, seed = window_of(window), seed_or(seed)
    cut = None if trim is None else within("--trim", DURATION, trim, "0 s", "12 h")
    with publishing(out, report) as publication:
        panel = panel_of(read_survey(survey, table_options(reading)), skip)
        first, *_, last = panel.dates.values()
        closure = Closure.between(closed, reopened, last)
        groups = {
            "affected": _sites(panel, affected, "--affected"),
            "alternatives": _sites(panel, alternatives, "--alternative"),
        }
        between = _pairs(panel, pairs, "--pair"), _pairs(panel, reroute, "--reroute")
        overlaps = Overlaps(panel, trimmed, seed)
        found = study_response(panel, closure, overlaps, groups, *between, cut, progress)
        summary = _opening("plates response", panel, seed) | {
            "closed_dates": [str(date) for date in panel.dates.values() if date in closure.lasted],
            "closure": [str(d) for d in closure.lasted if first <= d <= last and d.weekday() < 5],
            "trim_s": found.trim,
            "rerouting_chosen": not between[1],
            **{key: records(found.tables[key]) for key in ("tests", "sites", "rerouting")},
            "pairs": records(found.tables["coefficients"]),
            "warnings": panel.warnings + found.warnings,
        }
        publication.results = _results(summary, found.tables, panel)
    return publication.results


def _sites(panel: Panel, given: Names, flag: str) -> list[str]:
    """Commas part names, unless the whole is a site's name."""
    texts = [given] if isinstance(given, str) else map(str, given)
    names = (
        n.strip() for text in texts for n in ([text] if text in panel.days else text.split(","))
    )
    return list(dict.fromkeys(panel.site(name, flag) for name in names))


def _pairs(panel: Panel, given: Pairs, flag: str) -> list[tuple[str, str]]:
    pairs = []
    for pair in [given] if isinstance(given, str) else given:
        ways: list[Any] = [pair]
        if isinstance(pair, str):  # a site's name may hold a colon too
            ways = [(pair[:at], pair[at + 1 :]) for at, mark in enumerate(pair) if mark == ":"]
        if not ways or len(ways[0]) != 2:
            raise InputError(f"{flag}: expected two sites with a colon between, not '{pair}'.")
        ways = [[str(name).strip() for name in way] for way in ways]
        best = max(ways, key=lambda way: sum(name in panel.days for name in way))
        first, second = (panel.site(name, flag) for name in best)
        if first == second:
            raise InputError(f"{flag}: needs two different sites, not {first} twice.")
        pairs.append((first, second))
    return list(dict.fromkeys(pairs))


def _opening(command: str, panel: Panel, seed: int) -> dict[str, Any]:
    return {
        **summary_head(command),
        "survey": panel.survey.name,
        "seed": seed,
        "confidence": CONFIDENCE,
        "dates": list(map(str, panel.dates.values())),
        "sightings": sum(map(len, panel.sightings.values())),
        "chance_of_equal_plates": panel.survey.chance,
    }


def _results(summary: dict[str, Any], tables: dict[str, pd.DataFrame], panel: Panel) -> Results:
    dated = {
        name: table.astype({column: "str" for column in table if column.endswith("date")})
        for name, table in tables.items()
    }
    return Results(summary, dated | {"set_aside": panel.survey.set_aside})
