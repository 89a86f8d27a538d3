"""Histograms with their quartiles marked, and the time gaps that merges were made into."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sliproad.report.page import Plot, number
from sliproad.report.plots import BLUE, GREY, INK, plot

_QUARTILES = [0.25, 0.5, 0.75]
_LONGEST_TIME_GAP = 6.0
SLOWEST = 1.0
"""Below this speed, in m/s, a time gap means nothing."""


def time_gaps(merges: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """To the lead and from the lag: each gap over the speed of the vehicle behind it."""
    own, lag = (merges[n].where(merges[n] >= SLOWEST) for n in ("speed_m_s", "lag_speed_m_s"))
    return merges["lead_gap_m"] / own, merges["lag_gap_m"] / lag


def quartiles(values: pd.Series, decimals: int = 0) -> list[str]:
    """As the cells of a table."""
    return [number(value, decimals) for value in values.astype(float).quantile(_QUARTILES)]


def histogram(title: str, label: str, values: pd.Series, top: float, beyond: str = "") -> Plot:
    """Merges from 0 to `top`. Any past it get a bar of their own, which `beyond` names."""
    return plot(title, partial(_draw, label, values.dropna(), max(top, 1.0), beyond), height=2.3)


def _draw(label: str, values: pd.Series, top: float, beyond: str, axes: Axes) -> None:
    bins = int(np.clip(2.5 * np.sqrt(len(values)), 12, 30))
    edges = np.asarray(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top))
    width, far = edges[1] - edges[0], values > edges[-1]
    counts, _ = np.histogram(values[~far].clip(lower=0), edges)
    axes.bar(edges[:-1] + width / 2, counts, 0.92 * width, color=BLUE, alpha=0.6)
    if far.any():
        bar = axes.bar(edges[-1] + width / 2, far.sum(), 0.92 * width, color=GREY)
        bar[0].set_label(beyond or f"Over {edges[-1]:g}")
    for share, value in values.quantile(_QUARTILES).items():
        if value <= edges[-1]:
            style, name = ("-", "Median, with quartiles dashed") if share == 0.5 else ("--", "")
            axes.axvline(value, color=INK, linewidth=1, linestyle=style, label=name)
    axes.set_xlim(0, edges[-1] + width * far.any())
    axes.set_ylim(0, 1.08 * max(counts.max(), far.sum(), 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlabel=label, ylabel="Merges")


def time_gap_plots(merges: pd.DataFrame) -> list[Plot]:
    """One for each side on which any merge had a neighbour."""
    titles = ("Time gap to the lead", "Time gap left to the lag")
    return [
        histogram(title, "Time gap (s)", gaps, _LONGEST_TIME_GAP, f"Over {_LONGEST_TIME_GAP:g} s")
        for title, gaps in zip(titles, time_gaps(merges), strict=True)
        if gaps.notna().any()
    ]
