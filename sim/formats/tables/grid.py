"""A file's cells before they have a meaning: the same for text, spreadsheets and Parquet."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.errors import InputError

ROW = pa.list_(pa.string())
_ROWS_SEARCHED_FOR_HEADER = 100
_GUARDED = re.compile(r"^'('*[=+\-@\t\r])")
"""A quote before what a spreadsheet would take for a formula, as in our own tables of results."""


@dataclass
class Grid:
    """The rows that are not empty, as text. They stay in Arrow, as a file may have millions."""

    source: str
    """The file, and the sheet if there are several, as messages name them."""
    rows: pa.ChunkedArray
    lines: Integers
    separator: str | None = None
    """Of a text file. A space stands for any run of white space."""
    stored: dict[int, Floats] = field(default_factory=dict)
    """By column, the cells that the file stores as numbers. The others are NaN."""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, among which the header must be."""
        return [self.row(at) for at in range(min(len(self.lines), _ROWS_SEARCHED_FOR_HEADER))]

    def row(self, at: int) -> list[str]:
        """The cells of one row. There are none beyond the last."""
        cells = self.rows[at].as_py() if at < len(self.lines) else []
        return [_GUARDED.sub(r"\1", cell.strip()).strip() for cell in cells]

    def sample(self, first_row: int, count: int) -> list[list[str]]:
        """A few rows with all their cells, to show what each column holds."""
        return [self.row(at) for at in range(first_row, len(self.lines))[:count]]

    def widths(self) -> Integers:
        """The number of cells in each row."""
        return np.asarray(pc.list_value_length(self.rows), dtype=np.int64)

    def column(self, index: int) -> pa.Array:
        """The cells of one column. They are empty where a row stops short."""
        parts = []
        for chunk in self.rows.chunks:
            offsets = chunk.offsets.to_numpy()
            at = offsets[:-1] + index
            parts.append(chunk.values.take(pa.array(at, mask=at >= offsets[1:])))
        cells = pc.utf8_trim_whitespace(pa.concat_arrays(parts).fill_null(""))
        if not pc.any(pc.starts_with(cells, "'")).as_py():
            return cells
        return pc.utf8_trim_whitespace(pc.replace_substring_regex(cells, _GUARDED.pattern, r"\1"))

    def titles(self, header: int) -> list[str]:
        """The filled cells above a row."""
        return [cell for row in self.head[:header] for cell in row if cell]

    def error(self, at: int, cause: str) -> InputError:
        """The error to raise for a fault in a row."""
        return InputError(f"{self.source}: line {self.lines[at]}: {cause}")


def matches(cells: pa.Array, pattern: str) -> Flags:
    """Which cells match the pattern as a whole, in any case."""
    found = pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True)
    return np.array(found, dtype=bool)


def distinct(cells: pa.Array) -> tuple[list[str], Integers]:
    """The different cells, and for each cell its place among them, so each is parsed only once."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), np.asarray(encoded.indices, dtype=np.int64)
