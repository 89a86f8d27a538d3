"""What the reports on surveys over several days share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sliproad.report.page import Block, Notice, Text, number
from sliproad.report.plots import WASH

MOST_ROWS, MOST_PLOTS = 30, 6

_MOST_WARNINGS = 30


def survey_facts(summary: dict[str, Any]) -> dict[str, str]:
    """The dates, and what it takes to repeat the work."""
    dates = summary["dates"]
    return {
        "Days": f"{len(dates):,}, from {dates[0]} to {dates[-1]}",
        "Sightings": number(summary["sightings"]),
        "Seed": str(summary["seed"]),
        "Version": f"Sliproad {summary['version']}",
    }


def warning_notices(summary: dict[str, Any]) -> list[Notice]:
    """One notice, or none."""
    warnings = summary["warnings"]
    lines = [*map(Text, warnings[:_MOST_WARNINGS])]
    rest = rest_in("summary.json", len(warnings), _MOST_WARNINGS)
    return [Notice("Warnings", [*lines, *rest])] if warnings else []


def rest_in(file: str, count: int, shown: int = MOST_ROWS) -> list[Block]:
    """A footnote, if some of `count` things are not shown."""
    return [Text(f"{count - shown:,} more are in {file}.", quiet=True)] if count > shown else []


def with_interval(row: Mapping[str, Any] | None, decimals: int, key: str = "estimate") -> str:
    """An estimate and its `low` and `high`, as far as there are any."""
    if row is None:
        return "–"
    value, low, high = (number(row[name], decimals) for name in (key, "low", "high"))
    return value if low == "–" else f"{value} ({low} to {high})"


def p_value(value: float | None) -> str:
    """To three places."""
    return "< 0.001" if value is not None and value < 0.001 else number(value, 3)


def weekday_numbers(dates: Iterable[str], first: str) -> Any:
    """Weekdays since the `first`, which serve as the x of a plot."""
    return np.busday_count(np.datetime64(first), np.array(list(dates), dtype="datetime64[D]"))


def date_axis(axes: Axes, dates: Sequence[str], shaded: Sequence[str], label: str) -> None:
    """Make the x axis the weekdays from the first of `dates`, with some of them shaded."""
    last = int(weekday_numbers(dates[-1:], dates[0])[0])
    room = max(int(axes.bbox.width / axes.figure.dpi / 0.6), 2)
    ticks = np.arange(0, last + 1, -(-(last + 1) // room))
    days = np.busday_offset(dates[0], ticks, roll="forward").tolist()
    axes.set_xticks(ticks, [f"{day.day} {day:%b}" for day in days])
    axes.set_xlim(-0.5, last + 0.5)
    for count, at in enumerate(weekday_numbers(shaded, dates[0])):
        axes.axvspan(at - 0.5, at + 0.5, color=WASH, lw=0, zorder=0, label="" if count else label)
