"""Histograms with their quartiles marked, and the time gaps that merges were made into."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from sliproad.report.figures import number
from sliproad.report.page import Section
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


def histogram(
    section: Section, title: str, label: str, values: pd.Series, top: float, beyond: str = ""
) -> None:
    """Merges from 0 to `top`. Any past it get a bar of their own, which `beyond` names."""
    values, top = values.dropna(), max(top, 1.0)
    bins = int(np.clip(2.5 * np.sqrt(len(values)), 12, 30))
    edges = np.asarray(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top))
    width, far = edges[1] - edges[0], values > edges[-1]
    counts, _ = np.histogram(values[~far].clip(lower=0), edges)
    with plot(section, title, label, "Merges", height=2.3) as axes:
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


def time_gap_plots(section: Section, merges: pd.DataFrame) -> None:
    """One for each side on which any merge had a neighbour."""
    titles, top = ("Time gap to the lead", "Time gap left to the lag"), _LONGEST_TIME_GAP
    for title, gaps in zip(titles, time_gaps(merges), strict=True):
        if gaps.notna().any():
            histogram(section, title, "Time gap (s)", gaps, top, f"Over {top:g} s")
