"""Trips by origin and destination, and the routes that the main pairs took over time."""

import math

import numpy as np
import pandas as pd

from sliproad.report.figures import mean, number, rest_note, shortened
from sliproad.report.page import Section, Table, Text, Tile, Tiles
from sliproad.report.plots import GREY, SERIES, plot
from sliproad.report.tables import table
from sliproad.sim.results.results import Results

_MOST_PAIRS = 12
_COUNTED = (
    "Travel time is the mean of the vehicles that arrived. Entry wait and delay are means of all "
    "that set out, and count the unfinished with their time so far."
)
_MEANS = {
    "travel_time_s": "Travel time (s)",
    "entry_wait_s": "Entry wait (s)",
    "delay_s": "Delay (s)",
}
_REROUTED = {"at_departure": "Set out on another route", "on_the_way": "Re-routed on the way"}
_MOST_LISTED, _MOST_DRAWN = 8, 3
_MOST_POINTS, _VEHICLES_A_POINT = 60, 15

Group = tuple[str, str, pd.DataFrame]
"""A route's name, its colour and its trips."""


def journeys(results: Results) -> Section | None:
    """The busiest pairs, the others together, and all."""
    if "trips" not in results.tables:
        return _from_curves(results.journeys)
    trips = results.trips[~results.trips["warm_up"]][["origin", "destination", "status", *_MEANS]]
    pairs = sorted(trips.groupby(["origin", "destination"]), key=lambda pair: -len(pair[1]))
    if len(others := pairs[_MOST_PAIRS:]) > 1:
        rest = pd.concat(own for _, own in others)
        pairs[_MOST_PAIRS:] = [((f"{len(others):,} other pairs", ""), rest)]
    rows = [[*(shortened(name, 60) for name in pair), *_figures(own)] for pair, own in pairs]
    header = ["Origin", "Destination", "Demanded", "Arrived", *_MEANS.values()]
    total = ["All", "", *_figures(trips)] if len(rows) > 1 else []
    lead = _COUNTED
    if results.summary["warm_up_s"]:
        lead += " Trips that set out during the warm-up are left out."
    return Section("Origins and destinations", [Table(header, rows, 2, total)], lead)


def _from_curves(pairs: pd.DataFrame) -> Section | None:
    if not len(pairs):
        return None
    counts = [c for c in (("Demanded", "demanded", 0), ("Arrived", "vehicles", 0)) if c[1] in pairs]
    means = [(header, key, 0) for key, header in _MEANS.items()]
    columns = [("Origin", "origin"), ("Destination", "destination"), *counts, *means]
    busiest = pairs.sort_values(counts[0][1], ascending=False, kind="stable")
    listed = table(busiest, columns, most=_MOST_PAIRS, rest_in="journeys.csv")
    lead = f"Trips since the warm-up, estimated from cumulative counts of vehicles. {_COUNTED}"
    return Section("Origins and destinations", [listed], lead)


def _figures(trips: pd.DataFrame) -> list[str]:
    counts = len(trips), (trips["status"] == "arrived").sum()
    return [*map(number, counts), *(mean(trips[column]) for column in _MEANS)]


def route_choice(results: Results) -> Section | None:
    """The pairs are ranked by the vehicles that did not take their busiest route."""
    if "routes_driven" not in results.tables:
        return None
    trips = results.trips[~results.trips["warm_up"]]
    counts = trips.groupby(["origin", "destination", "route"]).size().groupby(level=[0, 1])
    others = (counts.sum() - counts.max()).sort_values(ascending=False, kind="stable")
    pairs, rows, taken = others.index[others > 0], [], []
    for pair in pairs[:_MOST_LISTED]:
        own = trips[(trips["origin"] == pair[0]) & (trips["destination"] == pair[1])]
        groups, title = _groups(own), " to ".join(shortened(name, 30) for name in pair)
        rows += [
            [title if n == 0 else "", shortened(name, 50), *_route_figures(taking, len(own))]
            for n, (name, _, taking) in enumerate(groups)
        ]
        taken.append((title, groups, _edges(results, own)))
    header = ["Pair", "Route", "Vehicles", "Share (%)", "Re-routed", "Travel time (s)", "Delay (s)"]
    lead = (
        "Routes are those that were driven, and times are of the vehicles that arrived. Delay "
        "includes the extra time that a detour takes at free flow."
    )
    note = rest_note(len(pairs), _MOST_LISTED, "routes_driven.csv")
    routes = Table(header, rows, 2, note=note) or Text("Each pair kept to one route.")
    section = Section("Route choice", [_tiles(results), routes], lead)
    for title, groups, edges in taken[:_MOST_DRAWN]:
        _over_time(section, title, groups, edges)
    return section


def _tiles(results: Results) -> Tiles:
    counts, trips = results.summary["rerouted"], results.trips
    tiles = [
        Tile(label, number(counts[key]), note=f"{counts[key] / max(len(trips), 1):.1%} of all")
        for key, label in _REROUTED.items()
    ]
    changes, note = number(trips["route_changes"].sum()), "with those that were taken back"
    return Tiles([*tiles, Tile("Changes of route", changes, note=note)])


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


def _over_time(section: Section, title: str, groups: list[Group], edges: np.ndarray) -> None:
    counts = np.array([np.histogram(trips["depart_s"], edges)[0] for _, _, trips in groups])
    shares, below = 100 * counts / counts.sum(axis=0).clip(1), np.zeros(len(edges) - 1)
    run, label = (edges[0], edges[-1]), "Travel time by departure (s)"
    with plot(section, f"{title}: shares", run, "Share of departures (%)") as axes:
        for (name, colour, _), share in reversed(list(zip(groups, shares, strict=True))):
            top = below + share
            axes.stairs(top, edges, baseline=below, fill=True, color=colour, label=name, lw=0)
            below = top
        axes.set_ylim(0, 100)
    with plot(section, f"{title}: times", run, label, from_zero=True) as axes:
        for name, colour, trips in reversed(groups):
            periods = pd.cut(trips["depart_s"], edges, right=False)
            means = trips["travel_time_s"].groupby(periods, observed=False).mean()
            axes.plot((edges[:-1] + edges[1:]) / 2, means, ".-", color=colour, label=name, ms=3)
