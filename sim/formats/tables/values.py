"""Turns the cells of a table into numbers and times, settling what holds for the whole file."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import times
from sliproad.sim.formats.tables.grid import Grid, distinct, matches
from sliproad.sim.formats.tables.names import unit_named
from sliproad.sim.formats.tables.terms import Bound, Layout, Options
from sliproad.sim.formats.tables.times import on_24_hour_clock
from sliproad.sim.units import DURATION, HOUR, Dimension

_BARE_NUMBER = r"[-+]?[\d.,]+"
_EITHER_WAY = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}(?:\s*[^\d\s.,e].*)?"
"""1.234 is a little over one, or over a thousand."""

_GAPS = " \u00a0\u202f\u2009"
_SPACES = f"{_GAPS}'’"
_OTHER = {".": ",", ",": "."}
_ROWS_SAMPLED = 2000
_STOPWATCH = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")


@dataclass
class Cells:
    """The cells of one wanted column."""

    bound: Bound
    text: pa.Array
    stored: Floats
    """The cells that the file stores as numbers. The others are NaN."""
    rows: Integers

    @property
    def typed(self) -> pa.Array:
        """The cells that someone spelled out, with the others empty."""
        typed = np.isnan(self.stored)
        return self.text if typed.all() else pc.if_else(typed, self.text, "")

    @property
    def unit(self) -> str | None:
        """The unit of bare numbers."""
        return self.bound.unit or self.bound.column.unit

    @property
    def unit_size(self) -> float:
        """NaN if bare numbers mean nothing here."""
        if (dimension := self.bound.column.dimension) is None:
            return 1.0
        return dimension.units.get(self.unit or "", math.nan)


def read_values(
    columns: dict[str, Cells], layout: Layout
) -> tuple[dict[str, Floats], datetime.date | None]:
    """All columns but those of text, in SI, and the day from which times count."""
    grid, options = layout.grid, layout.options
    if options.decimal not in (None, ".", ","):
        raise InputError(f"{grid.source}: the decimal mark is . or , and not {options.decimal}")
    if options.date_order not in (None, "dmy", "mdy"):
        raise InputError(f"{grid.source}: the date order is dmy or mdy, not {options.date_order}.")
    if options.clock not in (None, "12", "24"):
        raise InputError(f"{grid.source}: the clock has 12 or 24 hours, not {options.clock}.")
    counted = [c for c in columns.values() if c.bound.column.kind not in ("text", "date")]
    mark = options.decimal or _decimal_mark(counted, grid, options)
    values, days, clocks = {}, {}, set()
    for name, cells in columns.items():
        kind = cells.bound.column.kind
        if kind == "date":
            parts = [grid.column(index).take(cells.rows) for index in cells.bound.before]
            text = pc.binary_join_element_wise(*parts, cells.text, "-")
            days[name] = _stamps(cells, text, grid, options)[0]
            values[name] = np.where(np.isnan(days[name]), np.nan, 0.0)
        elif kind == "time":
            days[name], values[name], by_clock = _times(cells, mark, grid, options)
            clocks |= {name} if by_clock else set()
        elif kind != "text":
            values[name] = _numbers(cells, cells.text, mark)
            _need_unit(cells, values[name], grid, options)
    first = min((np.nanmin(d) for d in days.values() if not np.isnan(d).all()), default=math.nan)
    apart = [days[name] for name in days if columns[name].bound.column.kind == "date"]
    texts = [c for name, c in columns.items() if c.bound.column.kind == "text" and name != "period"]
    labels = [cells.text for cells in texts if not cells.bound.column.private]
    for name, day in days.items():
        day = np.where(np.isnan(day), apart[0], day) if apart else day
        if name in clocks:
            cells, series = columns[name], [*labels, np.nan_to_num(day)]
            text = _spelled(cells)
            values[name] = on_24_hour_clock(values[name], text, cells.rows, series, grid, options)
        if not np.isnan(day).all():
            values[name] += (day - first) * times.DAY
    return values, None if math.isnan(first) else datetime.date.fromordinal(int(first))


def _spelled(cells: Cells) -> pa.Array:
    return cells.text if cells.bound.unit else times.with_colons(cells.text)


def _decimal_mark(columns: list[Cells], grid: Grid, options: Options) -> str:
    spelled = [(cells, cells.typed) for cells in columns if not math.isnan(cells.unit_size)]
    shown = _marks_shown([text for _, text in spelled])
    if len(shown) == 1:
        return next(iter(shown))
    for cells, text in spelled:
        open_: Flags = matches(text, _EITHER_WAY)
        # No program that separates cells with commas groups thousands with points.
        if grid.separator == "," and not shown:
            open_ &= matches(text, ".*,.*")
        if open_.any():
            at = int(open_.argmax())
            remedy = options.remedy("decimal", ".", ",", otherwise="Leave thousands unmarked.")
            doubt = f"the mark in '{text[at]}' could set off decimals or thousands."
            raise grid.error(cells.rows[at], f"{doubt} {remedy}")
    return max(shown, key=shown.__getitem__, default=".")


def _numbers(cells: Cells, text: pa.Array, mark: str) -> Floats:
    """Values in SI, NaN where there is none. Arrow reads the plain ones, which are most."""
    dimension, size = cells.bound.column.dimension, cells.unit_size
    values, typed = cells.stored * size, np.isnan(cells.stored)
    plain = typed.copy()
    plain[typed] = matches(text.filter(typed), rf"-?\d+(?:[{mark}]\d+)?(?:e[-+]?\d+)?")
    digits = pc.replace_substring(text.filter(plain), ",", ".")
    values[plain] = digits.cast(pa.float64()).to_numpy() * size
    rest = typed & ~plain
    others, places = distinct(text.filter(rest))
    values[rest] = np.array([_parse(cell, mark, dimension, size) for cell in others])[places]
    values[np.isinf(values)] = np.nan
    return values


def _need_unit(cells: Cells, values: Floats, grid: Grid, options: Options) -> None:
    dimension, name = cells.bound.column.dimension, cells.bound.column.name
    if dimension is None or not math.isnan(cells.unit_size) or not np.isnan(values).all():
        return
    if (bare := matches(cells.text, _BARE_NUMBER)).any():
        unit = dimension.written_in[0]
        otherwise = f"Name it in the header, as in '{name} ({unit})'."
        choices = (f"{name}={each}" for each in dimension.written_in)
        remedy = options.remedy("units", *choices, otherwise=otherwise)
        raise grid.error(cells.rows[bare.argmax()], f"{name} has no unit. {remedy}")


def _times(cells: Cells, mark: str, grid: Grid, options: Options) -> tuple[Floats, Floats, bool]:
    """Days, seconds, and whether most are clock times and not bare numbers."""
    text = _spelled(cells)
    # Clock times are many and all differ, so they are kept from the slow search for units.
    clock = np.asarray(pc.match_substring(text, ":"))
    # A workbook stores 202405140730 as a number.
    cells = replace(cells, stored=np.where(clock, np.nan, cells.stored))
    seconds = _numbers(cells, pc.if_else(clock, "", text), mark)
    days = np.full(len(seconds), np.nan)
    if not cells.bound.unit and not clock.any() and times.are_serial(seconds / cells.unit_size):
        name = cells.bound.column.name
        remedy = options.remedy("units", f"{name}=s", otherwise=f"Head it '{name} (s)'.")
        grid.notes.append(f"{name} was read as a spreadsheet's days. Is it seconds? {remedy}")
        return *times.from_serial(seconds / cells.unit_size), False
    if (rest := np.isnan(seconds)).any():
        text = pc.if_else(rest & np.isnan(cells.stored), text, "")
        days, clocks = _stamps(cells, text, grid, options)
        # Spreadsheets write midnight as a date alone.
        if (~np.isnan(days + clocks)).any():
            clocks[np.isnan(clocks) & ~np.isnan(days)] = 0.0
        seconds[rest] = clocks[rest]
    _need_unit(cells, seconds, grid, options)
    return days, seconds, bool(rest.sum() > (~rest).sum())


def _stamps(cells: Cells, text: pa.Array, grid: Grid, options: Options) -> tuple[Floats, Floats]:
    try:
        return times.parse_stamps(text, options.date_order, cells.bound.column.kind == "date")
    except times.OpenDateOrder as error:
        at, doubt, otherwise = error.args
        remedy = options.remedy("date_order", "dmy", "mdy", otherwise=otherwise)
        cause = f"the date '{text[at]}' could begin with {doubt} {remedy}"
        raise grid.error(cells.rows[at], cause) from None


def _pattern(mark: str) -> str:
    whole = rf"[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_SPACES}]\d{{3}})+|\d+"
    # Arrow's \s knows no fixed spaces, which would then pass for the start of a unit.
    unit = rf"[\s{_GAPS}]*([^\d\s{_SPACES}.,:].*)?"
    return rf"([-+−]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?){unit}"


_NUMBER = {mark: re.compile(_pattern(mark), re.IGNORECASE) for mark in ".,"}
_TO_PYTHON = {mark: str.maketrans(f"{mark}−", ".-", _OTHER[mark] + _SPACES) for mark in _OTHER}


def _marks_shown(columns: Sequence[pa.Array]) -> dict[str, int]:
    """For each decimal mark in use, how many cells can be read with it alone."""
    for stop in (_ROWS_SAMPLED, None):
        counts = dict.fromkeys(_OTHER, 0)
        for cells in columns:
            marked = cells[:stop].filter(pc.match_substring_regex(cells[:stop], "[.,]"))
            point, comma = (matches(marked, _pattern(mark)) for mark in ".,")
            counts["."] += int((point & ~comma).sum())
            counts[","] += int((comma & ~point).sum())
        if any(counts.values()):
            break
    return {mark: count for mark, count in counts.items() if count}


def _parse(cell: str, mark: str, dimension: Dimension | None, size: float) -> float:
    if dimension is DURATION and (watch := _STOPWATCH.fullmatch(cell)):
        hours, minutes, seconds = (float(n.replace(",", ".")) for n in watch.groups("0"))
        return hours * HOUR + minutes * 60 + seconds
    if not (match := _NUMBER[mark].fullmatch(unicodedata.normalize("NFKC", cell))):
        return math.nan
    if match[2]:
        unit = unit_named(match[2], dimension)
        size = dimension.units[unit] if dimension and unit else math.nan
    return float(match[1].translate(_TO_PYTHON[mark])) * size
