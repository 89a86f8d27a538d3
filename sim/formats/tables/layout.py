"""Finds the header row, and which of the file's columns is which.

A column of times is given the column of dates that goes with it, so that days never pile up.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sliproad.sim.errors import InputError, suggest, unknown
from sliproad.sim.formats.tables import names
from sliproad.sim.formats.tables.grid import Grid, distinct
from sliproad.sim.formats.tables.intervals import interval_columns, numbered_columns, parse_interval
from sliproad.sim.formats.tables.terms import Bound, Column, Layout, Options

_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_ROWS_SAMPLED = 5
_NONE = "none"
"""As a column's header, it says that the file has no such column."""
_Match = tuple[int, int, str | None]
"""A header that could be a column's: its rank, its index and the unit that it implies."""
_DATES_SAMPLED = 20
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\.?"
_DATE = re.compile(
    rf"(?:{_WEEKDAY},? )?(?:\d{{1,4}}([-/.]) ?\d\d?\1 ?\d{{2,4}}|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|\d{{1,4}}\w{{0,2}}[-/. ]*{_MONTH}[-/., ]*\d{{2,4}}|{_MONTH}\.? \d\d?\w{{0,2}},? \d{{4}})"
    r"(?:[ T,_].*)?",
    re.IGNORECASE,
)
_WITHOUT_YEAR = (
    rf"(?i)(?:{_WEEKDAY},? )?(?:\d\d?/\d\d|\d\d/\d|\d\d?\w{{0,2}}[-/. ]*{_MONTH}|{_MONTH}\.? \d\d?)"
)
_PARTS = {"year", "yr", "yyyy", "jahr"}, {"month", "mon", "monat"}, {"day", "dayofmonth", "tag"}
_DATE_WORD = re.compile("dates?|datum|dat[ao]|fecha|jour|day|dia|tag|dt")
OF_THE_EVENT = re.compile(
    "(?:hit|no|nr|number|captur|read|event|survey|obs|pass|detect|record|count|trip|travel|journey|sight|seen|"
    "start|begin|local|utc|gmt|of|de|du|the|time|stamp|calendar|report|sampl|measure|collect|"
    "transit|transaction|entry|log|image|photo|anpr|alpr|study|erfassung|mess|zahl|aufnahme|s)"
    "(?:e|s|ed|ing|ion|ions|age|ment|erved|ervation)?"
)
"""What may stand beside the word for a date, as in "Capture Date" but not "MOT Expiry Date"."""


def find_layout(
    grid: Grid,
    columns: Sequence[Column],
    options: Options,
    *,
    across: str | None = None,
    numbered: bool = False,
    headerless: Mapping[int, Sequence[str]] | None = None,
) -> Layout:
    """The layout under the row that names most of the columns.

    `across` names a column whose values may instead be spread over a column per interval. With
    `numbered`, those may also be headed 0, 1, 2 and so on. For `headerless`, see `read_table`.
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
    layout = Layout(grid, options, at, header, first_row)
    for column in columns:
        _bind(layout, column)
    if across is not None and across not in layout.bound:
        _spread_over_intervals(layout, columns, across, numbered)
    _bind_date(layout, columns)
    _take_time_from_date(layout, columns)
    for column in columns:
        given = column.name in layout.bound or any(column.name in s for s in layout.spread.values())
        if not given and (column.required or options.headers.get(column.name, _NONE) != _NONE):
            raise _missing(layout, column)
    _take_row_of_units(layout)
    layout.bound = {name: with_unit(bound, layout) for name, bound in layout.bound.items()}
    return layout


def _candidates(row: Sequence[str], column: Column, options: Options) -> list[_Match]:
    """Best first."""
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


def _bind(layout: Layout, column: Column) -> None:
    options = layout.options
    candidates = _candidates(layout.header, column, options)
    found = [match for match in candidates if match[1] in layout.free]
    if column.kind == "time" and column.name not in options.headers:
        found = _unless_places(found, layout)
    if not found:
        return
    rank, index, implied = found[0]
    header = layout.header[index]
    if len(found) > 1 and found[1][0] == rank:
        other = layout.header[found[1][1]]
        remedy = "Rename or remove one."
        if other != header:
            remedy = options.remedy("headers", f"{column.name}={header}", otherwise=remedy)
        raise layout.error(f"both '{header}' and '{other}' could be {column.name}. {remedy}")
    unit = names.stated_unit(header, column) or implied
    layout.bound[column.name] = Bound(column, index, header, unit)


def _unless_places(found: list[_Match], layout: Layout) -> list[_Match]:
    """Beside clock times, bare numbers under `start` or `end` are counts at the places so named."""
    places = {at for _, at, _ in found if names.key(layout.header[at]) in ("start", "end")}
    rows = layout.grid.sample(layout.first_row, _ROWS_SAMPLED) if places else []
    clocked = {at for row in rows for at, cell in enumerate(row) if re.search(r"\d:\d\d", cell)}
    counted = {at for row in rows for at, cell in enumerate(row) if cell.isdigit()}
    times = {bound.index for bound in layout.bound.values() if bound.column.kind == "time"}
    if clocked.isdisjoint({0, *times, *(at for _, at, _ in found)}):
        return found
    return [match for match in found if match[1] not in places & counted]


def _spread_over_intervals(
    layout: Layout, columns: Sequence[Column], across: str, numbered: bool
) -> None:
    try:
        intervals = interval_columns(layout.header, layout.options.clock)
    except ValueError as error:
        raise layout.error(str(error)) from None
    if numbered and not intervals:
        intervals = numbered_columns(layout.header)
        layout.numbered = bool(intervals)
    if not intervals:
        return
    layout.spread = {index: {"begin": b, "end": e} for index, (b, e) in intervals.items()}
    value = next(column for column in columns if column.name == across)
    stated = (names.stated_unit(text, value) for text in (layout.header[0], *layout.titles))
    unit = next((unit for unit in stated if unit and names.unit_named(unit, value.dimension)), None)
    layout.bound[across] = Bound(value, None, unit=unit)
    unnamed = [c for c in columns if c.required and c.kind == "text" and c.name not in layout.bound]
    if len(unnamed) == 1 and (corner := _corner(layout)) is not None:
        layout.bound[unnamed[0].name] = Bound(unnamed[0], corner)


def _corner(layout: Layout) -> int | None:
    """The column of row labels: the only one left over, or the only one before the intervals, or
    of those the only one under an empty header."""
    rows = layout.grid.head[layout.first_row :]
    filled = {at for row in rows for at, cell in enumerate(row) if cell}
    left = [at for at in layout.free if at in filled or not filled]
    if len(left) > 1:
        left = [at for at in left if at < min(layout.spread)]
    if len(left) > 1:
        left = [at for at in left if not layout.header[at]]
    return left[0] if len(left) == 1 else None


def _take_row_of_units(layout: Layout) -> None:
    row = dict(enumerate(layout.grid.row(layout.first_row)))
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


def with_unit(bound: Bound, layout: Layout) -> Bound:
    """With the user's unit or else its own, as its dimension spells that."""
    name, dimension = bound.column.name, bound.column.dimension
    given = layout.options.units.get(name, bound.unit)
    if dimension is None or given is None:
        return bound
    if (unit := names.unit_named(given, dimension)) is None:
        message = f"{bound.header or name}: '{given}' is not a unit of {dimension.name}."
        raise layout.error(f"{message} {suggest(given, filter(None, dimension.units))}")
    return replace(bound, unit=unit)


def _missing(layout: Layout, column: Column) -> InputError:
    source, options = layout.grid.source, layout.options
    headers = [cell for cell in layout.header if cell]
    if column.name in options.headers and headers:
        return layout.error(unknown("header", options.headers[column.name], headers))
    if mapped := options.headers.get(column.name):
        return InputError(f"{source}: no row has the header '{mapped}', given for {column.name}.")
    # Advice to take the ends of intervals for their beginnings would shift them all.
    either = ["begin", "end"] if column.name == "begin" else [column.name]
    otherwise = f"Head one column {' or '.join(map(repr, either))}."
    remedy = options.remedy("headers", *(f"{name}=HEADER" for name in either), otherwise=otherwise)
    if not headers:
        cause = f"no row of headers has a column for {column.name}."
        return InputError(f"{source}: {cause} {remedy}")
    return layout.error(
        f"there is no column for {column.name} among {', '.join(headers[:30])}. {remedy}"
    )


def _bind_date(layout: Layout, columns: Sequence[Column]) -> None:
    """A column headed "Day" may hold weekdays, while "Capture Date" beside it holds the dates."""
    column = next((column for column in columns if column.name == "date"), None)
    if column is None or "date" in layout.options.headers or not layout.header:
        return
    if (index := _date_column(layout)) is None:
        layout.bound.pop("date", None)
    else:
        before = _year_and_month(layout, index)
        layout.bound["date"] = Bound(column, index, layout.header[index], before=before)


def _take_time_from_date(layout: Layout, columns: Sequence[Column]) -> None:
    """A column headed "date" may hold the time of day too."""
    date = next((bound for bound in layout.bound.values() if bound.column.kind == "date"), None)
    if not date or date.before or layout.spread or has_times_elsewhere(layout, date):
        return
    for column in columns:
        if column.kind == "time" and column.required:
            layout.bound.setdefault(column.name, replace(date, column=column))


def _date_column(layout: Layout) -> int | None:
    """Which column dates the times, if they need one. That with a known header serves if none is
    better. Raises InputError if it could be either of two, or if dates change under an odd header.
    """
    grid, header, options = layout.grid, layout.header, layout.options
    rows = grid.sample(layout.first_row, _DATES_SAMPLED)
    time = next((b.index for b in layout.bound.values() if b.column.kind == "time"), None)
    named = layout.bound["date"].index if "date" in layout.bound else None

    def holds(index: int, pattern: re.Pattern[str] | str) -> bool:
        cells = [row[index] for row in rows if index < len(row) and row[index]]
        return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells)

    if time is not None and (holds(time, _DATE) or holds(time, r"\d{7,}.*")):
        return named if named is not None and holds(named, _DATE) else None
    of_time = set() if time is None else set(names.words(header[time]))
    ranks = {}
    for index in layout.free if named is None else sorted([named, *layout.free]):
        words = _words(header[index])
        others = {word for word in words if not _DATE_WORD.fullmatch(word)}
        if len(others) < len(words) and all(map(OF_THE_EVENT.fullmatch, others - of_time)):
            dated = holds(index, _DATE) or holds(index, r"[3-5]\d{4}")
            day_of_time = time is not None and "day" in words and "time" not in words
            if dated or (("date" in words or day_of_time) and _varies(layout, index)):
                starts = bool(others & {"start", "begin"})
                ranks[index] = dated, bool(others & of_time - {"time"}), not others, starts
    best = [index for index, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) == 1:
        return best[0]
    if named is not None and (named in best or holds(named, _DATE)):
        return named
    doubtful = best or [
        index
        for index in layout.free
        if (holds(index, _DATE) or holds(index, f"{_WITHOUT_YEAR}|{_WEEKDAY}"))
        and _varies(layout, index)
    ]
    if time is not None and doubtful:
        headers = [header[index] for index in doubtful]
        choices = (f'date="{name}"' if " " in name else f"date={name}" for name in headers)
        remedy = options.remedy("headers", *choices, "date=none", otherwise="Head one 'date'.")
        listing = " or ".join(f"'{name}'" for name in headers)
        cause = f"the times have no date, and {listing} could give their day. {remedy}"
        raise grid.error(max(layout.first_row - 1, 0), cause)
    return named


def _year_and_month(layout: Layout, day: int) -> tuple[int, ...]:
    """Their columns, if the column `day` has only the day of the month."""
    keys, rows = list(map(names.key, layout.header)), layout.grid.sample(layout.first_row, 1)
    found = tuple(next((at for at, key in enumerate(keys) if key in part), -1) for part in _PARTS)
    if -1 in found or found[2] != day or not rows or max(found) >= len(rows[0]):
        return ()
    cells = [rows[0][at] for at in found]
    return found[:2] if all(map(str.isdigit, cells)) and int(cells[0]) > 99 else ()


def has_times_elsewhere(layout: Layout, date: Bound) -> bool:
    """Whether another column holds times of day, and this one does not."""
    rows, index = layout.grid.sample(layout.first_row, _DATES_SAMPLED), date.index or 0
    timed = {at for row in rows for at, cell in enumerate(row) if re.match(r"\d\d?:\d\d", cell)}
    return bool(timed) and not any(":" in "".join(row[index : index + 1]) for row in rows)


def _varies(layout: Layout, index: int) -> bool:
    """Whether the column holds more than one value, apart from its header."""
    cells = layout.grid.column(index)
    values, _ = distinct(cells[layout.first_row :])
    return len(set(values) - {"", *cells[: layout.first_row].to_pylist()[-1:]}) > 1


def _words(header: str) -> tuple[str, ...]:
    """Without a format in brackets, and with CAPTUREDATE taken apart."""
    return names.words(re.sub(r"(?i)[(\[].*|(?<!up)(?=date|datum)", " ", header))
