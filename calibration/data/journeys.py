"""Reads a table of observed journey times."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options
from sliproad.sim.formats.tables.files import open_table
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import is_period, read_periods
from sliproad.sim.formats.tables.layout import find_layout
from sliproad.sim.formats.tables.reader import read_rows
from sliproad.sim.formats.tables.terms import Bound, Layout, SetAside
from sliproad.sim.formats.tables.times import DAY

JOURNEYS = ["from", "to", "begin", "end", "vehicles", "travel_time", "travel_time_se"]
_MEANS = "mean travel time", "mean journey time", "mean"
_TIMES = "journey time", *_MEANS, "duration", "minutes [min]", "seconds [s]", "time"
_BEGINS = (
    *("start", "start time", "departure", "time", "departure time", "timestamp", "datetime"),
    *("entry time", "period start", "interval start", "period beginning"),
)
COLUMNS = (
    Column("from", synonyms=("origin", "from site", "from camera", "upstream")),
    Column("to", synonyms=("destination", "to site", "to camera", "downstream")),
    Column("travel_time", units.DURATION, _TIMES, "s"),
    Column("date", "date", ("day",), required=False),
    Column("begin", "time", _BEGINS, "s", required=False),
    Column("end", "time", ("until", "end time", "period end", "interval end"), "s", required=False),
    Column("vehicles", "number", ("matches", "journeys", "count", "runs", "n"), required=False),
)
_TIME_OF_DAY = re.compile(r"(?<![\d:])(?!00:00\b)\d\d?:\d\d")
_DURATION = re.compile(r"(?i)travel|journey time|delay|\b(?:min|max|median|sd|std|\d+th)")


@dataclass(frozen=True)
class JourneyTimes:
    """`rows` are `JOURNEYS`, with times from the midnight that begins `day`. A row without an
    `end` is one vehicle's journey, and a row without a `begin` stands for the whole run."""

    rows: pd.DataFrame
    day: date | None
    warnings: list[str]
    set_aside: pd.DataFrame
    shares: pd.DataFrame | None = None
    """`SHARES`, from a survey of plates."""


def read_journeys(path: Path, options: Options) -> JourneyTimes:
    """Read a table of journey times."""
    table = read_rows(open_table(path, options, lambda grid: _layout(grid, options)))
    if "period" in (frame := table.frame):
        begin, end = read_periods(frame["period"], options.clock, table.source).T
        frame["begin"], frame["end"] = begin + frame.get("date", 0.0), end + frame.get("date", 0.0)
    rows = table.frame.reindex(columns=[*JOURNEYS, "line"])
    rows.loc[rows["begin"] - rows["end"] > DAY / 2, "end"] += DAY
    if "begin" not in table.frame and "date" in table.frame:
        rows["date"] = table.frame["date"]
    for faulty, reason in (
        (rows["travel_time"] <= 0, "the journey takes no time"),
        (rows["end"] <= rows["begin"], "the period does not end after it begins"),
        (rows["begin"].isna() & rows["begin"].notna().any(), "begin is empty"),
    ):
        table.set_aside.extend(SetAside(line, reason) for line in rows["line"][faulty])
        rows = rows[~faulty.loc[rows.index]]
    if rows.empty:
        raise InputError(f"{path}: no row can be used. {' '.join(table.warnings())}")
    warnings = [f"{table.source}: {warning}" for warning in table.warnings()]
    return JourneyTimes(rows, table.day, warnings, table.set_aside_table())


def _layout(grid: Grid, options: Options) -> Layout:
    """A table with times of day does not stand for the whole run, whatever their header."""
    layout = find_layout(grid, COLUMNS, options)
    bound, first = layout.bound, next(iter(grid.sample(layout.first_row, 1)), [])
    if options.headers.get("begin") == "none":
        return layout
    cells = dict(enumerate(zip(layout.header, first, strict=False)))
    for at, (header, cell) in cells.items():
        if is_period(cell) and ("begin" not in bound or bound["begin"].index == at):
            bound.pop("begin", None)
            bound["period"] = Bound(Column("period", required=False), at, header)
            return layout
    for at, (header, cell) in cells.items() if "begin" not in bound else ():
        duration = at == bound["travel_time"].index or _DURATION.search(header)
        if _TIME_OF_DAY.search(cell) and not duration:
            remedy = options.remedy("headers", "begin=HEADER", "begin=none", otherwise="")
            cause = f"'{header}' holds times, but no column is headed 'begin'. {remedy}"
            raise grid.error(layout.first_row - 1, cause)
    return layout
