"""Finds the header row, and which of the file's columns is which."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sliproad.sim.errors import InputError, suggest, unknown
from sliproad.sim.formats.tables import dates, names
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import interval_columns, numbered_columns, parse_interval
from sliproad.sim.formats.tables.terms import Column, Options

_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_ROWS_SAMPLED = 5
_NONE = "none"
"""As a column's header, it says that the file has no such column."""


@dataclass(frozen=True)
class Bound:
    """A wanted column, tied to the file's. Values spread over many columns have no `index`."""

    column: Column
    index: int | None
    header: str
    unit: str | None
    before: tuple[int, ...] = ()
    """The columns of the year and the month, where this one has only the day."""


@dataclass
class Layout:
    """Where a table lies in a grid."""

    header: list[str]
    first_row: int
    titles: list[str]
    bound: dict[str, Bound]
    spread: dict[int, Mapping[str, object]] = field(default_factory=dict)
    """The columns over which one value is spread, each with what its header says of that value."""
    numbered: bool = False
    """Whether those headers only count the intervals, so that `begin` and `end` are not seconds."""


def find_layout(
    grid: Grid,
    columns: Sequence[Column],
    options: Options,
    *,
    across: str | None = None,
    numbered: bool = False,
    headerless: Mapping[int, Sequence[str]] | None = None,
) -> Layout:
    """The layout under the row that names most of the columns. See `read_table`.

    With `numbered`, the intervals of `across` may also be headed 0, 1, 2 and so on.
    """

    def score(row: list[str]) -> int:
        spread = any(map(parse_interval, row[1:])) or (numbered and bool(numbered_columns(row)))
        named = sum(1 + c.required for c in columns if _candidates(row, c, options))
        return named + 2 * (across is not None and spread)

    known = [column.name for column in columns]
    for name in (*options.headers, *options.units):
        if name not in known:
            raise InputError(f"{grid.source}: {unknown('column', name, known)}")
    at = max(range(len(grid.head)), key=lambda at: score(grid.head[at]))
    header, first_row = grid.head[at], at + 1
    if not score(header):
        for at, row in enumerate(grid.head):
            if headerless and len(row) in headerless and any(map(_NUMBER.fullmatch, row)):
                header, first_row = list(headerless[len(row)]), at
                break
        else:
            at, header = 0, []
    layout = Layout(header, first_row, grid.titles(at), {})
    for column in columns:
        _bind(layout, column, grid, at, options)
    if across is not None and across not in layout.bound:
        _spread_over_intervals(layout, columns, across, numbered, grid, options.clock)
    _bind_date(layout, columns, grid, options)
    _take_time_from_date(layout, columns, grid)
    for column in columns:
        given = column.name in layout.bound or any(column.name in s for s in layout.spread.values())
        if not given and (column.required or options.headers.get(column.name, _NONE) != _NONE):
            raise _missing(column, header, grid, at, options)
    _take_row_of_units(layout, grid)
    _settle_units(layout, grid, at, options)
    return layout


def _candidates(
    row: Sequence[str], column: Column, options: Options
) -> list[tuple[int, int, str | None]]:
    """Rank, index and implied unit of each header that could be the column's, best first."""
    if mapped := options.headers.get(column.name):
        exact = [index for index, cell in enumerate(row) if cell == mapped]
        alias = Column(mapped, column.kind)
        found = exact or [index for index, cell in enumerate(row) if names.recognise(cell, alias)]
        return [(0, at, (names.recognise(row[at], column) or (0, None))[1]) for at in found]
    taken = {names.key(header) for header in options.headers.values()}
    return sorted(
        (match[0], index, match[1])
        for index, cell in enumerate(row)
        if not _NUMBER.fullmatch(cell)
        and (match := names.recognise(cell, column))
        and names.key(cell) not in taken
    )


def _bind(layout: Layout, column: Column, grid: Grid, at: int, options: Options) -> None:
    taken = {bound.index for bound in layout.bound.values()}
    found = [
        match for match in _candidates(layout.header, column, options) if match[1] not in taken
    ]
    if column.kind == "time" and column.name not in options.headers:
        found = _unless_places(found, layout, grid)
    if not found:
        return
    rank, index, implied = found[0]
    header = layout.header[index]
    if len(found) > 1 and found[1][0] == rank:
        other = layout.header[found[1][1]]
        remedy = "Rename or remove one."
        if other != header:
            remedy = options.remedy("headers", f"{column.name}={header}", otherwise=remedy)
        raise grid.error(at, f"both '{header}' and '{other}' could be {column.name}. {remedy}")
    unit = names.stated_unit(header, column) or implied
    layout.bound[column.name] = Bound(column, index, header, unit)


def _unless_places(
    found: list[tuple[int, int, str | None]], layout: Layout, grid: Grid
) -> list[tuple[int, int, str | None]]:
    """Beside clock times, bare numbers under `start` or `end` are counts at the places so named."""
    if not any(names.key(layout.header[index]) in ("start", "end") for _, index, _ in found):
        return found
    rows = grid.sample(layout.first_row, _ROWS_SAMPLED)
    clocked = {at for row in rows for at, cell in enumerate(row) if re.search(r"\d:\d\d", cell)}
    times = {index for _, index, _ in found} | {
        bound.index for bound in layout.bound.values() if bound.column.kind == "time"
    }
    if not (clocked & times or 0 in clocked):
        return found
    return [
        match
        for match in found
        if names.key(layout.header[match[1]]) not in ("start", "end")
        or not any(row[match[1] :][:1] and row[match[1]].isdigit() for row in rows)
    ]


def _spread_over_intervals(
    layout: Layout,
    columns: Sequence[Column],
    across: str,
    numbered: bool,
    grid: Grid,
    clock: str | None,
) -> None:
    try:
        intervals = interval_columns(layout.header, clock)
    except ValueError as error:
        raise grid.error(layout.first_row - 1, str(error)) from None
    if numbered and not intervals:
        intervals = numbered_columns(layout.header)
        layout.numbered = bool(intervals)
    if not intervals:
        return
    layout.spread = {index: {"begin": b, "end": e} for index, (b, e) in intervals.items()}
    value = next(column for column in columns if column.name == across)
    stated = (names.stated_unit(text, value) for text in (layout.header[0], *layout.titles))
    unit = next((unit for unit in stated if unit and names.unit_named(unit, value.dimension)), None)
    layout.bound[across] = Bound(value, None, "", unit)
    unnamed = [c for c in columns if c.required and c.kind == "text" and c.name not in layout.bound]
    if len(unnamed) == 1 and (corner := _corner(layout, grid)) is not None:
        layout.bound[unnamed[0].name] = Bound(unnamed[0], corner, "", None)


def _corner(layout: Layout, grid: Grid) -> int | None:
    """The column of row labels: the only one left over, or the only one before the intervals, or
    of those the only one under an empty header."""
    taken = {*layout.spread, *(bound.index for bound in layout.bound.values())}
    filled = {at for row in grid.head[layout.first_row :] for at, cell in enumerate(row) if cell}
    left = [
        at for at in range(len(layout.header)) if at not in taken and (at in filled or not filled)
    ]
    if len(left) > 1:
        left = [at for at in left if at < min(layout.spread)]
    if len(left) > 1:
        left = [at for at in left if not layout.header[at]]
    return left[0] if len(left) == 1 else None


def _bind_date(layout: Layout, columns: Sequence[Column], grid: Grid, options: Options) -> None:
    """A column headed "Day" may hold weekdays, while "Capture Date" beside it holds the dates."""
    column = next((column for column in columns if column.name == "date"), None)
    if column is None or "date" in options.headers or not layout.header:
        return
    others = [bound for name, bound in layout.bound.items() if name != "date"]
    time = next((bound.index for bound in others if bound.column.kind == "time"), None)
    free = sorted(set(range(len(layout.header))) - {*layout.spread, *(b.index for b in others)})
    named = layout.bound["date"].index if "date" in layout.bound else None
    index = dates.date_column(grid, layout.header, layout.first_row, free, time, named, options)
    parts = dates.in_three_columns(grid, layout.header, layout.first_row)
    if index is not None:
        before = parts[:2] if index in parts[2:] else ()
        layout.bound["date"] = Bound(column, index, layout.header[index], None, before)
    else:
        layout.bound.pop("date", None)


def _take_time_from_date(layout: Layout, columns: Sequence[Column], grid: Grid) -> None:
    """A column headed "date" may hold the time of day too."""
    date = next((bound for bound in layout.bound.values() if bound.column.kind == "date"), None)
    if (
        not date
        or date.before
        or dates.has_times_elsewhere(grid, layout.first_row, date.index or 0)
    ):
        return
    for column in columns:
        if column.kind == "time" and column.required and not layout.spread:
            layout.bound.setdefault(column.name, replace(date, column=column))


def _take_row_of_units(layout: Layout, grid: Grid) -> None:
    if layout.first_row >= len(grid.lines):
        return
    row = dict(enumerate(grid.row(layout.first_row)))
    below = {
        name: row.get(bound.index, "")
        for name, bound in layout.bound.items()
        if bound.column.dimension and bound.index is not None
    }
    units = {n: names.unit_named(c, layout.bound[n].column.dimension) for n, c in below.items()}
    ruled = set("".join(row.values())) == {"-"}
    if ruled or (any(units.values()) and not any(cell[:1].isdigit() for cell in row.values())):
        layout.first_row += 1
        for name, cell in below.items():
            bound = layout.bound[name]
            unit = names.stated_unit(f"({cell.strip('()[]-')})", bound.column)
            layout.bound[name] = replace(bound, unit=unit or bound.unit)


def _settle_units(layout: Layout, grid: Grid, at: int, options: Options) -> None:
    for name, bound in layout.bound.items():
        dimension, given = bound.column.dimension, options.units.get(name, bound.unit)
        if dimension is None or given is None:
            continue
        if (unit := names.unit_named(given, dimension)) is None:
            choices = suggest(given, filter(None, dimension.units))
            message = f"{bound.header or name}: '{given}' is not a unit of {dimension.name}."
            raise grid.error(at, f"{message} {choices}")
        layout.bound[name] = replace(bound, unit=unit)


def _missing(
    column: Column, header: list[str], grid: Grid, at: int, options: Options
) -> InputError:
    headers = [cell for cell in header if cell]
    if column.name in options.headers and headers:
        return grid.error(at, unknown("header", options.headers[column.name], headers))
    if mapped := options.headers.get(column.name):
        return InputError(
            f"{grid.source}: no row has the header '{mapped}', given for {column.name}."
        )
    # Advice to take the ends of intervals for their beginnings would shift them all.
    either = ["begin", "end"] if column.name == "begin" else [column.name]
    otherwise = f"Head one column {' or '.join(map(repr, either))}."
    remedy = options.remedy("headers", *(f"{name}=HEADER" for name in either), otherwise=otherwise)
    if not headers:
        cause = f"no row of headers has a column for {column.name}."
        return InputError(f"{grid.source}: {cause} {remedy}")
    return grid.error(
        at, f"there is no column for {column.name} among {', '.join(headers[:30])}. {remedy}"
    )
