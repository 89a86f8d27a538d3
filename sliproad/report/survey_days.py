"""What the reports on surveys over several days share."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sliproad.report.page import number
from sliproad.report.plots import WASH

MOST_ROWS, MOST_PLOTS = 30, 6


def survey_facts(summary: dict[str, Any]) -> dict[str, str]:
    """The dates, and what it takes to repeat the work."""
    dates = summary["dates"]
    return {
        "Days": f"{len(dates):,}, from {dates[0]} to {dates[-1]}",
        "Sightings": number(summary["sightings"]),
        "Seed": str(summary["seed"]),
    }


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
