"""The tables of a results folder as CSV, in which names stay text even in a spreadsheet.

Arrow spells out the numbers. Its own writer would put every name in quotes, and would drop the
point from a whole float, whose column would then be read back as integers.
"""

import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_ROWS_AT_ONCE, _DECIMALS = 20_000, 4
_LARGEST = 1e10
"""From here on, Arrow writes a float with an exponent."""
# What a spreadsheet would take for a formula, and the quote that stops it. SUMO's names for reverse
# edges, such as -4711#2, are harmless and stay as they are.
_NEEDS_QUOTE = re.compile(r"(?!-\d[\d#._]*$)'*[=+\-@\t\r]")
_NEEDS_WRAPPING = re.compile(r'[",\r\n]')


def write_csv(table: pd.DataFrame | Iterable[pd.DataFrame], path: Path) -> list[str]:
    """Write a table, or one batch of it after another. Returns the columns that hold text."""
    parts = iter([table] if isinstance(table, pd.DataFrame) else table)
    first = next(parts)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join(_cell(str(name)) for name in first) + "\n")
        for part in chain([first], parts):
            for start in range(0, len(part) if len(part.columns) else 0, _ROWS_AT_ONCE):
                file.write(_lines(part.iloc[start : start + _ROWS_AT_ONCE]))
    return [name for name, column in first.items() if _holds_text(column)]


def read_csv(path: Path, text_columns: list[str]) -> pd.DataFrame:
    """What `write_csv` wrote."""
    converters = dict.fromkeys(map(_quoted, text_columns), _unquoted)
    table = pd.read_csv(path, converters=converters, keep_default_na=False, na_values=[""])
    return table.rename(columns=_unquoted)


def _holds_text(column: pd.Series) -> bool:
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        kind = kind.categories.dtype
    return bool(pd.api.types.is_string_dtype(kind))


def _lines(table: pd.DataFrame) -> str:
    columns = (_cells(column) for _, column in table.items())
    lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace").to_pylist()
    return "\n".join(line or '""' for line in lines) + "\n"  # a blank line would be skipped


def _cells(column: pd.Series) -> Any:
    """A column as Arrow's strings, with a null for each missing value."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        return pa.array(column).cast(pa.string())
    if column.dtype.kind == "f":
        values = column.to_numpy(float, na_value=np.nan)
        if not (np.abs(values) >= _LARGEST).any():
            values = values.round(_DECIMALS)
            digits = pa.array(values, from_pandas=True).cast(pa.string())
            point = pc.if_else(values == values.round(), ".0", "")
            return pc.binary_join_element_wise(digits, point, "")
        with np.errstate(over="ignore"):  # which leaves a huge number as it is
            column = column.round(_DECIMALS).where(column.abs() < 1e15, column)
    text = column if column.dtype == "str" else column.astype(str).where(column.notna())
    codes, distinct = pd.factorize(text)
    names = map(_cell, distinct.tolist()) if _holds_text(column) else distinct.tolist()
    cells = pa.array([name.encode(errors="replace") for name in names], pa.string())
    return cells.take(pa.array(codes, mask=codes < 0))


def _cell(text: str) -> str:
    text = _quoted(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_WRAPPING.search(text) else text


def _quoted(text: str) -> str:
    return f"'{text}" if _NEEDS_QUOTE.match(text) else text


def _unquoted(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NEEDS_QUOTE.match(cell[1:]) else cell
