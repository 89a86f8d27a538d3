"""Finds which column of a sheet of turning counts holds which movement."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import names
from sliproad.sim.formats.tables.grid import Grid

Movement = tuple[str, str]
"""A bound, such as `northbound`, and `left`, `through`, `right` or `u-turn`."""

_POINTS = ("north", "east", "south", "west")
_DIAGONAL = "(?:north|south) ?(?:east|west)"
_TURNS = {
    "left": "left|lt|l",
    "through": "through|thru|straight|ahead|straightahead|th|t",
    "right": "right|rt|r|(?:right|rt)(?:turn)?onred|rtor",
    "u-turn": "u|ut",
}
_BOUND_PREFIX = re.compile(r"(?:north|east|south|west)bound|[nesw]b|from(?:north|east|south|west)")
_NO_VEHICLES = re.compile(r"total|sum|ped|cross|bike|bicycl|cycl|^all|^app|^int|hour|phf|%|rolling")
_LABEL_ROWS = 3


@dataclass(frozen=True)
class Header:
    """`row` is the one that names the turns."""

    row: int
    movements: dict[int, Movement]
    """By column."""


def row_of_turns(grid: Grid) -> int:
    """The first row that names several turns."""
    for at, cells in enumerate(grid.head):
        if sum(_turn(cell) is not None for cell in cells) > 1:
            return at
    raise InputError(
        f"{grid.source}: no row names turns. Head the columns Left, Thru and Right under each "
        "approach, or NBL, NBT, NBR and so on."
    )


def find_header(grid: Grid, row: int, approaches: Mapping[str, str]) -> Header:
    """`approaches` gives the bound for a label that does not state one."""
    cells = grid.head[row]
    turns = {at: turn for at, cell in enumerate(cells) if (turn := _turn(cell))}
    bounds = {at: bound for at in turns if (bound := _own_bound(cells[at]))}
    if len(bounds) < len(turns):
        bounds = _bounds_above(grid, row, turns, approaches) | bounds
    seen = set()
    for at, turn in turns.items():
        movement = bounds[at], turn, names.key(cells[at]).endswith(("red", "rtor"))
        if movement in seen:
            cause = f"two columns hold {bounds[at]} {turn} traffic. Keep one junction to a sheet."
            raise grid.error(row, cause)
        seen.add(movement)
    for at in range(min(turns), len(cells)):
        key = "" if at in turns else names.key(cells[at])
        suspect = at < max(turns) or re.search("left|right|thru|through", key)
        if key and suspect and not _NO_VEHICLES.search(key):
            cause = f"'{cells[at]}' is no turn of a crossroads. Add it to Left, Thru or Right."
            raise grid.error(row, cause)
    return Header(row, {at: (bounds[at], turn) for at, turn in turns.items()})


def _turn(cell: str) -> str | None:
    key = names.key(cell.partition("(")[0])
    key = key[prefix.end() :] if (prefix := _BOUND_PREFIX.match(key)) else key
    spelled = (t for t, words in _TURNS.items() if re.fullmatch(f"(?:{words})(?:turns?)?", key))
    return next(spelled, None)


def _own_bound(cell: str) -> str | None:
    """That of a header such as NBL or "Northbound Left"."""
    prefix = _BOUND_PREFIX.match(names.key(cell))
    return _bound(prefix[0].replace("from", "from ")) if prefix else None


def _bound(label: str) -> str | None:
    """The way that traffic is heading. "North" alone may be where it comes from or goes."""
    text = " ".join(re.findall(r"[a-z]+", label.lower()))
    if re.search(rf"{_DIAGONAL} ?(?:bound|leg|arm|approach)|from (?:the )?{_DIAGONAL}", text):
        return None
    for at, point in enumerate(_POINTS):
        if re.search(rf"\b(?:{point} ?bound|{point[0]} ?b)\b", text):
            return f"{point}bound"
        if re.search(rf"\b(?:from (?:the )?{point}|{point} (?:leg|arm|approach))\b", text):
            return f"{_POINTS[at - 2]}bound"
    return None


def _bounds_above(
    grid: Grid, row: int, turns: dict[int, str], approaches: Mapping[str, str]
) -> dict[int, str]:
    """By column, from the nearest row above whose labels all state a bound."""
    given = {names.key(label): bound for label, bound in approaches.items()}
    doubt = None
    for above in range(row - 1, max(row - 1 - _LABEL_ROWS, -1), -1):
        cells = grid.head[above][: max(turns) + 1]
        labels = {at: cell for at, cell in enumerate(cells) if cell}
        under = _under(labels, turns)
        bounds = {at: given.get(names.key(label)) or _bound(label) for at, label in under.items()}
        if under and all(bounds.values()):
            return {at: str(bound) for at, bound in bounds.items()}
        doubt = doubt or next(((above, under[at]) for at in under if not bounds[at]), None)
    if doubt is None:
        cause = "no row above the turns names each approach, as 'Northbound' or 'From South' does."
        raise grid.error(row, cause)
    label = " ".join(doubt[1].split())
    cause = (
        f"it is open which way the traffic under '{label}' is heading. Say so for each approach, "
        f'as in counts.approaches = {{ "{label}" = "southbound" }}.'
    )
    raise grid.error(doubt[0], cause)


def _under(labels: dict[int, str], turns: dict[int, str]) -> dict[int, str]:
    """The label over each turn, or nothing. A label begins its columns or is among them."""
    if min(turns) in labels:
        return {at: labels[max(start for start in labels if start <= at)] for at in turns}
    groups: list[dict[str, int]] = [{}]
    for at, turn in turns.items():
        if turn in groups[-1]:
            groups.append({})
        groups[-1][turn] = at
    under, start = dict[int, str](), 1
    for group in groups:
        end = max(group.values()) + 1
        own = [label for at, label in labels.items() if start <= at < end]
        if len(own) != 1:
            return {}
        under, start = under | dict.fromkeys(group.values(), own[0]), end
    return under
