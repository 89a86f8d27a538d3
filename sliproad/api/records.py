"""Tables as a summary holds them."""

import json
from typing import Any

import pandas as pd


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A row each, in plain numbers and text, with None for what is missing."""
    return list(json.loads(table.to_json(orient="records", double_precision=12)))
