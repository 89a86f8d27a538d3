"""Trips by origin and destination, and the routes that the main pairs took over time."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.page import Block, Section, Table, Text, Tile, Tiles, number, shortened
from sliproad.report.plots import GREY, SERIES, clock_axis, plot
from sliproad.sim.results.results import Results

_MOST_PAIRS = 12
_COUNTS = {"demanded": "Demanded", "vehicles": "Arrived"}
_COUNTED = (
    "Travel time is the mean of the vehicles that arrived. Entry wait and delay are means of all "
    "that set out, and count the unfinished with their time so far."
)
_MEANS = {
    "travel_time_s": "Travel time (s)",
    "entry_wait_s": "Entry wait (s)",
    "delay_s": "Delay (s)",
}
_MOST_LISTED, _MOST_DRAWN = 8, 3
_MOST_POINTS, _VEHICLES_A_POINT = 60, 15

Group = tuple[str, str, pd.DataFrame]
"""A route's name, its colour and its trips."""


def journeys(results: Results) -> Section | None:
    """The busiest pairs, the others together, and all."""
    if "trips" not in results.tables:
        return _from_curves(results.journeys)
    trips = results.trips.loc[
        ~results.trips["warm_up"], ["origin", "destination", "status", *_MEANS]
    ]
    if not len(trips):
        return None
    pairs = trips.groupby(["origin", "destination"])
    sizes = pairs.size().sort_values(ascending=False, kind="stable")
    shown = sizes.index if len(sizes) <= _MOST_PAIRS + 1 else sizes.index[:_MOST_PAIRS]
    groups = [pairs.get_group(pair) for pair in shown]
    rows = [
        [*(shortened(name, 60) for name in pair), *_figures(group)]
        for pair, group in zip(shown, groups, strict=True)
    ]
    if others := len(sizes) - len(shown):
        rest = trips.drop(pd.concat(groups).index)
        rows.append([f"{others:,} other pairs", "", *_figures(rest)])
    header = ["Origin", "Destination", "Demanded", "Arrived", *_MEANS.values()]
    total = ["All", "", *_figures(trips)] if len(rows) > 1 else []
    lead = _COUNTED
    if results.summary["warm_up_s"]:
        lead += " Trips that set out during the warm-up are left out."
    return Section("Origins and destinations", [Table(header, rows, 2, total)], lead)


def _from_curves(table: pd.DataFrame) -> Section | None:
    if not len(table):
        return None
    counts = table.columns.intersection(["demanded", "vehicles"]).sort_values()
    busiest = table.sort_values(counts[0], ascending=False, kind="stable").head(_MOST_PAIRS)
    busiest = busiest[["origin", "destination", *counts, *_MEANS]]
    rows = [
        [shortened(origin, 60), shortened(destination, 60), *map(number, figures)]
        for origin, destination, *figures in busiest.itertuples(index=False)
    ]
    lead = f"Trips since the warm-up, estimated from cumulative counts of vehicles. {_COUNTED}"
    if len(table) > len(rows):
        lead += f" All {len(table):,} pairs are in journeys.csv."
    header = ["Origin", "Destination", *(_COUNTS[name] for name in counts), *_MEANS.values()]
    return Section("Origins and destinations", [Table(header, rows, 2)], lead)


def _figures(trips: pd.DataFrame) -> list[str]:
    counts = len(trips), (trips["status"] == "arrived").sum()
    return [*map(number, counts), *(number(trips[column].mean()) for column in _MEANS)]


def route_choice(results: Results) -> Section | None:
    """The pairs are ranked by the vehicles that did not take their busiest route."""
    if "routes_driven" not in results.tables:
        return None
    trips = results.trips[~results.trips["warm_up"]]
    blocks: list[Block] = [_tiles(results)]
    counts = trips.groupby(["origin", "destination", "route"]).size().groupby(level=[0, 1])
    others = (counts.sum() - counts.max()).sort_values(ascending=False, kind="stable")
    pairs, rows, plots = others.index[others > 0], [], list[Block]()
    for pair in pairs[:_MOST_LISTED]:
        own = trips[(trips["origin"] == pair[0]) & (trips["destination"] == pair[1])]
        groups, title = _groups(own), " to ".join(shortened(name, 30) for name in pair)
        rows += [
            [title if n == 0 else "", shortened(name, 50), *_route_figures(taking, len(own))]
            for n, (name, _, taking) in enumerate(groups)
        ]
        if len(plots) < 2 * _MOST_DRAWN:
            edges = _edges(results, own)
            plots.append(plot(f"{title}: shares", partial(_shares, groups, edges)))
            plots.append(plot(f"{title}: times", partial(_times, groups, edges)))
    header = ["Pair", "Route", "Vehicles", "Share (%)", "Re-routed", "Travel time (s)", "Delay (s)"]
    blocks += [Table(header, rows, 2) if rows else Text("Each pair kept to one route."), *plots]
    if len(pairs) > _MOST_LISTED:
        rest = f"Of {len(pairs):,} pairs with several routes, all are in routes_driven.csv."
        blocks.append(Text(rest, quiet=True))
    lead = (
        "Routes are those that were driven, and times are of the vehicles that arrived. Delay "
        "includes the extra time that a detour takes at free flow."
    )
    return Section("Route choice", blocks, lead)


def _tiles(results: Results) -> Tiles:
    counts, trips = results.summary["rerouted"], results.trips

    def tile(label: str, count: int) -> Tile:
        return Tile(label, number(count), "", f"{100 * count / max(len(trips), 1):.1f}% of all")

    changes = number(trips["route_changes"].sum())
    return Tiles(
        [
            tile("Set out on another route", counts["at_departure"]),
            tile("Re-routed on the way", counts["on_the_way"]),
            Tile("Changes of route", changes, "", "with those that were taken back"),
        ]
    )


def _groups(trips: pd.DataFrame) -> list[Group]:
    names = trips["route"].value_counts().index
    own = zip(names, SERIES, strict=False)
    groups = [(name, colour, trips[trips["route"] == name]) for name, colour in own]
    if len(rest := names[len(SERIES) :]):
        groups.append((f"{len(rest)} more", GREY, trips[trips["route"].isin(rest)]))
    return groups


def _route_figures(trips: pd.DataFrame, of: int) -> list[str]:
    means = trips[["travel_time_s", "delay_s"]].mean()
    return list(map(number, (len(trips), 100 * len(trips) / of, trips["rerouted"].sum(), *means)))


def _edges(results: Results, trips: pd.DataFrame) -> np.ndarray:
    """Of periods of whole minutes, long enough for a share to mean something."""
    start, end = results.summary["start_s"], results.summary["end_s"]
    points = min(max(len(trips) / _VEHICLES_A_POINT, 1), _MOST_POINTS)
    period = 60 * max(math.ceil((end - start) / points / 60), 1)
    return np.append(np.arange(start, max(end - period / 2, start + 1), period), end)


def _shares(groups: list[Group], edges: np.ndarray, axes: Axes) -> None:
    counts = np.array([np.histogram(trips["depart_s"], edges)[0] for _, _, trips in groups])
    shares, below = 100 * counts / counts.sum(axis=0).clip(1), np.zeros(len(edges) - 1)
    for (name, colour, _), share in reversed(list(zip(groups, shares, strict=True))):
        axes.stairs(below + share, edges, baseline=below, fill=True, color=colour, label=name, lw=0)
        below = below + share
    axes.set_ylim(0, 100)
    axes.set_ylabel("Share of departures (%)")
    clock_axis(axes, edges[0], edges[-1])


def _times(groups: list[Group], edges: np.ndarray, axes: Axes) -> None:
    for name, colour, trips in reversed(groups):
        periods = pd.cut(trips["depart_s"], edges, right=False)
        means = trips["travel_time_s"].groupby(periods, observed=False).mean()
        axes.plot((edges[:-1] + edges[1:]) / 2, means, ".-", color=colour, label=name, ms=3)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("Travel time by departure (s)")
    clock_axis(axes, edges[0], edges[-1])
