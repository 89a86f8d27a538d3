"""Picks out the rows that hold no reading: totals, notes, repeated headers and broken rows."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.arrays import Flags, Integers
from sliproad.sim.formats.tables.grid import Grid, matches
from sliproad.sim.formats.tables.layout import Layout
from sliproad.sim.formats.tables.terms import SetAside

TOTAL, NOTE, HEADER, LABEL = HARMLESS = ("a total", "a note", "a repeated header", "no values")

TOTAL_LABEL = (
    r"(?:(?:grand|sub|row|col|column|origin|destination)[-_ ]?)?"
    r"(?:totals?|totale|totaal|sum|summe|gesamt|Σ|∑)"
    r"(?:[ _](?:trips|vehicles|origins|destinations|from|to|in|out))?(?: ?\(.*\))?:?"
)
_NOTE_LABEL = r"(?:# |// |\* |(?:sources?|notes?) ?:).*"
# These could also begin a name, so they count only in a row that lacks a value.
_LOOSE_TOTAL = r".*\b(?:total|average|mean)\b.*"
_LOOSE_NOTE = r"(?:[#*]|(?:sources?|notes?|exported|generated|printed|end of)\b).*"


def screen(
    grid: Grid, layout: Layout, text: dict[int, pa.Array]
) -> tuple[Integers, list[SetAside]]:
    """The rows to be read, and the others under the header."""
    left = np.arange(len(grid.lines)) >= layout.first_row
    set_aside: list[SetAside] = []

    def drop(rows: Flags, reason: str) -> None:
        set_aside.extend(SetAside(line, reason) for line in grid.lines[left & rows].tolist())
        left[rows] = False

    placed = {bound.index: bound for bound in layout.bound.values() if bound.index is not None}
    first = min(text)
    labels = {at: text[at] for at, b in placed.items() if b.column.kind == "text" or at == first}
    empty = {index: np.asarray(pc.equal(cells, "")) for index, cells in text.items()}
    wanting = np.any([empty[at] for at, b in placed.items() if b.column.required] or [left], axis=0)
    wanting |= np.all([empty[at] for at in text if at not in labels] or [wanting], axis=0)

    repeats = [np.asarray(pc.equal(cells, layout.header[at])) for at, cells in text.items()]
    drop(np.all(repeats, axis=0), HEADER)
    for index, cells in labels.items():
        # A plate may well spell SUM.
        total = matches(cells, TOTAL_LABEL)
        drop(total & wanting if placed[index].column.private else total, TOTAL)
        if wanting.any():
            drop(wanting & matches(cells, _LOOSE_TOTAL), TOTAL)
    drop(matches(text[first], _NOTE_LABEL), NOTE)
    lone = np.zeros_like(left)
    for at in np.flatnonzero(left & wanting).tolist():
        filled = [index for index, cell in enumerate(grid.row(at)) if cell]
        lone[at] = len(filled) == 1 and filled[0] <= first
    if layout.spread:
        drop(lone, LABEL)  # A station or an origin with nothing counted.
    elif len(text) > 1:
        drop(lone | (wanting & matches(text[first], _LOOSE_NOTE)), NOTE)
    drop(_misshapen(grid, len(layout.header)), "it has more or fewer cells than the header")
    return np.flatnonzero(left), set_aside


def _misshapen(grid: Grid, width: int) -> Flags:
    """Rows whose cells may have slipped into other columns, as an unquoted 1,5 makes them."""
    widths = grid.widths()
    if grid.separator == " ":
        return np.asarray(widths != width)
    wide = widths > width
    if grid.separator is None or not wide.any():
        return np.zeros_like(wide)
    beyond = pc.binary_join(pc.list_slice(grid.rows, width), "")
    return np.asarray(pc.not_equal(pc.utf8_trim_whitespace(beyond), ""))
