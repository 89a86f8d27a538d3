"""Reads a table's rows: keeps the sound ones, and says why each of the others is set aside."""

import unicodedata
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.files import open_table
from sliproad.sim.formats.tables.grid import Grid, matches
from sliproad.sim.formats.tables.layout import find_layout
from sliproad.sim.formats.tables.terms import Bound, Column, Layout, Options, SetAside, Table
from sliproad.sim.formats.tables.values import Cells, read_values

_EMPTY = "[-–—]*"
_NO_VALUE = f"{_EMPTY}|#?n/?a|nan|null|none"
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


def read_table(
    path: Path,
    columns: Sequence[Column],
    options: Options,
    *,
    headerless: Mapping[int, Sequence[str]] | None = None,
) -> Table:
    """Read the declared columns from a text, spreadsheet or Parquet file.

    `headerless` gives the headers to assume for a file that has none, by its number of columns.
    A column of kind "date" is added to the times that have no date of their own.
    """
    find = partial(find_layout, columns=columns, options=options, headerless=headerless)
    return read_rows(open_table(path, options, find))


def read_rows(layout: Layout, *, strict: bool = False) -> Table:
    """The rows under a header. With `strict`, a faulty row is an error and is not set aside.

    Values that are spread give a row for each filled cell, with what its header says of it.
    """
    grid = layout.grid
    # Arrow holds on to the memory that splitting a large file took, and NumPy cannot use it.
    pa.default_memory_pool().release_unused()
    indices = {bound.index for bound in layout.bound.values() if bound.index is not None}
    text = {index: grid.column(index) for index in (*indices, *layout.spread)}
    rows, set_aside = screen(layout, text)
    columns = {n: _cells(bound, rows, layout, text) for n, bound in layout.bound.items()}
    del text  # Tens of megabytes in a file of trajectories.
    values, day = read_values(columns, layout)
    lines = np.repeat(grid.lines[rows], len(layout.spread) or 1)
    keep = np.ones(len(lines), dtype=bool)
    private = any(bound.column.private for bound in layout.bound.values())
    for name, cells in columns.items():
        empty, unreadable = _faults(cells, values.get(name), strict)
        if cells.bound.index is None:
            keep &= ~empty
        elif cells.bound.column.required:
            missing = lines[keep & empty].tolist()
            set_aside += [SetAside(line, f"{name} is empty") for line in missing]
            keep &= ~empty
        kind = cells.bound.column.kind
        reason = f"{name} cannot be read as {f'a {kind}' if isinstance(kind, str) else kind.name}"
        faulty = keep & unreadable
        for line, cell in zip(lines[faulty], cells.text.filter(faulty).to_pylist(), strict=True):
            set_aside.append(SetAside(int(line), reason, "" if private else cell[:60]))
        keep &= ~unreadable
    set_aside = sorted(set(set_aside))
    _refuse_faults(grid, set_aside, strict, bool(keep.any()))
    frame = pd.DataFrame(
        {
            name: values[name][keep] if name in values else _text(cells, keep)
            for name, cells in columns.items()
        },
        copy=False,
    )
    if layout.spread:
        dates = [name for name, cells in columns.items() if cells.bound.column.kind == "date"]
        for name, labels in pd.DataFrame(list(layout.spread.values())).items():
            frame[name] = np.tile(labels.to_numpy(), len(rows))[keep]
            if dates and name in ("begin", "end"):
                frame[name] += values[dates[0]][keep]
    frame["line"] = lines[keep]
    return Table(
        frame,
        {name: bound.header for name, bound in layout.bound.items()},
        {name: cells.unit for name, cells in columns.items() if cells.unit},
        day,
        set_aside,
        grid.notes,
        grid.source,
    )


def _cells(bound: Bound, rows: Integers, layout: Layout, text: dict[int, pa.Array]) -> Cells:
    """A column's cells in reading order. Where values are spread, each row counts once for each."""
    grid = layout.grid
    indices = list(layout.spread) if bound.index is None else [bound.index]
    at = rows = np.repeat(rows, len(layout.spread)) if layout.spread else rows
    if len(indices) > 1:
        at = rows + np.resize(np.arange(len(indices)) * len(grid.lines), len(rows))
    stored = np.broadcast_to(np.nan, len(at))
    if any(index in grid.stored for index in indices):
        none = np.full(len(grid.lines), np.nan)
        stored = np.concatenate([grid.stored.get(index, none) for index in indices])[at]
    return Cells(bound, pa.concat_arrays([text[index] for index in indices]).take(at), stored, rows)


def _faults(cells: Cells, values: Floats | None, strict: bool) -> tuple[Flags, Flags]:
    """Which cells are empty, and which hold something that could not be read."""
    if values is None:
        return np.asarray(pc.equal(cells.text, "")), np.zeros(len(cells.text), dtype=bool)
    failed = np.isnan(values)
    empty = failed.copy()
    empty[failed] = matches(cells.text.filter(failed), _EMPTY if strict else _NO_VALUE)
    return empty, failed & ~empty


def _text(cells: Cells, keep: Flags) -> pd.Series:
    """Names that look the same are the same, and a name is not changed by passing as a number."""
    encoded = cells.text.filter(keep).dictionary_encode()
    # ="007" is how exports keep a spreadsheet from dropping the zeros.
    tidy = pc.replace_substring_regex(encoded.dictionary, '^="(.*)"$', r"\1")
    if not pc.all(pc.string_is_ascii(tidy), min_count=0).as_py():
        composed = pa.array([unicodedata.normalize("NFC", name) for name in tidy.to_pylist()])
        tidy = pc.replace_substring(composed, "\u00a0", " ")
    if matches(tidy, r"(-?\d+\.0)?").all():
        tidy = pc.replace_substring(tidy, ".0", "")
    return tidy.take(encoded.indices).to_pandas()


def _refuse_faults(grid: Grid, set_aside: list[SetAside], strict: bool, any_kept: bool) -> None:
    faults = [row for row in set_aside if row.reason not in HARMLESS]
    if faults and (strict or not any_kept):
        line, reason, detail = faults[0]
        rest = "" if strict else " No row could be read."
        detail = f": '{detail}'" if detail else ""
        raise InputError(f"{grid.source}: line {line}: {reason}{detail}.{rest}")
    if not any_kept and not strict:
        raise InputError(f"{grid.source}: has no rows of values under its header.")


def screen(layout: Layout, text: dict[int, pa.Array]) -> tuple[Integers, list[SetAside]]:
    """The rows to be read, and the others under the header."""
    grid = layout.grid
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
