"""Simulated against observed journey times."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from sliproad.calibration.observed.verdict import journey_band
from sliproad.report.page import Block, Section, Table, Text, number
from sliproad.report.plots import GREY, INK, RED, clock_axis, plot

_MOST_ROWS, _MOST_PLOTS = 200, 12


def journey_times(journeys: pd.DataFrame, offset: float) -> Section | None:
    """A row for each journey, and the longest ones over time."""
    if journeys.empty:
        return None
    pairs = {
        f"{start} to {end}{' (held out)' if own['held_out'].any() else ''}": own
        for (start, end), own in journeys.groupby(["from", "to"], sort=False)
    }
    rows = [
        [
            name,
            number(len(own)),
            number(own["observed_s"].mean()),
            number(own["simulated_s"].mean()),
            number(own["error_pct"].mean(), 1),
            number(100 * own["within"].mean()),
        ]
        for name, own in list(pairs.items())[:_MOST_ROWS]
    ]
    header = [
        "Journey",
        "Periods",
        "Observed (s)",
        "Simulated (s)",
        "Error (%)",
        "Within limit (%)",
    ]
    blocks: list[Block] = [Table(header, rows)]
    if missing := int(journeys["simulated_s"].isna().sum()):
        note = f"In {missing} period(s) no simulated vehicle finished the journey. These fail."
        blocks.append(Text(note, quiet=True))
    longest = sorted(pairs, key=lambda name: -pairs[name]["observed_s"].mean())[:_MOST_PLOTS]
    blocks += [plot(name, partial(_draw, pairs[name], offset), height=2.2) for name in longest]
    return Section("Journey times", blocks, "By the time at which the journey begins.")


def _draw(rows: pd.DataFrame, offset: float, axes: Axes) -> None:
    begin, end, observed = rows["begin_s"] + offset, rows["end_s"] + offset, rows["observed_s"]
    band, middle = journey_band(observed), (begin + end) / 2
    bars = axes.bar(
        middle, 2 * band / 60, end - begin, (observed - band) / 60, color=GREY, alpha=0.3
    )
    bars[0].set_label("Within 15% or 1 min")
    axes.plot(middle, observed / 60, "o-", ms=3, c=INK, label="Observed")
    axes.plot(middle, rows["simulated_s"] / 60, "o-", ms=3, c=RED, label="Simulated")
    clock_axis(axes, begin.min(), end.max())
    axes.set(ylim=(0, None), ylabel="Journey time (min)")
