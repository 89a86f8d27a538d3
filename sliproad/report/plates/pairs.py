"""A pair of sites: the plot of time against time difference, and the profiles."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.page import Block, Scale, Section, Text
from sliproad.report.plots import BLUE, GREY, clock_axis, coloured, plot
from sliproad.sim.comparison.intervals import STANDARD_ERRORS
from sliproad.sim.results.results import Results

_MOST_PAIRS = 4
_PROBABILITY = Scale("Probability of being a journey", (GREY, BLUE), 0, 1)


def pair_sections(results: Results) -> list[Section]:
    """The busiest pairs. Those with no journeys are drawn only if there is nothing else."""
    groups = list(results.time_differences.groupby(["from", "to"], sort=False))
    groups = [group for group in groups if group[1]["probability"].any()] or groups[:2]
    return [_section(results, a, b, points) for (a, b), points in groups[:_MOST_PAIRS]]


def day_name(row: pd.Series) -> str:
    """A row's date, or its day's number in a survey without dates."""
    date = row["date"]
    return date if isinstance(date, str) and date else f"day {row['survey_day'] + 1}"


def _section(results: Results, first: str, second: str, points: pd.DataFrame) -> Section:
    profile, days = (
        table[(table["from"] == first) & (table["to"] == second)]
        for table in (results.profiles, results.pairs)
    )
    profile = profile[profile["survey_day"] == points["survey_day"].iloc[0]]
    title = "Equal plates: time against time difference"
    blocks: list[Block] = [
        plot(title, partial(_differences, points=points), wide=True, height=3.2, scale=_PROBABILITY)
    ]
    if len(profile):
        per_match = profile["flow_veh_h"] / profile["matches"].clip(lower=1e-9)
        profile = profile.assign(flow_se=profile["matches_se"] * per_match)
        for name, unit, value, error in (
            ("Mean journey time", "s", "mean_travel_time_s", "mean_travel_time_se_s"),
            ("Flow", "veh/h", "flow_veh_h", "flow_se"),
        ):
            draw = partial(_steps, rows=profile, value=value, error=error, label=f"{name} ({unit})")
            blocks.append(plot(name, draw))
        blocks.append(Text("By time of passing the first site, with 95% intervals.", quiet=True))
    if len(days) > 1:
        for name, value, low, high in (
            ("Mean journey time (s)", *(f"mean_travel_time{e}_s" for e in ("", "_low", "_high"))),
            ("Journeys matched", "matches", "matches_low", "matches_high"),
        ):
            draw = partial(_days, rows=days, columns=(value, low, high), label=name)
            blocks.append(plot(f"{name}, by day", draw))
    lead = f"Times of day are those of {day_name(points.iloc[0])}, the busiest day."
    return Section(f"{first} to {second}", blocks, lead if len(days) > 1 else "")


def _differences(axes: Axes, points: pd.DataFrame) -> None:
    points = points.sort_values("probability")
    axes.scatter(
        points["time_s"],
        points["difference_s"],
        c=points["probability"],
        s=7,
        linewidths=0,
        rasterized=True,
        **coloured(_PROBABILITY),
    )
    clock_axis(axes, points["time_s"].min(), points["time_s"].max())
    axes.set(ylabel="Time difference (s)", ylim=(min(points["difference_s"].min(), 0), None))


def _steps(axes: Axes, rows: pd.DataFrame, value: str, error: str, label: str) -> None:
    # An interval that was not watched is a gap in the line.
    edges = np.union1d(rows["begin_s"], rows["end_s"])
    rows = rows.set_index("begin_s").reindex(edges[:-1])
    time = np.repeat(edges, 2)[1:-1]
    middle, margin = (np.repeat(rows[c].to_numpy(float), 2) for c in (value, error))
    margin = margin * STANDARD_ERRORS
    axes.fill_between(time, middle - margin, middle + margin, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(time, middle, color=BLUE)
    clock_axis(axes, edges[0], edges[-1])
    axes.set(ylabel=label, ylim=(0, None))


def _days(axes: Axes, rows: pd.DataFrame, columns: tuple[str, str, str], label: str) -> None:
    day, (value, low, high) = rows["survey_day"] + 1, (rows[c].to_numpy(float) for c in columns)
    axes.vlines(day, low, high, color=BLUE, alpha=0.4)
    axes.plot(day, value, "o", color=BLUE, markersize=3)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Day of the survey", ylabel=label, ylim=(0, None))
