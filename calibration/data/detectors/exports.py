"""What agencies' exports leave unsaid: headers, units, the order of dates and the site.

- Caltrans PeMS. The clearinghouse's station files have no header. Their fields, and the web
  reports', are counts in each interval, miles and mph. A workbook describes its report on a second
  sheet, and for a contour plot only that sheet has the date and the direction.
- National Highways' WebTRIS. Its daily reports, and its MIDAS, TAME and TMU reports, count quarters
  of an hour and stamp each with its last minute. The latter give km/h, and their site in a title.
"""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sliproad.calibration.data.detectors.columns import COUNT
from sliproad.sim.formats.tables import Options, names
from sliproad.sim.formats.tables.grid import ROW, Grid, distinct


@dataclass(frozen=True)
class Export:
    """A kind of file, known by having all the headers of one of its `signs`."""

    signs: tuple[tuple[str, ...], ...] = ()
    headers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    """Of the columns under those headers."""
    date_order: str | None = None


PEMS = Export(
    (
        ("# Lane Points", "% Observed"),
        ("District", "Lane Type", "% Observed"),
        ("Fwy", "Abs_PM"),
    ),
    {
        "begin": ("5 Minutes", "15 Minutes", "Hour"),
        "flow": ("AggFlow", "Total Flow"),
        "speed": ("AggSpeed", "Avg Speed"),
        "occupancy": ("AggOccupancy", "AggOcc"),
        "chainage": ("Postmile (Abs)",),
    },
    {"flow": COUNT, "speed": "mph", "chainage": "mi"},
    "mdy",
)
MIDAS = Export(
    (("Local Time", "Total Carriageway Flow"),),
    {"end": ("Local Time",), "flow": ("Total Carriageway Flow",), "speed": ("Speed Value",)},
    {"flow": COUNT, "speed": "km/h"},
    "dmy",
)
WEBTRIS = Export((("Report Date", "Time Period Ending"),), date_order="dmy")
OTHER = Export()

_STAMP = re.compile(r"[\d/.-]+[ T]\d\d?:\d\d.*")
_STATION_ROW = re.compile(r"[^|]+(?:\|[\d.,]+){3}\|[NSEW]\|(?:ML|HV|OR|FR|FF|CD|CH)\|.*")
_STATION_FIELDS = (
    *("Timestamp", "Station", "District", "Freeway", "Direction of Travel", "Lane Type"),
    *("Station Length", "Samples", "% Observed", "Total Flow", "Avg Occupancy", "Avg Speed"),
)
_WIDEST = 52
_HOURLY_WIDTH = 42
"""Six delays, then three fields for each of eight lanes. Five-minute files have five a lane."""
_SLASHED = re.compile(r"(\d\d?)/(\d\d?)/\d{4}\b")
_POINT = 300.0
_QUARTER, _LEAST_MINUTES = 900.0, 14


def with_header(grid: Grid) -> Grid:
    """A file of the PeMS clearinghouse gets the header that it lacks, on its first row's line."""
    first = next((at for at, row in enumerate(grid.head) if row and _STAMP.fullmatch(row[0])), 0)
    headed = any(sum(map(bool, row)) > len(_STATION_FIELDS) / 2 for row in grid.head[:first])
    if headed or not any(_STATION_ROW.fullmatch("|".join(row)) for row in grid.head):
        return grid
    width = min(int(grid.widths().max()), _WIDEST)
    header = [*_STATION_FIELDS, *[""] * (width - len(_STATION_FIELDS))]
    flows = range(18, width, 3) if width == _HOURLY_WIDTH else range(13, width, 5)
    for lane, at in enumerate(flows, start=1):
        header[at] = f"Lane {lane} Flow"
    return replace(
        grid,
        rows=pa.chunked_array(
            [*grid.rows[:first].chunks, pa.array([header], ROW), *grid.rows[first:].chunks], ROW
        ),
        lines=np.insert(grid.lines, first, grid.lines[first]),
        stored={at: np.insert(numbers, first, np.nan) for at, numbers in grid.stored.items()},
    )


def recognise(grid: Grid, options: Options) -> tuple[Export, Options]:
    """The kind of export, and options with what is known of it. The user's word comes first."""
    for at, row in enumerate(grid.head):
        cells = {names.key(cell): cell for cell in row}
        for export in (PEMS, MIDAS, WEBTRIS):
            if any(cells.keys() >= set(map(names.key, sign)) for sign in export.signs):
                headers = {
                    name: cells[key]
                    for name, known in export.headers.items()
                    for key in map(names.key, known)
                    if key in cells and name not in options.headers
                }
                units = {name: unit for name, unit in export.units.items() if name in headers}
                order = options.date_order or _date_order(export, grid, at)
                return export, replace(options.assuming(headers, units), date_order=order)
    return OTHER, options


def _date_order(export: Export, grid: Grid, header: int) -> str | None:
    """The agency's, unless the dates look as if a spreadsheet had turned them round."""
    for index, cell in enumerate(grid.row(header + 1)):
        if _SLASHED.match(cell):
            dates = filter(None, map(_SLASHED.match, distinct(grid.column(index))[0]))
            pairs = [(int(date[1]), int(date[2])) for date in dates]
            first, second = map(set, zip(*pairs, strict=True))
            months, days = (first, second) if export.date_order == "mdy" else (second, first)
            return export.date_order if max(months) <= 12 and len(months) <= len(days) else None
    return None


def describe(export: Export, sheets: Sequence[Grid]) -> tuple[dict[str, str], datetime.date | None]:
    """What the titles and the other sheets say of all the rows: some columns, and the day."""
    if export is OTHER:
        return {}, None
    text = "\n".join(" ".join(filter(None, row)) for grid in sheets for row in grid.head)
    found = {}
    site = re.search(r"(?:MIDAS|TMU|TAME) [Ss]ite (?:at )?([\w/()]+)", text)
    if site and export is MIDAS:
        found["detector"] = site[1]
    if station := re.search(r"Segment Name (.*?) ?VDS (\d+)", text):
        found |= {"type": station[1], "detector": station[2]}
    if road := re.search(r"Segment Name [A-Z]+(\d+)-([NSEW])\b", text):
        found |= {"road": road[1], "carriageway": road[2]}
    if not (start := re.search(r"Start Date ([\d/-]{10})", text)):
        return found, None
    day = pd.to_datetime(start[1], errors="coerce")
    return found, None if pd.isna(day) else day.date()


def close_quarters(rows: pd.DataFrame) -> None:
    """A MIDAS report stamps a quarter with the last minute that it has, which may be any."""
    rows["begin"] = (rows["end"] - 1) // _QUARTER * _QUARTER
    rows["end"] = rows["begin"] + _QUARTER
    if "quality" in rows:
        minutes = pd.to_numeric(rows["quality"], errors="coerce")
        rows["quality"] = np.where(minutes < _LEAST_MINUTES, "incomplete", "")


def lanes_from_points(rows: pd.DataFrame) -> pd.Series:
    """PeMS counts a point for each lane in each five minutes. A gap in the data loses some."""
    lanes = rows["lane_points"] / np.maximum(rows["step"] / _POINT, 1)
    most = lanes.groupby(rows["detector"]).transform("median").round()
    return most.where(most > 0)
