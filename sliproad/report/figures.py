"""Names, numbers, changes and intervals, as the reports write them."""

import math
from collections.abc import Mapping
from typing import Any

from sliproad.sim.units import clock

DASH = "–"
"""Stands where there is no figure."""


def shortened(text: str, most: int) -> str:
    """At most so many characters, with a stand-in for any that a page or a plot cannot hold."""
    text = text if isinstance(text, str) else ""  # an empty cell of results that were read back
    text = text if len(text) <= most else text[: most - 1] + "…"
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def number(value: float | None, decimals: int = 0) -> str:
    """A number with its thousands marked, or a dash if there is none."""
    if value is None or value != value:
        return DASH
    return f"{value:z,.{decimals}f}".replace("-", "−")


def mean(values: Any, decimals: int = 0) -> str:
    """Of a column of a table."""
    return number(values.mean(), decimals)


def signed(value: float | None, decimals: int = 1, unit: str = "", sign: str = "+") -> str:
    """A change. It has the `sign` if it is positive as rounded."""
    if (text := number(value, decimals)) == DASH:
        return text
    return (text if text.startswith("−") or not text.strip("0.") else sign + text) + unit


def bounds(row: Mapping[str, Any], decimals: int = 0, missing: str = DASH) -> str:
    """The interval from `low` to `high`, or `missing` if there is none."""
    low, high = (number(row[end], decimals) for end in ("low", "high"))
    return missing if low == DASH else f"{low} to {high}"


def signed_bounds(low: float | None, high: float | None, unit: str = "") -> str:
    """The interval of a change."""
    return DASH if signed(low) == DASH else f"{signed(low)} to {signed(high, 1, unit)}"


def with_interval(row: Mapping[str, Any] | None, decimals: int = 0, key: str = "mean") -> str:
    """An estimate and its `low` and `high`, as far as there are any."""
    if row is None:
        return DASH
    value, interval = number(row[key], decimals), bounds(row, decimals, "")
    return f"{value} ({interval})" if interval else value


def significant(value: float | None, digits: int = 5) -> str:
    """A number of unknown size, to at least so many digits."""
    if not value or not math.isfinite(value):
        return number(value)
    return number(value, min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 6))


def p_value(value: float | None) -> str:
    """To three places."""
    return "< 0.001" if value is not None and value < 0.001 else number(value, 3)


def hours(begin: float, end: float) -> str:
    """From one time of day to another."""
    return f"{clock(begin)} to {clock(end)}"


def rest_note(count: int, shown: int, file: str = "") -> str:
    """A footnote, if some of `count` things are not shown."""
    where = f"in {file}" if file else "not shown"
    return f"{count - shown:,} more are {where}." if count > shown else ""
