"""The form of detector table that has times down the side, and a column for each station.

A column may instead be a lane or a class of vehicle, and its header may name its quantity too, as
in "North speed (mph)". Each quantity is then a form of its own.
"""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from sliproad.calibration.data.detectors.columns import (
    COLUMNS,
    LANE,
    QUANTITIES,
    TableForm,
    or_usual_unit,
    quantities_in,
    stated_step,
    take_periods_as_text,
    value_column,
)
from sliproad.calibration.data.detectors.parts import BOTH_WAYS, CLASS
from sliproad.sim.errors import InputError, suggest
from sliproad.sim.formats.tables import Options, names
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import parse_interval
from sliproad.sim.formats.tables.layout import Bound, Layout, find_layout
from sliproad.sim.formats.tables.opening import bare_name
from sliproad.sim.formats.tables.reading import TOTAL_LABEL

_CLOCK = re.compile(r"(?:.*[\sT])?\d{1,2}:\d\d\b.*")
_OTHER = re.compile("others?|unclassified|unknown", re.IGNORECASE)
_AVERAGE = re.compile(r"\b(?:avg|average|mean)\b", re.IGNORECASE)
_TIMES = ("begin", "end", "date")
_SEPARATORS = " _-:.,/"


def station_forms(grid: Grid, path: Path, options: Options, loose: Layout) -> list[TableForm]:
    """Empty if the table is of another form. `loose` has whatever columns are known by name."""
    if (layout := _times(grid, options, loose)) is None:
        return []
    header, taken = layout.header, {bound.index for bound in layout.bound.values()}
    rows = grid.head[layout.first_row :]
    headed = [at for at, cell in enumerate(header) if cell and at not in taken]
    numeric = [
        at
        for at in headed
        if any(row[at][:1].isdigit() for row in rows if at < len(row))
        and not re.fullmatch(f"{TOTAL_LABEL}|{BOTH_WAYS}", header[at], re.IGNORECASE)
    ]
    # One column under a header of no known meaning is more likely a flow than a station.
    if not numeric or (len(headed) < 2 and not quantities_in(header[0])):
        return []
    below = dict(enumerate(rows[0])) if _gives_units(rows[0]) else {}
    layout.first_row += bool(below)
    labels = [header[0], *layout.titles, grid.source.removeprefix(str(path)), path.name]
    step = stated_step(labels)
    general = next((found for text in labels if len(found := quantities_in(text)) == 1), None)
    if general is None and len(said := [name for name in QUANTITIES if name in options.units]) == 1:
        general = {said[0]: said[0]}
    by_class = _by_class(grid, layout, [header[at] for at in numeric], options)
    by_lane = all(LANE.search(header[at]) for at in numeric)
    if layout.bound.keys() & {"detector", *QUANTITIES} and not (by_class or by_lane):
        return []
    if by_class and "flow" not in (general or {}):
        general = {"flow": "count"}
    groups: dict[tuple[str, str, str | None], dict[int, dict[str, object]]] = defaultdict(dict)
    for at in numeric:
        own = quantities_in(header[at])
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
        unit = unit or names.unit_named(
            below.get(at, "").strip("()[]"), COLUMNS[quantity].dimension
        )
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
        value = Bound(
            value_column(quantity, word, labels), None, "", _unit(quantity, unit, options)
        )
        bound = shared | {quantity: or_usual_unit(value, quantity)}
        forms.append(TableForm(replace(layout, bound=bound, spread=dict(spread)), options, step))
    # A speed may be given for the whole station, beside counts by lane or class.
    return forms + [TableForm(layout, options, step)] * (len(shared) < len(layout.bound))


def _by_class(grid: Grid, layout: Layout, headers: list[str], options: Options) -> bool:
    """Whether the columns are classes of vehicle, and not stations."""
    known = [header for header in headers if CLASS.fullmatch(header)]
    rest = [header for header in headers if header not in known and not _OTHER.fullmatch(header)]
    if len(known) > 1 and rest and not layout.bound.keys() & set(QUANTITIES):
        remedy = options.remedy("headers", "flow=HEADER", otherwise="Add a column 'Total'.")
        cause = f"it is open whether '{rest[0]}' is a class to be added to '{known[0]}'. {remedy}"
        raise grid.error(layout.first_row - 1, cause)
    return bool(known) and not rest


def _times(grid: Grid, options: Options, loose: Layout) -> Layout | None:
    """A layout of the columns that are known by name, unless these hold the flows."""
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
        titles = grid.titles(at - 1)
        begin = Bound(replace(COLUMNS["begin"], required=True), 0, "", None)
        layout = Layout(grid.head[at - 1], at, titles, {"begin": begin})
    take_periods_as_text(layout, grid)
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


def _unit(quantity: str, stated: str | None, options: Options) -> str | None:
    dimension, given = COLUMNS[quantity].dimension, options.units.get(quantity)
    if dimension is None or given is None:
        return stated
    if (unit := names.unit_named(given, dimension)) is None:
        choices = suggest(given, filter(None, dimension.units))
        raise InputError(f"'{given}' is not a unit of {dimension.name}. {choices}")
    return unit
