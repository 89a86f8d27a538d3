"""What the plate cameras saw, and the true journey times between them."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.page import Block, Section, Table, Text, number, shortened
from sliproad.report.plots import BLUE, clock_axis, plot
from sliproad.sim.cameras.journeys import true_journeys
from sliproad.sim.results.results import Results

_MOST_ROWS = 20
_MOST_PLOTS = 6


def cameras(results: Results) -> Section | None:
    """The busiest pairs of neighbouring cameras are plotted."""
    if "passings" not in results.tables:
        return None
    passed = results.passings["camera"].value_counts()
    recorded = results.sightings["site"].value_counts()
    names = results.summary["cameras"]
    rows = [
        [shortened(name, 60), number(passed.get(name, 0)), number(recorded.get(name, 0))]
        for name in names[:_MOST_ROWS]
    ]
    blocks: list[Block] = [Table(["Camera", "Vehicles passing", "Plates recorded"], rows)]
    if len(names) > len(rows):
        blocks.append(Text(f"All {len(names):,} cameras are in passings.csv.", quiet=True))
    lead = (
        "The plates in sightings.csv are generated. The journey times here are the true ones, of "
        "every vehicle that passed both cameras, recorded or not, with the warm-up."
    )
    return Section("Plate cameras", blocks + _between(results), lead)


def _between(results: Results) -> list[Block]:
    pairs = true_journeys(results.passings).groupby(["from", "to"])
    ranks = pairs["direct"].agg(["any", "size"]).sort_values(["any", "size"], ascending=False)
    rows: list[list[str]] = []
    plots: list[Block] = []
    for pair in ranks.index[:_MOST_ROWS]:
        journeys = pairs.get_group(pair)
        times, names = journeys["travel_time_s"], [shortened(name, 40) for name in pair]
        figures = len(times), times.mean(), *times.quantile([0.5, 0.95])
        rows.append([*names, *map(number, figures)])
        if len(plots) < _MOST_PLOTS and journeys["direct"].any():
            plots.append(plot(" to ".join(names), partial(_draw, results, journeys), third=True))
    if not rows:
        return [Text("No vehicle passed two cameras.")]
    header = ["From", "To", "Journeys", "Mean time (s)", "Median (s)", "95th percentile (s)"]
    rest = [Text(f"These are {len(rows)} of {len(ranks):,} pairs.", quiet=True)]
    return [Table(header, rows, 2), *(rest if len(ranks) > len(rows) else []), *plots]


def _draw(results: Results, journeys: pd.DataFrame, axes: Axes) -> None:
    times = journeys["travel_time_s"]
    axes.scatter(journeys["left_s"], times, s=4, color=BLUE, alpha=0.4, lw=0, rasterized=True)
    axes.set_ylim(0, 1.08 * max(times.max(), 1))
    axes.set_ylabel("Journey time (s)")
    clock_axis(axes, results.summary["start_s"], results.summary["end_s"])
