"""Changes and their intervals, as the tables show them."""

from typing import Any

from sliproad.report.figures import signed

MOST_CASES = 60


def span(low: float | None, high: float | None, unit: str = "") -> str:
    """The ends of a change's interval."""
    return signed(low) if low is None or low != low else f"{signed(low)} to {signed(high, 1, unit)}"


def change_cells(case: dict[str, Any], field: str) -> list[str]:
    """A change in per cent and its interval, or blanks for a baseline."""
    if case["outcome"] == "baseline":
        return ["", ""]
    change = case[field]
    return [signed(change["mean"], 1, "%"), span(change["low"], change["high"], "%")]


def ranked(summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The cases that the page has room for: baseline by baseline, and best first."""
    cases = summary["variants"]
    place = {name: number for number, name in enumerate(cases)}
    order = sorted(cases, key=lambda name: (place[cases[name]["against"]], cases[name]["rank"]))
    return {name: cases[name] for name in order[:MOST_CASES]}
