"""Tells which form a table of detector data has, and where its columns are.

There are four: a row per reading, a column per interval, a column per station, and a list of
stations.
"""

from dataclasses import replace
from pathlib import Path

from sliproad.calibration.detectors.columns import (
    COLUMNS,
    QUANTITIES,
    Form,
    quantities_in,
    stated_step,
    take_periods_as_text,
    value_column,
)
from sliproad.calibration.detectors.station_columns import station_forms
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, names
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import numbered_columns, parse_interval
from sliproad.sim.formats.tables.layout import Layout, find_layout


def find_forms(grid: Grid, path: Path, options: Options) -> list[Form]:
    """One table's form, or one for each quantity if it has a column per station.

    A header that the user names may belong to another table.
    """
    present = {names.key(cell) for row in grid.head for cell in row}
    headers = {n: header for n, header in options.headers.items() if names.key(header) in present}
    options = replace(options, headers=headers)
    loose = find_layout(grid, list(COLUMNS.values()), options)
    return station_forms(grid, path, options, loose) or [_form(grid, path, options, loose)]


def _form(grid: Grid, path: Path, options: Options, loose: Layout) -> Form:
    found = set(loose.bound)
    measured = bool(found & set(QUANTITIES))
    if "begin" not in found and any(map(_heads_intervals, grid.head)):
        return _by_interval(grid, path, options)
    if (
        "detector" in found
        and found & {"lanes", "chainage"}
        and not measured
        and "begin" not in found
    ):
        return Form(_layout(grid, options, ["detector"], ["lanes", "chainage", "road"]), options)
    needed = ["begin"] if measured else ["flow", "begin"]
    layout = _layout(grid, options, needed, [name for name in COLUMNS if name not in needed])
    take_periods_as_text(layout, grid)
    return Form(layout, options, stated_step([*layout.titles, path.name]))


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
    wanted = {column.name for column in columns}
    headers, given = ({n: d[n] for n in d if n in wanted} for d in (options.headers, options.units))
    options = replace(options, headers=headers, units=given)
    return find_layout(
        grid, columns, options, across=across.name if across else None, numbered=True
    )


def _by_interval(grid: Grid, path: Path, options: Options) -> Form:
    at = next(at for at, row in enumerate(grid.head) if _heads_intervals(row))
    titles = [cell for row in grid.head[:at] for cell in row if cell]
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
    optional = ["date", "lanes", "lane", "chainage", "road"]
    within = replace(options, units={**options.units, **given})
    layout = _layout(grid, within, ["detector"], optional, values)
    bound = layout.bound.pop("value")
    layout.bound[quantity] = replace(bound, column=replace(values, name=quantity))
    return Form(layout, options, stated_step(labels))
