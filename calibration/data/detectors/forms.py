"""Tells which form a table of detector data has, and where its columns are.

There are four: a row per reading, a column per interval, a column per station, and a list of
stations. In the third a column may instead be a lane or a class of vehicle, and its header may name
its quantity too, as in "North speed (mph)". Each quantity then has a layout of its own.
"""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from sliproad.calibration.data.detectors import exports
from sliproad.calibration.data.detectors.columns import COLUMNS, COUNT, LANE, QUANTITIES
from sliproad.calibration.data.detectors.imputation import marking_columns
from sliproad.calibration.data.detectors.parts import BOTH_WAYS, CLASS
from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, names
from sliproad.sim.formats.tables.files import bare_name
from sliproad.sim.formats.tables.grid import Grid, matches
from sliproad.sim.formats.tables.intervals import is_period, numbered_columns, parse_interval
from sliproad.sim.formats.tables.layout import find_layout, with_unit
from sliproad.sim.formats.tables.reader import TOTAL_LABEL
from sliproad.sim.formats.tables.terms import Bound, Layout

_NAMED_BY = {
    "flow": "(flow|count|volume)s?",
    "speed": "speeds?",
    "occupancy": "occ(upancy|upancies)?",
}
_AFTER_CAPITALS = re.compile(r"(?<=[A-Z])(?=[A-Z][a-z])")
_STEP = re.compile(r"(?<![\d.])(\d+)[-_ ]?(min|sec)", re.IGNORECASE)
_ABOUT = ["lanes", "chainage", "road", "carriageway", "type"]
_EDGE = re.compile(
    r"(?:date|time|period|interval|hour).*[(\[].*\b(?:(end)|start|begin).*[)\]]", re.I
)
_TIME_OF_DAY = re.compile(r".*[\sT](?!0?0:00|12:00(?::00)? ?AM)\d\d?:\d\d.*", re.I)
_CLOCK = re.compile(r"(?:.*[\sT])?\d{1,2}:\d\d\b.*")
_OTHER = re.compile("others?|unclassified|unknown", re.IGNORECASE)
_AVERAGE = re.compile(r"\b(?:avg|average|mean)\b", re.IGNORECASE)
_TIMES = ("begin", "end", "date")
_SEPARATORS = " _-:.,/"


def find_layouts(grid: Grid, path: Path, options: Options) -> tuple[exports.Export, list[Layout]]:
    """The kind of export, and the table's layouts. A header that the user names may be missing, as
    it may belong to another table."""
    grid = exports.with_header(grid)
    present = {"none", *(names.key(cell) for row in grid.head for cell in row)}
    headers = {n: header for n, header in options.headers.items() if names.key(header) in present}
    export, options = exports.recognise(grid, replace(options, headers=headers))
    options = _name_edges(grid, options)
    loose = find_layout(grid, list(COLUMNS.values()), options)
    marks = {} if export is exports.PEMS else marking_columns(loose) | _classes(loose)
    if marks:
        options = options.assuming(marks, {})
        loose = find_layout(grid, list(COLUMNS.values()), options)
    headers, implied = _hours_and_totals(loose)
    if headers:
        options = replace(options.assuming({}, implied), headers={**options.headers, **headers})
        loose = find_layout(grid, list(COLUMNS.values()), options)
    layouts = _by_station(loose, path) or [_form(loose, path)]
    for layout in layouts:
        layout.options = options
        keys = [names.key(cell) for cell in layout.header]
        if "minute" in keys and implied.get("begin") == "h":
            layout.bound["minute"] = Bound(Column("minute", "number"), keys.index("minute"))
    return export, layouts


def has_readings(grid: Grid) -> bool:
    """Whether a header names a time and a quantity, even if the table cannot be read."""

    def has(row: list[str], wanted: list[str]) -> bool:
        return any(names.recognise(cell, COLUMNS[name]) for cell in row for name in wanted)

    return any(has(row, ["begin", "end"]) and has(row, QUANTITIES) for row in grid.head)


def _name_edges(grid: Grid, options: Options) -> Options:
    """The brackets of "Time (period ending)" hold no unit."""
    for edge in filter(None, (_EDGE.fullmatch(cell) for row in grid.head for cell in row)):
        name = "end" if edge[1] else "begin"
        options = options.assuming({name: edge[0]}, {name: "s"})
    return options


def _classes(loose: Layout) -> dict[str, str]:
    """Cars and trucks are classes, under whatever header."""
    taken = {bound.index for name, bound in loose.bound.items() if name != "type"}
    for index, header in enumerate(loose.header if "class" not in loose.bound else ()):
        cells = {row[index] for row in loose.grid.head[loose.first_row :] if index < len(row)}
        if header and index not in taken and sum(bool(CLASS.fullmatch(c)) for c in cells) > 1:
            return {"class": header}
    return {}


def _hours_and_totals(loose: Layout) -> tuple[dict[str, str], dict[str, str]]:
    """Headers and their units that serve as the time or the count only for want of any other."""
    grid, cells = loose.grid, {names.key(cell): cell for cell in loose.header}
    found, implied = {}, {}
    timed = loose.bound.keys() & {"begin", "end"} or any(
        _TIME_OF_DAY.fullmatch(cell) for row in grid.head[loose.first_row :] for cell in row
    )
    for key, unit, digits in (("minute", "min", 9), ("hour", "h", 2)):
        if key not in cells or timed:
            continue
        # Hours such as 700 are not counted in hours.
        values = grid.column(loose.header.index(cells[key]))
        if not matches(values, rf"\d{{{digits + 1},}}").any():
            found["begin"], implied["begin"] = cells[key], unit
    one_station = "detector" in loose.bound or any(map(CLASS.fullmatch, loose.header))
    if "total" in cells and one_station and "flow" not in loose.bound:
        by_lane = any(map(LANE.search, loose.header))
        if (found or loose.bound.keys() & {"begin", "end"}) and not by_lane:
            found["flow"], implied["flow"] = cells["total"], COUNT
    return found, implied


def _form(loose: Layout, path: Path) -> Layout:
    found = set(loose.bound)
    measured = bool(found & set(QUANTITIES))
    stamp = "end" if "end" in found and "begin" not in found else "begin"
    # Under a header of its own, a row with two times holds a reading's begin and end.
    rows = [loose.header] if measured and sum(map(bool, loose.header)) > 2 else loose.grid.head
    if stamp not in found and any(map(_heads_intervals, rows)):
        return _by_interval(loose, path)
    lists_stations = "detector" in found and found & {"lanes", "chainage"}
    if lists_stations and not measured and stamp not in found:
        return _layout(loose, ["detector"], _ABOUT)
    needed = [stamp] if measured else ["flow", stamp]
    layout = _layout(loose, needed, [name for name in COLUMNS if name not in needed])
    _take_periods_as_text(layout)
    return replace(layout, step=_stated_step([*layout.titles, path.name]))


def _heads_intervals(row: list[str]) -> bool:
    return sum(bool(parse_interval(cell)) for cell in row[1:]) > 1 or bool(numbered_columns(row))


def _required(name: str) -> Column:
    return replace(COLUMNS[name], required=True)


def _layout(loose: Layout, needed: list[str], optional: list[str], *spread: Column) -> Layout:
    """Of these columns alone. One that is `spread` over the intervals is named "value"."""
    columns = [_required(name) for name in needed]
    columns += [*(COLUMNS[name] for name in optional), *spread]
    options = loose.options.only({column.name for column in columns})
    across = "value" if spread else None
    return find_layout(loose.grid, columns, options, across=across, numbered=True)


def _by_interval(loose: Layout, path: Path) -> Layout:
    grid, options = loose.grid, loose.options
    at = next(at for at, row in enumerate(grid.head) if _heads_intervals(row))
    beside = [cell for cell in grid.head[at] if not cell[:1].isdigit()]
    corner = beside[0] if len(beside) == 1 else grid.head[at][0]
    labels = [corner, *grid.titles(at), grid.source.removeprefix(str(path)), path.name]
    named = next((found for label in labels if len(found := _quantities_in(label)) == 1), None)
    if named is None:
        raise InputError(
            f"{grid.source}: has a column per interval, but does not say what it holds. Put one of "
            "flow, count, speed or occupancy in the file's name or in its first cell."
        )
    ((quantity, word),) = named.items()
    # Under a name of its own, so that a first cell such as "Speed (mph)" is not taken for a column.
    values = Column("value", COLUMNS[quantity].kind)
    if quantity in options.units:
        options = replace(options, units={**options.units, "value": options.units[quantity]})
    optional = ["date", "lane", "class", *_ABOUT]
    layout = _layout(replace(loose, options=options), ["detector"], optional, values)
    value = layout.bound.pop("value")
    unit = value.unit or _titled_unit(quantity, word, labels)
    layout.bound[quantity] = replace(value, column=_required(quantity), unit=unit)
    return replace(layout, step=_stated_step(labels))


def _quantities_in(label: str) -> dict[str, str]:
    """The quantities that a title names, each with the word that names it."""
    return {
        quantity: word
        for word in names.words(_AFTER_CAPITALS.sub(" ", label))
        for quantity, pattern in _NAMED_BY.items()
        if re.fullmatch(rf"(?:\d+min)?{pattern}", word)
    }


def _stated_step(labels: list[str]) -> float | None:
    """The length of an interval, from the first of these titles that states one."""
    match = next(filter(None, map(_STEP.search, labels)), None)
    return (units.DURATION.parse(f"{match[1]} {match[2]}") or None) if match else None


def _titled_unit(quantity: str, word: str, labels: list[str]) -> str | None:
    """Of a quantity that is spread over many columns, if its titles state or imply one."""
    stated = (names.unit_within(text, COLUMNS[quantity].dimension) for text in labels)
    return next(filter(None, stated), COUNT if re.search("count|volume", word) else None)


def _take_periods_as_text(layout: Layout) -> None:
    """A column of times may hold periods, such as 07:00-07:15."""
    cells = dict(enumerate(layout.grid.row(layout.first_row)))
    if (begin := layout.bound.get("begin")) and is_period(cells.get(begin.index or 0, "")):
        layout.bound["period"] = replace(layout.bound.pop("begin"), column=Column("period"))


def _by_station(loose: Layout, path: Path) -> list[Layout]:
    """Empty if the table is of another form. `loose` has whatever columns are known by name."""
    if (layout := _times(loose)) is None:
        return []
    grid, options, header = loose.grid, loose.options, layout.header
    rows = grid.head[layout.first_row :]
    headed = [at for at in layout.free if header[at]]
    numeric = [
        at
        for at in headed
        if any(row[at][:1].isdigit() for row in rows if at < len(row))
        and not re.fullmatch(f"{TOTAL_LABEL}|{BOTH_WAYS}", header[at], re.IGNORECASE)
    ]
    # One column under a header of no known meaning is more likely a flow than a station.
    if not numeric or (len(headed) < 2 and not _quantities_in(header[0])):
        return []
    below = dict(enumerate(c.strip("()[]") for c in rows[0])) if _gives_units(rows[0]) else {}
    layout.first_row += bool(below)
    labels = [header[0], *layout.titles, grid.source.removeprefix(str(path)), path.name]
    layout.step = _stated_step(labels)
    general = next((found for text in labels if len(found := _quantities_in(text)) == 1), None)
    if general is None and len(said := [name for name in QUANTITIES if name in options.units]) == 1:
        general = {said[0]: said[0]}
    by_class = _by_class(layout, [header[at] for at in numeric])
    by_lane = all(LANE.search(header[at]) for at in numeric)
    if layout.bound.keys() & {"detector", *QUANTITIES} and not (by_class or by_lane):
        return []
    if by_class and "flow" not in (general or {}):
        general = {"flow": "count"}
    groups: dict[tuple[str, str, str | None], dict[int, dict[str, object]]] = defaultdict(dict)
    for at in numeric:
        own = _quantities_in(header[at])
        if len(named := own or general or {}) != 1:
            remedy = options.remedy("headers", "flow=HEADER", otherwise="Head one column 'flow'.")
            cause = (
                f"it is open what '{header[at]}' holds. If each column is a station or a lane, put "
                "one of flow, count, speed or occupancy in the file's name or first cell. Is it "
                f"one station's flow? {remedy}"
            )
            raise grid.error(layout.first_row - 1, cause)
        ((quantity, word),) = named.items()
        station, unit = _station(header[at], quantity, own.get(quantity))
        unit = unit or names.unit_named(below.get(at, ""), COLUMNS[quantity].dimension)
        label: dict[str, object] = {}
        if by_class:
            label["class"], station = station, ""
        elif lane := LANE.search(station):
            label["lane"], station = lane[1], _AVERAGE.sub("", LANE.sub("", station))
        if "detector" not in layout.bound:
            label["detector"] = station.strip(_SEPARATORS) or bare_name(path)
        groups[quantity, word, unit][at] = label
    if unused := [header[at] for at in headed if at not in numeric]:
        grid.notes.append(f"these columns are not used: {', '.join(unused[:10])}.")
    shared = {name: bound for name, bound in layout.bound.items() if name not in QUANTITIES}
    forms = []
    for (quantity, word, unit), spread in groups.items():
        if any("lane" in label for label in spread.values()):
            spread = {at: {"lane": ""} | label for at, label in spread.items()}
        unit = unit or _titled_unit(quantity, word, labels)
        value = with_unit(Bound(_required(quantity), None, unit=unit), loose)
        forms.append(replace(layout, bound=shared | {quantity: value}, spread=dict(spread)))
    # A speed may be given for the whole station, beside counts by lane or class.
    return forms + [layout] * (len(shared) < len(layout.bound))


def _by_class(layout: Layout, headers: list[str]) -> bool:
    """Whether the columns are classes of vehicle, and not stations."""
    known = [header for header in headers if CLASS.fullmatch(header)]
    rest = [header for header in headers if header not in known and not _OTHER.fullmatch(header)]
    if len(known) > 1 and rest and not layout.bound.keys() & set(QUANTITIES):
        remedy = layout.options.remedy("headers", "flow=HEADER", otherwise="Add a column 'Total'.")
        cause = f"it is open whether '{rest[0]}' is a class to be added to '{known[0]}'. {remedy}"
        raise layout.grid.error(layout.first_row - 1, cause)
    return bool(known) and not rest


def _times(loose: Layout) -> Layout | None:
    """A layout of the columns that are known by name, unless these hold the flows."""
    grid, options = loose.grid, loose.options
    others = {name: b.index for name, b in loose.bound.items() if name not in _TIMES}
    if loose.bound.keys() & set(_TIMES):
        if "flow" in others or sum(map(_is_time, loose.header)) > 1:
            return None
        stamp = "end" if "end" in loose.bound and "begin" not in loose.bound else "begin"
        wanted = {*loose.bound, stamp}
        columns = [replace(c, required=n == stamp) for n, c in COLUMNS.items() if n in wanted]
        layout = find_layout(grid, columns, options.only(wanted))
    else:
        # The corner is empty, or says what the table holds.
        at = next((at for at, row in enumerate(grid.head) if row and _is_time(row[0])), 0)
        if not at or any(others.values()) or sum(map(_is_time, grid.head[at])) > 1:
            return None
        at -= at > 1 and _gives_units(grid.head[at - 1])
        begin = Bound(_required("begin"), 0)
        layout = Layout(grid, options, at - 1, grid.head[at - 1], at, {"begin": begin})
    _take_periods_as_text(layout)
    return layout


def _is_time(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or parse_interval(cell))


def _gives_units(row: list[str]) -> bool:
    kinds = [COLUMNS[name].dimension for name in QUANTITIES]
    cells = [cell.strip("()[]") for cell in row[1:] if cell]
    known = (cell == "-" or any(names.unit_named(cell, kind) for kind in kinds) for cell in cells)
    return bool(cells) and not _is_time(row[0]) and all(known)


def _station(header: str, quantity: str, word: str | None) -> tuple[str, str | None]:
    """A header without the `word` for its quantity and without its unit, and that unit."""
    dimension = COLUMNS[quantity].dimension
    bracketed = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", header)
    unit = names.unit_named(bracketed[2], dimension) if bracketed else None
    if bracketed and unit:
        header = bracketed[1]
    if word and len(parts := re.split(word, header, maxsplit=1, flags=re.IGNORECASE)) == 2:
        before, after = (part.strip(_SEPARATORS) for part in parts)
        if ending := names.unit_named(after, dimension):
            unit, after = ending, ""
        header = f"{before} {after}".strip()
    return header, unit
