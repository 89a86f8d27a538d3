"""Tells which form a table of detector data has, and where its columns are.

There are four: a row per reading, a column per interval, a column per station, and a list of
stations.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from sliproad.calibration.data.detectors import exports
from sliproad.calibration.data.detectors.columns import (
    COLUMNS,
    COUNT,
    LANE,
    QUANTITIES,
    TableForm,
    or_usual_unit,
    quantities_in,
    stated_step,
    take_periods_as_text,
    value_column,
)
from sliproad.calibration.data.detectors.imputation import marking_columns
from sliproad.calibration.data.detectors.parts import CLASS
from sliproad.calibration.data.detectors.station_columns import station_forms
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, names
from sliproad.sim.formats.tables.grid import Grid, matches
from sliproad.sim.formats.tables.intervals import numbered_columns, parse_interval
from sliproad.sim.formats.tables.layout import Bound, Layout, find_layout

_ABOUT = ["lanes", "chainage", "road", "carriageway", "type"]
_EDGE = re.compile(
    r"(?:date|time|period|interval|hour).*[(\[].*\b(?:(end)|start|begin).*[)\]]", re.I
)
_TIME_OF_DAY = re.compile(r".*[\sT](?!0?0:00|12:00(?::00)? ?AM)\d\d?:\d\d.*", re.I)


@dataclass(frozen=True)
class DetectorTable:
    """A table. It has a form for each quantity if it has a column per station, and else one."""

    grid: Grid
    export: exports.Export
    forms: list[TableForm]


def find_forms(grid: Grid, path: Path, options: Options) -> DetectorTable:
    """A header that the user names may belong to another table."""
    grid = exports.with_header(grid)
    present = {"none", *(names.key(cell) for row in grid.head for cell in row)}
    headers = {n: header for n, header in options.headers.items() if names.key(header) in present}
    export, options = exports.recognise(grid, replace(options, headers=headers))
    options = _name_edges(grid, options)
    loose = find_layout(grid, list(COLUMNS.values()), options)
    marks = {} if export is exports.PEMS else marking_columns(grid, loose) | _classes(grid, loose)
    if marks:
        options = replace(options, headers={**marks, **options.headers})
        loose = find_layout(grid, list(COLUMNS.values()), options)
    if more := _hours_and_totals(grid, loose):
        options = replace(
            options,
            headers={**options.headers, **{name: header for name, (header, _) in more.items()}},
            units={**{name: unit for name, (_, unit) in more.items()}, **options.units},
        )
        loose = find_layout(grid, list(COLUMNS.values()), options)
    forms = station_forms(grid, path, options, loose) or [_form(grid, path, options, loose)]
    for layout in (form.layout for form in forms):
        keys = [names.key(cell) for cell in layout.header]
        if "minute" in keys and names.key(more.get("begin", ("",))[0]) == "hour":
            layout.bound["minute"] = Bound(
                Column("minute", "number"), keys.index("minute"), "", None
            )
    return DetectorTable(grid, export, forms)


def has_readings(grid: Grid) -> bool:
    """Whether a header names a time and a quantity, even if the table cannot be read."""

    def has(row: list[str], wanted: list[str]) -> bool:
        return any(names.recognise(cell, COLUMNS[name]) for cell in row for name in wanted)

    return any(has(row, ["begin", "end"]) and has(row, QUANTITIES) for row in grid.head)


def _name_edges(grid: Grid, options: Options) -> Options:
    """The brackets of "Time (period ending)" hold no unit."""
    for edge in filter(None, (_EDGE.fullmatch(cell) for row in grid.head for cell in row)):
        name = "end" if edge[1] else "begin"
        headers, units = {name: edge[0], **options.headers}, {name: "s", **options.units}
        options = replace(options, headers=headers, units=units)
    return options


def _classes(grid: Grid, loose: Layout) -> dict[str, str]:
    """Cars and trucks are classes, under whatever header."""
    taken = {bound.index for name, bound in loose.bound.items() if name != "type"}
    for index, header in enumerate(loose.header if "class" not in loose.bound else ()):
        cells = {row[index] for row in grid.head[loose.first_row :] if index < len(row)}
        if header and index not in taken and sum(bool(CLASS.fullmatch(c)) for c in cells) > 1:
            return {"class": header}
    return {}


def _hours_and_totals(grid: Grid, loose: Layout) -> dict[str, tuple[str, str]]:
    """Headers and their units that serve as the time or the count only for want of any other."""
    cells, found = {names.key(cell): cell for cell in loose.header}, {}
    timed = loose.bound.keys() & {"begin", "end"} or any(
        _TIME_OF_DAY.fullmatch(cell) for row in grid.head[loose.first_row :] for cell in row
    )
    for key, unit, digits in (("minute", "min", 9), ("hour", "h", 2)):
        if key not in cells or timed:
            continue
        # Hours such as 700 are not counted in hours.
        values = grid.column(loose.header.index(cells[key]))
        if not matches(values, rf"\d{{{digits + 1},}}").any():
            found["begin"] = cells[key], unit
    one_station = "detector" in loose.bound or any(map(CLASS.fullmatch, loose.header))
    if "total" in cells and one_station and "flow" not in loose.bound:
        by_lane = any(map(LANE.search, loose.header))
        if (found or loose.bound.keys() & {"begin", "end"}) and not by_lane:
            found["flow"] = cells["total"], COUNT
    return found


def _form(grid: Grid, path: Path, options: Options, loose: Layout) -> TableForm:
    found = set(loose.bound)
    measured = bool(found & set(QUANTITIES))
    stamp = "end" if "end" in found and "begin" not in found else "begin"
    # Under a header of its own, a row with two times holds a reading's begin and end.
    rows = [loose.header] if measured and sum(map(bool, loose.header)) > 2 else grid.head
    if stamp not in found and any(map(_heads_intervals, rows)):
        return _by_interval(grid, path, options)
    if (
        "detector" in found
        and found & {"lanes", "chainage"}
        and not measured
        and stamp not in found
    ):
        return TableForm(_layout(grid, options, ["detector"], _ABOUT), options)
    needed = [stamp] if measured else ["flow", stamp]
    layout = _layout(grid, options, needed, [name for name in COLUMNS if name not in needed])
    take_periods_as_text(layout, grid)
    return TableForm(layout, options, stated_step([*layout.titles, path.name]))


def _heads_intervals(row: list[str]) -> bool:
    return sum(bool(parse_interval(cell)) for cell in row[1:]) > 1 or bool(numbered_columns(row))


def _layout(
    grid: Grid,
    options: Options,
    needed: list[str],
    optional: list[str],
    across: Column | None = None,
) -> Layout:
    columns = [replace(COLUMNS[name], required=True) for name in needed]
    columns += [COLUMNS[name] for name in optional] + ([across] if across else [])
    options = options.only({column.name for column in columns})
    return find_layout(
        grid, columns, options, across=across.name if across else None, numbered=True
    )


def _by_interval(grid: Grid, path: Path, options: Options) -> TableForm:
    at = next(at for at, row in enumerate(grid.head) if _heads_intervals(row))
    titles = grid.titles(at)
    beside = [cell for cell in grid.head[at] if not cell[:1].isdigit()]
    corner = beside[0] if len(beside) == 1 else grid.head[at][0]
    labels = [corner, *titles, grid.source.removeprefix(str(path)), path.name]
    named = next((found for label in labels if len(found := quantities_in(label)) == 1), None)
    if named is None:
        raise InputError(
            f"{grid.source}: has a column per interval, but does not say what it holds. Put one of "
            "flow, count, speed or occupancy in the file's name or in its first cell."
        )
    ((quantity, word),) = named.items()
    # Under a name of its own, so that a first cell such as "Speed (mph)" is not taken for a column.
    values = replace(value_column(quantity, word, labels), name="value")
    given = {"value": options.units[quantity]} if quantity in options.units else {}
    optional = ["date", "lane", "class", *_ABOUT]
    within = replace(options, units={**options.units, **given})
    layout = _layout(grid, within, ["detector"], optional, values)
    layout.bound[quantity] = or_usual_unit(layout.bound.pop("value"), quantity)
    return TableForm(layout, options, stated_step(labels))
