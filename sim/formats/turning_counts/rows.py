"""Reads the periods and the numbers under the header of a sheet of turning counts."""

import math
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.formats.tables import Options, names
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import after
from sliproad.sim.formats.tables.times import DAY, parse_clock
from sliproad.sim.formats.tables.twelve_hour import HALF_DAY, on_24_hour_clock
from sliproad.sim.formats.turning_counts.header import Header
from sliproad.sim.units import HOUR, clock

_TIME = r"\d\d?[:.h]\d\d(?::\d\d)?(?:\s?[ap]\.?m\.?)?"
_STAMP = re.compile(
    rf"(?:(?P<date>\S.*?\d)[\sT,]+)??(?P<first>{_TIME})(?:\s*(?:[-–—]|to)\s*(?P<last>{_TIME}))?",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}")
_HOURLY = re.compile(r"\bvph\b|veh\w*\.? ?(?:/|per) ?h", re.IGNORECASE)
_SUMMARY = re.compile(r"total|sum|peak|average|mean|%|phf", re.IGNORECASE)


def read_periods(grid: Grid, header: Header, date: str | None, options: Options) -> pd.DataFrame:
    """Vehicles by `begin` and `end`, with a column for each movement."""
    titles = " ".join(cell for row in grid.head[: header.row + 1] for cell in row)
    if re.search(r"\bpc[ue]s?\b", titles, re.IGNORECASE):
        raise InputError(f"{grid.source}: the counts are in car units. Give them in vehicles.")
    stamps = _stamps(grid, header)
    if date is not None:
        if date not in (dates := list(stamps["date"].unique())):
            raise InputError(f"{grid.source}: {unknown('date', date, dates)}")
        stamps = stamps[stamps["date"] == date]
    begin, end = _periods(grid, header, stamps, options)
    rows = {row: grid.row(row) for row in stamps.index}
    numbers = [[_number(grid, row, at, rows[row]) for at in header.movements] for row in rows]
    counts = pd.DataFrame(numbers, columns=pd.MultiIndex.from_tuples(header.movements.values()))
    counts = counts.T.groupby(level=[0, 1], sort=False).sum().T  # Right turns on red add up.
    if _HOURLY.search(titles):
        counts = counts.mul((end - begin) / HOUR, axis=0)
    counts.index = pd.MultiIndex.from_arrays([begin, end], names=["begin", "end"])
    return _once_each(grid, counts, list(rows))


def _stamps(grid: Grid, header: Header) -> pd.DataFrame:
    """By row of the grid: its `date`, and its `first` and `last` time, as text."""
    found, date = {}, ""
    columns = _label_columns(grid, header)
    timed = [at for at in columns if re.search("time|period|hour", _header_of(grid, header, at))]
    for row in range(header.row + 1, len(grid.lines)):
        cells = grid.row(row)
        labels = [_as_clock(c) if at in timed else c for at, c in enumerate(cells) if at in columns]
        date = next(filter(_DATE.fullmatch, labels), date)
        times = [stamp for label in labels if (stamp := _STAMP.fullmatch(label))]
        counted = any(cells[at][:1].isdigit() for at in header.movements if at < len(cells))
        if not counted or any(map(_SUMMARY.search, labels)):
            continue
        if times:
            date = times[0]["date"] or date
            last = times[0]["last"] or (times[1]["first"] if times[1:] else "")
            found[row] = date, times[0]["first"], last
        elif odd := next((c for c in labels if c[:1].isdigit() and c != date), None):
            raise grid.error(row, f"'{odd}' is not a time such as 07:15.")
        else:
            grid.notes.append(f"line {grid.lines[row]} has no time, and is not used.")
    if not found:
        raise grid.error(header.row, "no row below has a time and counts.")
    return pd.DataFrame.from_dict(found, orient="index", columns=["date", "first", "last"])


def _label_columns(grid: Grid, header: Header) -> list[int]:
    """Those before the counts, and any others that are headed as times or dates."""
    return [
        at
        for at, cell in enumerate(grid.head[header.row])
        if at < min(header.movements) or {"time", "date"} & set(names.words(cell))
    ]


def _header_of(grid: Grid, header: Header, column: int) -> str:
    rows = grid.head[max(header.row - 1, 0) : header.row + 1]
    return " ".join(word for row in rows for cell in row[column:][:1] for word in names.words(cell))


def _as_clock(cell: str) -> str:
    """715, and a spreadsheet's share of a day, as 7:15."""
    if re.fullmatch(r"0[.,]\d{3,}", cell):
        return clock(round(float(cell.replace(",", ".")) * DAY / 60) * 60)
    if compact := re.fullmatch(r'=?"?(\d{3,4}(?: ?[-–] ?\d{3,4})?)"?', cell):
        return re.sub(r"(\d\d?)(\d\d)\b", r"\1:\2", compact[1])
    return cell


def _periods(
    grid: Grid, header: Header, stamps: pd.DataFrame, options: Options
) -> tuple[Floats, Floats]:
    rows = stamps.index.to_numpy()
    first, last = (np.array([parse_clock(t) for t in stamps[end]]) for end in ("first", "last"))
    if np.isnan(first).any():
        at = int(np.isnan(first).argmax())
        raise grid.error(rows[at], f"'{stamps['first'].iloc[at]}' is not a time.")
    length = (last - first) % HALF_DAY
    # In "4:00-4:15 pm" the one "pm" serves both times.
    shared = stamps["last"].str.contains("(?i)m") & ~stamps["first"].str.contains("(?i)m")
    first = np.where(shared, (last - length) % DAY, first)
    text = pa.array(list(stamps["first"].where(~shared, stamps["last"])))
    first = on_24_hour_clock(first, text, rows, [stamps["date"].factorize()[0]], grid, options)
    for at in range(1, len(first)):
        first[at] = after(first[at - 1], first[at] + first[at - 1] // DAY * DAY)
    if not np.isnan(length).any():
        # 07:00-07:14 runs to the start of the next.
        return first, first + np.where(length % 300 == 240, length + 60, length)
    steps = np.diff(np.unique(first))
    if not len(steps) or steps.min() > HOUR or (steps % steps.min()).any():
        cause = "it is open how long each period lasts. Write the times like 07:00-07:15."
        raise grid.error(rows[0], cause)
    step = float(steps.min())
    words = " ".join(_header_of(grid, header, at) for at in _label_columns(grid, header))
    ending = re.search(r"\bend(?:s|ing)?\b", words) and not re.search("start|begin", words)
    return (first - step, first) if ending else (first, first + step)


def _number(grid: Grid, row: int, column: int, cells: list[str]) -> float:
    """Empty cells and dashes are zero. Counts are whole, so 1,234 and 1.234 are over a thousand."""
    cell = "".join(cells[column:][:1])
    value = grid.stored[column][row] if column in grid.stored else math.nan
    if math.isnan(value) and re.fullmatch(r"[-–—*]*|\d{1,3}(?:[.,\s'’]\d{3})+|\d{1,9}", cell):
        value = float(re.sub(r"\D", "", cell) or 0)
    elif math.isnan(value) and re.fullmatch(r"\d{1,9}[.,]\d+(?:[eE][-+]?\d\d?)?", cell):
        value = float(cell.replace(",", "."))
    if not 0 <= value < math.inf:
        raise grid.error(row, f"'{cell[:60]}' is not a number of vehicles.")
    return float(value)


def _once_each(grid: Grid, counts: pd.DataFrame, rows: list[int]) -> pd.DataFrame:
    """Without hourly totals, and without the rows that a summary of the peak hour repeats."""
    table = counts.set_axis(range(counts.shape[1]), axis=1).reset_index()
    table = table[~table.duplicated()].assign(length=table["end"] - table["begin"])
    kept: list[int] = []
    for at, begin, end in table.sort_values(["begin", "length"])[["begin", "end"]].itertuples():
        before = table.loc[kept[-1]] if kept else None
        if before is None or begin >= before["end"]:
            kept.append(at)
        elif end - begin <= before["length"]:
            cause = (
                f"{clock(begin)} is counted a second time. Keep one junction and one class to a "
                'sheet, and name a day as the file writes it: counts.date = "..."'
            )
            raise grid.error(rows[at], f"{cause}.")
    return counts.iloc[kept]
