"""Finds tables: the files of a folder, a file's format by its content, and the sheets that fit."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.delimited import read_delimited
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.terms import Options
from sliproad.sim.formats.text import GZIP, MOST_BYTES, gunzipped, read_bytes

Found = TypeVar("Found")

_ENDING = re.compile(
    r"\.(?:(?:csv|tsv|txt|dat|xlsx|xlsm|xls|ods|parquet)(?:\.gz)?|gz)$", re.IGNORECASE
)
_PARQUET = b"PAR1\x15"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def files_in(folder: Path) -> tuple[list[Path], list[Path]]:
    """Those that are named as tables, and the rest, but none that is hidden or a lock."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}).") from None
    tables = [path for path in paths if path.is_file() and _ENDING.search(path.name)]
    return tables, [path for path in paths if path not in tables]


def bare_name(path: Path) -> str:
    """A file's name without its ending. The point of "MP12.5.csv.gz" is part of the name."""
    return _ENDING.sub("", path.name) if _ENDING.search(path.name) else path.stem


def open_sheets(
    path: Path, options: Options, find: Callable[[Grid], Found]
) -> tuple[dict[str, tuple[Grid, Found]], bool]:
    """By sheet, each grid in which `find` raises no InputError, and what it found there.

    Also returns whether there were other sheets.
    """
    found, failures = {}, []
    for name, grid in _grids(path, options).items():
        try:
            if len(grid.lines):
                found[name] = grid, find(grid)
        except InputError as error:
            failures.append(str(error))
    if not found:
        raise InputError("\n".join(failures) or f"{path}: is empty.")
    return found, bool(failures)


def open_table(path: Path, options: Options, find: Callable[[Grid], Found]) -> tuple[Grid, Found]:
    """As `open_sheets`, where only one may hold the table."""
    found, others = open_sheets(path, options, find)
    if len(found) > 1:
        remedy = options.remedy("sheet", *found, otherwise="Save the one you mean by itself.")
        raise InputError(f"{path}: the sheets {', '.join(found)} each hold such a table. {remedy}")
    ((name, (grid, result)),) = found.items()
    if others:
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
