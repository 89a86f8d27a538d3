"""Queues on the road, at origins and at meters, and what the meters did."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from sliproad.report.figures import shortened
from sliproad.report.page import Section, Text
from sliproad.report.plots import GREY, SERIES, lines, period, plot
from sliproad.report.tables import table
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR

_MOST_POINTS = 360
_MOST_METERS_DRAWN = 3


def queues(results: Results) -> Section:
    """Vehicles on the road and queuing on it, and those that could not yet enter."""
    queuing = results.links.groupby("end_s")["queue_veh"].sum()
    lead = "A vehicle that finds no room to enter waits at its origin. That wait counts as delay."
    if len(queuing) > _MOST_POINTS:
        lead += " In so long a run, each point is a mean of several readings, which lowers peaks."
    section = Section("Queues", lead=lead)
    on_road = {"All vehicles": _on_road(results), "Queuing, below 10 km/h": queuing}
    over_time(section, results, "On the road", "Vehicles", on_road)
    origins = results.origins.pivot_table("waiting", "end_s", "origin", "sum")
    waited = origins.sum().sort_values(ascending=False, kind="stable")
    named = waited.index[waited > 0.01][: len(SERIES)]
    waiting = dict(origins[named].items())
    if (waited.drop(named) > 0.01).any() or not waiting:
        waiting["All others" if waiting else "All"] = origins.drop(columns=named).sum(axis=1)
    colours = [*SERIES[: len(named)], GREY]
    over_time(section, results, "Waiting to enter, by origin", "Vehicles", waiting, colours)
    return section


def _on_road(results: Results) -> pd.Series:
    links = results.links
    if "trips" not in results.tables:
        vehicles = links["density_veh_km"] * links["length_m"] / 1000
        return vehicles.groupby(links["end_s"]).sum()
    times = np.unique(links["end_s"])
    entered, arrived = (
        np.searchsorted(np.sort(results.trips[column]), times, side="right")
        for column in ("entered_s", "arrived_s")
    )
    return pd.Series(entered - arrived, pd.Index(times, name="end_s"))


def meters(results: Results) -> Section | None:
    """Plots for the lit meters with the longest queues, and a table where they do not show all."""
    log = results.meters
    if not len(log):
        return None
    totals = (
        log.assign(served=log["flow_veh_h"] * (log["end_s"] - log["begin_s"]) / HOUR)
        .groupby("meter")
        .agg(rate=("rate_veh_h", "mean"), served=("served", "sum"), queue=("queue_veh", "max"))
        .sort_values("queue", ascending=False, kind="stable")
    )
    drawn = totals.index[totals["rate"].notna()][:_MOST_METERS_DRAWN]
    if not len(drawn):
        return Section("Ramp meters", [Text("No meter held traffic during this run.")])
    lead = (
        "Flow stays below the rate when fewer vehicles come, or when the road ahead is full. "
        "The queue is all vehicles before the meter, on its link or waiting to enter it."
    )
    section = Section("Ramp meters", lead=lead)
    for name in drawn:
        rows, short = log[log["meter"] == name].set_index("end_s"), shortened(name, 40)
        flows = {"Flow served": rows["flow_veh_h"], "Rate allowed": rows["rate_veh_h"]}
        over_time(section, results, f"{short}: rate and flow", "Flow (veh/h)", flows)
        over_time(section, results, f"{short}: queue", "Vehicles", {"": rows["queue_veh"]})
    if len(totals) > len(drawn):
        columns = [
            ("Meter", "meter"),
            ("Mean rate when on (veh/h)", "rate", 0),
            ("Vehicles served", "served", 0),
            ("Longest queue (veh)", "queue", 0),
        ]
        section.add(table(totals.reset_index(), columns, most=12, rest_in="meters.csv"))
    return section


def over_time(
    section: Section,
    results: Results,
    title: str,
    unit: str,
    named: Mapping[str, pd.Series],
    colours: Iterable[str] = SERIES,
) -> None:
    """A plot of counts over the whole run."""
    with plot(section, title, period(results.summary), unit, height=2.4) as axes:
        lines(axes, {name: _thinned(series) for name, series in named.items()}, colours)
        top = max(axes.dataLim.y1, 4)
        axes.set_ylim(-0.015 * top, 1.05 * top)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


def _thinned(series: pd.Series) -> pd.Series:
    points = series.reset_index(name="value").astype(float)
    merged = max(-(-len(points) // _MOST_POINTS), 1)
    return points.groupby(np.arange(len(points)) // merged).mean().set_index("end_s")["value"]
