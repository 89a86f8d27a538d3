"""Reads clock times and dates, together or apart, and finds the afternoon where none says pm.

A column whose hours all lie from 1 to 12 may be on either clock. It is on the twelve-hour one if
1:00 comes straight after 12:59, in the order of a site's rows or among all the times.
"""

import datetime
import math
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.formats.tables.grid import Grid, distinct, matches
from sliproad.sim.formats.tables.terms import Options
from sliproad.sim.units import HOUR

DAY = 24 * HOUR
_HALF = r"[ap]\.? ?m\.?"
_GAP = "[ \u00a0\u202f]*"
_CLOCK = re.compile(
    rf"(\d{{1,3}})(?:[:.h]([0-5]\d)(?:[:.]([0-5]\d(?:[.,]\d+)?))?)?{_GAP}({_HALF})?", re.IGNORECASE
)
_ZONES = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6},
    **{"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
}
"""Hours ahead of UTC. Only differences within a file matter, so China's CST does no harm."""
_STAMP = (
    r"(?i)^(?:(?P<date>.*?\d.*?)(?:[\s,_]+(?:at |- )?|T))??"
    r"(?P<clock>\d{1,3}(?::\d\d(?::\d\d(?:[.,]\d+)?)?|[.h]\d\d(?:\.\d\d)?)"
    rf"(?:{_GAP}{_HALF})?|\d\d?{_GAP}{_HALF})"
    rf"\s*(?P<zone>{'|'.join(_ZONES)}|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?|(?:UTC|GMT)[-+]\d)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_COMPACT_STAMP = (
    r"^((?:19|20)\d\d-?(?:0[1-9]|1[0-2])-?[0-3]\d)[T _]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?)$"
)
SPREADSHEET_DAY_ZERO = datetime.date(1899, 12, 30)
_EPOCH = datetime.date(1970, 1, 1)
_UNIX_SECONDS = 1e9, 4e9
"""The years 2001 to 2096."""
_ROWS_SAMPLED = 100
_SERIAL_DAYS = 36526, 54789
"""The years 2000 to 2049."""

HALF_DAY = 12 * HOUR
_UNMARKED = r"(?:.*[\sT])?\d\d?(?:[:.h]\d\d)+(?:[.,]\d+)?"
_MARKED = r".*\d\W?[ap]\.? ?m\.?"
_BREAK = 2 * HOUR
"""A longer time without a row ends a survey."""
_EARLIEST, _LATEST = 7 * HOUR, 22 * HOUR
"""On a twelve-hour clock, earlier times are taken for afternoon, and later ones are doubted."""
_MOST_FALLS = 0.1
"""Of the steps from row to row. With more, the rows are not in order of time."""


class OpenDateOrder(Exception):
    """A date could be read in two orders. Holds its place, the doubt, and how to avoid it."""


def parse_clock(text: str) -> float:
    """Seconds after midnight, or NaN."""
    match = _CLOCK.fullmatch(text)
    if not match or not (match[2] or match[4]):
        return math.nan
    hour = int(match[1])
    if match[4]:
        if hour > 12:
            return math.nan
        hour = hour % 12 + 12 * (match[4][0] in "pP")
    return hour * HOUR + int(match[2] or 0) * 60 + float((match[3] or "0").replace(",", "."))


def parse_stamps(cells: pa.Array, order: str | None, dates: bool) -> tuple[Floats, Floats]:
    """The day's ordinal and the seconds after its midnight. Each is NaN where it is not given.

    `dates` says that 14.05.24 is a date here, and not a time.
    Clocks keep the first offset from UTC, so that a change to summer time leaves no jump.
    """
    parts = pc.extract_regex(cells, _STAMP.replace("))??", "))") if dates else _STAMP)
    date, clock, zone = parts.flatten()
    date = pc.coalesce(date, cells)
    days = _parse_dates(date, order)
    clocks, places = distinct(clock.fill_null(""))
    seconds = np.array([parse_clock(text) for text in clocks])[places]
    dated = np.asarray(pc.not_equal(date, ""))
    seconds[dated & np.isnan(days)] = np.nan
    if (~dated & ~np.isnan(seconds)).any():
        # Among times of day, a spreadsheet saves 24:15 as 00:15 on 1 January 1900.
        past = days - SPREADSHEET_DAY_ZERO.toordinal() - 1
        late = (past > 0) & (past < 32)
        seconds[late], days[late] = np.nan_to_num(seconds[late]) + past[late] * DAY, np.nan
    zones, places = distinct(zone.fill_null(""))
    offsets = np.array([_offset(text) for text in zones])[places]
    # With no date before it, the "-07:15" of "07:00-07:15" ends a period and is no offset.
    offset = dated & ~np.isnan(offsets)
    if offset.any():
        seconds[offset] += offsets[offset][0] - offsets[offset]
    days[~np.asarray(parts.is_null()) & np.isnan(seconds)] = np.nan
    return days, seconds


def with_colons(cells: pa.Array) -> pa.Array:
    """Turns 0730 and 073015 into clock times, where a date before them or a leading zero in their
    column shows them so."""
    if matches(cells[:_ROWS_SAMPLED], _COMPACT_STAMP).any():
        cells = pc.replace_substring_regex(cells, _COMPACT_STAMP, r"\1 \2:\3:\4\5")
        return pc.replace_substring_regex(cells, r":(Z?)$", r"\1")
    compact = matches(cells, r"[0-2]\d(?:[0-5]\d){1,2}")
    if not matches(cells.filter(compact), "0.*").any() or (matches(cells, r"\d+") > compact).any():
        return cells
    cells = pc.replace_substring_regex(cells, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
    return pc.replace_substring_regex(cells, r"^(\d\d)(\d\d)$", r"\1:\2")


def are_serial(numbers: Floats) -> bool:
    """Whether these are times as a spreadsheet stores them: 0.291667, or 45426.291667 with a date.

    Seconds have three decimals at most, and seldom stay under one, or within 400 of each other.
    """
    if not len(numbers) or np.isnan(numbers).all():
        return False
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if not (0 <= low < high <= 1 or (_SERIAL_DAYS[0] <= low < high < _SERIAL_DAYS[1])):
        return False
    return bool(high - low < 400 and (np.abs(numbers - numbers.round(3)) > 1e-6).any())


def from_serial(numbers: Floats) -> tuple[Floats, Floats]:
    """As `parse_stamps`. Five decimals of a day give the time to the nearest second."""
    if np.nanmax(numbers) <= 1:
        return np.full(len(numbers), np.nan), (numbers * DAY).round()
    days, seconds = np.divmod((numbers * DAY).round(), DAY)
    return days + SPREADSHEET_DAY_ZERO.toordinal(), seconds


def from_unix(numbers: Floats) -> tuple[Floats, datetime.date] | None:
    """Seconds from a day's midnight in UTC, and that day, if these count from 1970.

    They may be in seconds, milliseconds, microseconds or nanoseconds.
    """
    first = np.nanmin(numbers)
    for in_a_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] < first / in_a_second < _UNIX_SECONDS[1]:
            days = int(first / in_a_second // DAY)
            return numbers / in_a_second - days * DAY, _EPOCH + datetime.timedelta(days)
    return None


def from_hours_and_minutes(numbers: Floats) -> Floats | None:
    """Seconds after midnight, if all could be clock times written as 730, or all as 73015."""
    full = numbers if np.nanmax(numbers) > 2400 else numbers * 100
    hours, minutes, seconds = full // 10_000, full // 100 % 100, full % 100
    wrong = (numbers % 1 > 0) | (full < 0) | (full > 240_000) | (minutes > 59) | (seconds > 59)
    return None if wrong.any() else hours * HOUR + minutes * 60 + seconds


def _offset(zone: str) -> float:
    if not (match := re.search(r"([-+])(\d\d?):?(\d\d)?", zone)):
        return _ZONES.get(zone.upper(), math.nan) * HOUR
    return (int(match[2]) * HOUR + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


def _parse_dates(cells: pa.Array, order: str | None) -> Floats:
    texts, places = distinct(cells)
    dmy, mdy = (
        np.array([_ordinal(text, way) for text in texts], float)[places] for way in ("dmy", "mdy")
    )
    if order is None:
        short = [m for m in map(_YEAR_LAST.fullmatch, texts) if m and len(m[4]) == 2]
        if len({m[4] for m in short}) > len({m[1] for m in short}) == 1 and len(short[0][1]) == 2:
            # 24/05/14 and 24/05/15 are a day apart or a year.
            at = int((places == texts.index(short[0][0])).argmax())
            doubt = "the year. If so, write it like 2024-04-03. Does it not?"
            raise OpenDateOrder(at, doubt, "Write the year in full.")
        only_dmy = (np.isnan(mdy) & ~np.isnan(dmy)).any()
        only_mdy = (np.isnan(dmy) & ~np.isnan(mdy)).any()
        if only_dmy == only_mdy:
            if (differ := np.abs(dmy - mdy) > 0).any():
                at = int(differ.argmax())
                raise OpenDateOrder(at, "the day or the month.", "Write it like 2024-04-03.")
            return np.asarray(np.fmax(dmy, mdy))
        order = "dmy" if only_dmy else "mdy"
    return dmy if order == "dmy" else mdy


def _ordinal(text: str, order: str) -> float:
    text = _WEEKDAY.sub("", text)
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = int(match[1]), int(match[3]), int(match[4])
        # Dates with points begin with the day wherever they are in use.
        if order == "mdy" and (match[2] != "." or month > 12):
            day, month = month, day
    elif re.fullmatch(r"[3-5]\d{4}", text):
        return SPREADSHEET_DAY_ZERO.toordinal() + int(text)
    else:
        months = [at for at, name in enumerate(_MONTHS, start=1) if name in text.lower()]
        numbers = [int(part) for part in re.findall(r"\d{1,4}", text)]
        if len(months) != 1 or len(numbers) != 2:
            return math.nan
        month, (day, year) = months[0], numbers[:: -1 if numbers[0] > 31 else 1]
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime.date(year, month, day).toordinal()
    except ValueError:
        return math.nan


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
        afternoon = _afternoon(given, keys, options.clock == "12")
        if isinstance(afternoon, int):
            at = int(np.flatnonzero(unmarked)[afternoon])
            remedy = options.remedy("clock", "12", "24", otherwise="Write it like 16:00.")
            remedy = "Add am and pm to the times." if options.clock else remedy
            cause = f"the time '{text[at]}' could be on a 12-hour or a 24-hour clock. {remedy}"
            raise grid.error(rows[at], cause)
        later = given + HALF_DAY * afternoon
        if afternoon.any() and not options.clock:
            at = int(np.flatnonzero(unmarked)[afternoon.argmax()])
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


def _afternoon(seconds: Floats, keys: list[Integers], told: bool) -> Flags | int:
    """Which times need twelve hours more, or the place of one that could be in either half of the
    day. `told` says that the clock is a twelve-hour one."""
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
    return int(order[later]) if isinstance(later, int) else later[np.argsort(order)]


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
