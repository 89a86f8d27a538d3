"""Values as JSON, for a store. Unlike a pickle, such text can run no code when it is read.

Beside what JSON has, it keeps tuples, dates, dictionaries with any keys, arrays, tables, and
Sliproad's own named tuples, dataclasses and scenario tables. Each becomes an object with one key,
for its kind.
"""

import base64
import datetime
import io
import sys
from typing import Any

import numpy as np
import pandas as pd


def encoded(value: Any) -> Any:
    """Data that `json.dumps` takes. Raises TypeError or ValueError for what cannot be kept."""
    if isinstance(value, np.ndarray | np.generic):
        np.save(buffer := io.BytesIO(), value, allow_pickle=False)
        return {"array": base64.b64encode(buffer.getvalue()).decode()}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, pd.DataFrame):
        return {"table": base64.b64encode(value.to_parquet()).decode()}
    if type(value) is datetime.date:
        return {"date": value.isoformat()}
    if _is_record(type(value)):
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        return {"record": encoded([type(value).__module__, type(value).__name__, fields])}
    if isinstance(value, dict):
        return {"dict": [encoded(list(item)) for item in value.items()]}
    if isinstance(value, list | tuple):
        items = [encoded(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    raise TypeError(f"a {type(value).__name__} cannot be kept in a store")


def decoded(tagged: dict[str, Any]) -> Any:
    """The `object_hook` with which `json.loads` gives the value back. Raises ValueError."""
    match [*tagged.items()]:
        case [("array", text)]:
            return np.load(io.BytesIO(base64.b64decode(text)))[()]
        case [("table", text)]:
            return pd.read_parquet(io.BytesIO(base64.b64decode(text)))
        case [("date", text)]:
            return datetime.date.fromisoformat(text)
        case [("dict" | "tuple" as kind, items)]:
            return dict(items) if kind == "dict" else tuple(items)
        case [("record", [module, name, fields])]:
            record: Any = getattr(sys.modules.get(module), name, None)
            if _is_record(record):
                return getattr(record, "model_construct", record)(**fields)
    raise ValueError("this is no value of a store")


def _is_record(kind: Any) -> bool:
    ours = isinstance(kind, type) and kind.__module__.startswith("sliproad.")
    marks = "_fields", "__dataclass_fields__", "model_construct"
    return ours and any(hasattr(kind, mark) for mark in marks)
