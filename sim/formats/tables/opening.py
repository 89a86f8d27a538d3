"""Tells a file's format from its content, and picks the sheet that holds the table."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.delimited import read_delimited
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.terms import Options
from sliproad.sim.formats.text import MOST_BYTES, read_bytes
from sliproad.sim.formats.unpacking import GZIP, gunzipped

Found = TypeVar("Found")

_PARQUET = b"PAR1\x15"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_table(path: Path, options: Options, find: Callable[[Grid], Found]) -> tuple[Grid, Found]:
    """The one grid in which `find` raises no InputError, and what it found there."""
    found, failures = {}, []
    for name, grid in _grids(path, options).items():
        try:
            if len(grid.lines):
                found[name] = grid, find(grid)
        except InputError as error:
            failures.append(str(error))
    if not found:
        raise InputError("\n".join(failures) or f"{path}: is empty.")
    if len(found) > 1:
        remedy = options.remedy("sheet", *found, otherwise="Save the one you mean by itself.")
        raise InputError(f"{path}: the sheets {', '.join(found)} each hold such a table. {remedy}")
    ((name, (grid, result)),) = found.items()
    if failures:
        grid.notes.append(f"only the sheet '{name}' was read, as no other holds such a table.")
    return grid, result


def _grids(path: Path, options: Options) -> dict[str, Grid]:
    data = read_bytes(path)
    if data.startswith(GZIP):
        data = gunzipped(data, path, MOST_BYTES)
    if data.startswith(_WORKBOOKS):
        from sliproad.sim.formats.tables.sheets import read_sheets

        return read_sheets(data, path, options.sheet)
    if data.startswith(_PARQUET):
        from sliproad.sim.formats.tables.parquet import ParquetGrid

        return {"": ParquetGrid(data, path)}
    return {"": read_delimited(data, path, options)}
