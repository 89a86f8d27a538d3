"""Reads the cells of a Parquet file. Its column names are line 1, as they would be in a CSV."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sliproad.sim.arrays import Integers
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.grid import Grid

_MOST_ROWS = 100_000_000


class ParquetGrid(Grid):
    """Loads only the columns that are asked for."""

    def __init__(self, data: bytes, path: Path) -> None:
        with _readable(str(path)):
            self._file = pq.ParquetFile(pa.BufferReader(data))
            self._names: list[str] = self._file.schema_arrow.names
        if not 0 <= self._file.metadata.num_rows <= _MOST_ROWS:
            raise InputError(f"{path}: is too large. A table may have {_MOST_ROWS:,} rows.")
        self._loaded: dict[int, pa.Array] = {}
        super().__init__(str(path), None, np.arange(1, self._file.metadata.num_rows + 2))
        self.head = [self._names]

    def row(self, at: int) -> list[str]:
        """Cells of columns that nobody asked for are left empty."""
        loaded = {n: cells[at].as_py() for n, cells in self._loaded.items() if at < len(cells)}
        return [loaded.get(index, "") for index in range(len(self._names))]

    def sample(self, first_row: int, count: int) -> list[list[str]]:
        with _readable(self.source):
            batch = next(self._file.iter_batches(count), None)
            columns = [] if batch is None else batch.columns
            cells = [_text(pa.chunked_array([column])).to_pylist() for column in columns]
        return [list(row) for row in zip(*cells, strict=True)]

    def widths(self) -> Integers:
        return np.full(len(self.lines), len(self._names))

    def column(self, index: int) -> pa.Array:
        with _readable(self.source):
            values = self._file.read([self._names[index]]).column(0)
            values.validate(full=True)  # its text may not be UTF-8
            if len(values) != (rows := self._file.metadata.num_rows):
                raise pa.ArrowInvalid(f"a column has {len(values):,} of its {rows:,} rows")
        if pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
            self.stored[index] = np.append(np.nan, values.cast(pa.float64()).to_numpy())
        name = pa.array([self._names[index]])
        self._loaded[index] = pa.concat_arrays([name, *_text(values).chunks])
        return self._loaded[index]


@contextmanager
def _readable(source: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{source}: cannot be read as Parquet ({error}).") from None


def _text(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_duration(values.type):
        seconds = pa.chunked_array([values.to_numpy() / np.timedelta64(1, "s")])
        values = pc.binary_join_element_wise(seconds.cast(pa.string()), "s", " ")
    try:
        return pc.utf8_trim_whitespace(values.cast(pa.string()).fill_null(""))
    except pa.ArrowException:  # Lists and geometries have no text.
        return pa.chunked_array([pa.repeat("", len(values))])
