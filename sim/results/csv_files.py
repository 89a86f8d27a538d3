"""The tables of a results folder as CSV, in which names stay text even in a spreadsheet.

Arrow formats the cells, some ten times as fast as pandas does.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_DECIMALS = 4
_ROWS_AT_ONCE = 50_000
# What a spreadsheet would take for a formula, and the quote that stops it. SUMO's names for reverse
# edges, such as -4711#2, are harmless and stay as they are.
_NEEDS_QUOTE = re.compile(r"(?!-\d[\d#._]*$)'*[=+\-@\t\r]")
_NEEDS_WRAPPING = re.compile(r'[",\r\n]')


def write_csv(table: pd.DataFrame, path: Path) -> list[str]:
    """Returns the columns that hold text."""
    alone = len(table.columns) == 1  # then an empty cell would be a blank line
    with path.open("wb") as file:
        file.write((",".join(_cell(str(name)) for name in table) + "\n").encode(errors="replace"))
        for start in range(0, len(table) if len(table.columns) else 0, _ROWS_AT_ONCE):
            part = table.iloc[start : start + _ROWS_AT_ONCE]
            columns = [
                _cells(column).fill_null('""' if alone else "") for _, column in part.items()
            ]
            lines = pc.binary_join_element_wise(*columns, ",")
            text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
            file.writelines([text[0].as_buffer(), b"\n"])
    return [name for name, column in table.items() if _holds_text(column)]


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


def _cells(column: pd.Series) -> Any:
    if column.dtype.kind in "iu":
        return pa.array(column).cast(pa.string())
    if column.dtype.kind == "f":
        with np.errstate(over="ignore"):  # which leaves a huge number as it is
            rounded = column.round(_DECIMALS).where(column.abs() < 1e15, column)
        values = pa.array(rounded, from_pandas=True)
        # A whole number keeps its point, or the column could be read back as integers.
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 1e10))
        return pc.binary_join_element_wise(
            values.cast(pa.string()), pc.if_else(whole, ".0", ""), ""
        )
    codes, values = pd.factorize(column.astype(str).where(column.notna()))
    if _holds_text(column):
        values = [_cell(value).encode(errors="replace") for value in values.tolist()]
    return pa.array(list(values), pa.string()).take(pa.array(codes, mask=codes < 0))


def _cell(text: str) -> str:
    text = _quoted(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_WRAPPING.search(text) else text


def _quoted(text: str) -> str:
    return f"'{text}" if _NEEDS_QUOTE.match(text) else text


def _unquoted(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NEEDS_QUOTE.match(cell[1:]) else cell
