"""Finds the afternoon in clock times that do not say am or pm.

A column whose hours all lie from 1 to 12 may be on either clock. It is on the twelve-hour one if
1:00 comes straight after 12:59, in the order of a site's rows or among all the times.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.formats.tables.grid import Grid, distinct, matches
from sliproad.sim.formats.tables.terms import Options
from sliproad.sim.units import HOUR

HALF_DAY = 12 * HOUR
_UNMARKED = r"(?:.*[\sT])?\d\d?(?:[:.h]\d\d)+(?:[.,]\d+)?"
_MARKED = r".*\d\W?[ap]\.? ?m\.?"
_BREAK = 2 * HOUR
"""A longer time without a row ends a survey."""
_EARLIEST, _LATEST = 7 * HOUR, 22 * HOUR
"""On a twelve-hour clock, earlier times are taken for afternoon, and later ones are doubted."""
_MOST_FALLS = 0.1
"""Of the steps from row to row. With more, the rows are not in order of time."""


class _Open(Exception):
    """Holds the place of a time that could be in either half of the day."""


def on_24_hour_clock(
    seconds: Floats,
    text: pa.Array,
    rows: Integers,
    series: list[pa.Array | Floats],
    grid: Grid,
    options: Options,
) -> Floats:
    """`seconds` are after midnight, as `text` spells them in the grid's `rows`. Rows that agree in
    all of `series`, such as a site and a date, run on from one another."""
    if options.clock == "24" or not ((seconds >= HOUR) & (seconds < 13 * HOUR)).any():
        return seconds
    unmarked = matches(text, _UNMARKED) & np.isfinite(seconds)
    given = seconds[unmarked]
    if not len(given) or given.min() < HOUR or given.max() >= 13 * HOUR:
        return seconds
    if (halves := _column_of_halves(grid, rows[unmarked])) is not None:
        later = given % HALF_DAY + HALF_DAY * halves
        # A column that names the peak says AM of a survey that runs a little past noon.
        if (given[~halves] // HOUR == 11).any() and not (later // HOUR == 1).any():
            later[later < HOUR] += HALF_DAY
    elif (marked := matches(text, _MARKED)).any():
        # Whoever types "pm" once means it for the rows below.
        above = pd.Series(np.where(marked, seconds, np.nan)).ffill().to_numpy()[unmarked]
        later = given + HALF_DAY * (given < above - HOUR)
    else:
        keys = [distinct(pa.array(key))[1][unmarked] for key in series]
        try:
            later = given + HALF_DAY * _afternoon(given, keys, options.clock == "12")
        except _Open as doubt:
            at = int(np.flatnonzero(unmarked)[doubt.args[0]])
            remedy = options.remedy("clock", "12", "24", otherwise="Write it like 16:00.")
            remedy = "Add am and pm to the times." if options.clock else remedy
            cause = f"the time '{text[at]}' could be on a 12-hour or a 24-hour clock. {remedy}"
            raise grid.error(rows[at], cause) from None
        if (later != given).any() and not options.clock:
            at = int(np.flatnonzero(unmarked)[(later != given).argmax()])
            grid.notes.append(
                f"1:00 follows 12:59, so times such as '{text[at]}' were read as afternoon. "
                f"Is that wrong? {options.remedy('clock', '24', otherwise='Add am and pm.')}"
            )
    seconds = seconds.copy()
    seconds[unmarked] = later
    return seconds


def _column_of_halves(grid: Grid, rows: Integers) -> Flags | None:
    """Which rows say pm, if a column of its own says am or pm in each."""
    for index, cell in enumerate(grid.sample(int(rows[0]), 1)[0]):
        if cell.lower().replace(".", "") in ("am", "pm"):
            cells = grid.column(index).take(rows)
            if matches(cells, r"[ap]\.?m\.?").all():
                return matches(cells, "p.*")
    return None


def _afternoon(seconds: Floats, keys: list[Integers], told: bool) -> Flags:
    """Which times need twelve hours more. `told` says that the clock is a twelve-hour one."""
    order = np.lexsort((np.arange(len(seconds)), *keys))
    fresh = np.zeros(len(seconds) - 1, dtype=bool)
    for key in keys:
        fresh |= np.diff(key[order]) != 0
    steps = np.where(fresh, 0.0, np.diff(seconds[order]))
    if (steps < 0).sum() > max((steps > 0).sum(), 1):  # The newest row comes first.
        order, fresh, steps = order[::-1], fresh[::-1], -steps[::-1]
    times, series = seconds[order], np.append(0, fresh.cumsum())
    falls = np.append(False, steps < -HOUR)
    in_order = falls.sum() <= max(_MOST_FALLS * (steps > 0).sum(), series[-1] + 1)
    # A row a few seconds out of turn at one o'clock falls and rises again.
    rises = np.append(False, steps > HALF_DAY - HOUR / 2)
    passed = pd.Series(falls.astype(int) - rises).groupby(series).cumsum().to_numpy()
    later = _by_order(times, series, passed, told) if in_order and falls.any() else None
    if later is None:
        later = _by_gap(times, told)
    if isinstance(later, int):
        raise _Open(int(order[later]))
    return later[np.argsort(order)]


def _by_order(times: Floats, series: Integers, passed: Integers, told: bool) -> Flags | int | None:
    """`passed` counts the falls so far in each row's series. Gives the place of a doubtful time,
    or None if the falls only show rows to be out of order."""
    later = passed > 0
    falls = np.flatnonzero(np.diff(passed, prepend=0) > 0)
    falls = falls[series[falls] == series[falls - 1]]
    at_noon = times[falls] + HALF_DAY - times[falls - 1] <= _BREAK
    if not (told or at_noon.any()):
        # 4:00 after 9:00 may be the evening peak. 7:00 after 9:00 is another lane or day.
        first = pd.Series(times).groupby(series).transform("first").to_numpy()
        early = (times[falls] < _EARLIEST) & (times[falls] < first[falls] - HOUR)
        return int(falls[early.argmax()]) if early.any() else None
    crossing = np.isin(series, series[falls])
    surveyed = (times + HALF_DAY * later)[crossing]
    if passed.max() > 1 or (not told and (surveyed.max() > _LATEST or surveyed.min() < 4 * HOUR)):
        return int(falls[0])
    # A series that does not pass one o'clock lies in the half that is nearer to those that do.
    middle = pd.Series(times).groupby(series).transform("mean").to_numpy()
    either = ~crossing & (middle >= surveyed.min()) & (middle + HALF_DAY <= surveyed.max())
    if either.any():
        return int(either.argmax())
    return np.where(crossing, later, middle + HALF_DAY / 2 < (surveyed.min() + surveyed.max()) / 2)


def _by_gap(times: Floats, told: bool) -> Flags | int:
    """Whatever the order of the rows, a survey begins after the longest gap on the dial."""
    dial = np.unique(times)
    gaps = np.diff(dial)
    over_one = dial[0] + HALF_DAY - dial[-1]
    if not len(gaps) or gaps.max() <= _BREAK or over_one > HOUR:
        return told & (times < _EARLIEST)
    if (gaps > _BREAK).sum() == 1 and over_one <= max(2 * np.sort(gaps)[:-1].max(initial=0), 60):
        return np.asarray(times <= dial[gaps.argmax()])
    return times < _EARLIEST if told else int(times.argmin())
