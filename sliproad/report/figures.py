"""Changes, estimates and p-values, as the reports write them."""

import math
from collections.abc import Mapping
from typing import Any

from sliproad.report.page import number


def signed(value: float | None, decimals: int = 1, unit: str = "", sign: str = "+") -> str:
    """A change. It has the `sign` if it is positive as rounded."""
    if (text := number(value, decimals)) == number(None):
        return text
    return (text if text.startswith("−") or not text.strip("0.") else sign + text) + unit


def with_interval(row: Mapping[str, Any] | None, decimals: int = 0, key: str = "mean") -> str:
    """An estimate and its `low` and `high`, as far as there are any."""
    if row is None:
        return number(None)
    value, low, high = (number(row[name], decimals) for name in (key, "low", "high"))
    return value if low == number(None) else f"{value} ({low} to {high})"


def significant(value: float | None, digits: int = 5) -> str:
    """A number of unknown size, to at least so many digits."""
    if not value or not math.isfinite(value):
        return number(value)
    return number(value, min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 6))


def p_value(value: float | None) -> str:
    """To three places."""
    return "< 0.001" if value is not None and value < 0.001 else number(value, 3)
