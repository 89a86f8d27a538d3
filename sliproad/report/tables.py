"""Tables, from a list of columns that puts each header beside what it shows.

A column is one of:

- `("Site", "site")`: a name, which is cut short if it is long;
- `("Delay (s)", "delay_s", 1)`: a number, to so many decimals;
- `("Flow", "flow", significant, 3)`: a function of the value and of any further arguments;
- `("Found", function)`: a function of the whole row.

A key such as "delay_s.mean" reaches into a nested record.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import getitem
from typing import Any

import pandas as pd

from sliproad.report.figures import number, rest_note, shortened
from sliproad.report.page import Table

Row = Mapping[str, Any]
Columns = Sequence[Any]

_LONGEST_NAME = 80


def table(
    rows: pd.DataFrame | Iterable[Row] | Mapping[str, Row],
    columns: Columns,
    *,
    most: int = 200,
    rest_in: str = "",
    total: Row | None = None,
    note: str = "",
) -> Table:
    """The `most` first rows, with a footnote that the rest are in the file `rest_in`.

    Rows that are given by name have it under the key "name". Such a row may be a whole DataFrame,
    as of a group. Columns are set to the left as far as the last that is a name, or is written by
    `str` or `str.capitalize`.
    """
    if isinstance(rows, pd.DataFrame):
        rows = rows.to_dict("records")
    elif isinstance(rows, Mapping):
        rows = [{**row, "name": name} for name, row in rows.items()]
    records = list(rows)
    texts = [n for n, (_, key, *form) in enumerate(columns, 1) if _is_text(key, form)]
    return Table(
        header=[header for header, *_ in columns],
        rows=[[_cell(row, *column[1:]) for column in columns] for row in records[:most]],
        text_columns=max(texts, default=1),
        total=[_cell(total, *column[1:]) for column in columns] if total else (),
        note=f"{note} {rest_note(len(records), most, rest_in)}".strip(),
    )


def _is_text(key: Any, form: list[Any]) -> bool:
    return isinstance(key, str) and form in ([], [str], [str.capitalize])


def _cell(row: Row, key: Any, form: Any = None, *arguments: Any) -> str:
    if callable(key):
        return str(key(row))
    value: Any = reduce(getitem, key.split("."), row)
    if form is None:
        return "" if pd.isna(value) else shortened(str(value), _LONGEST_NAME)
    return number(value, form) if isinstance(form, int) else str(form(value, *arguments))
