"""A guideway's service: its fleet, its stations and the comfort of the ride."""

import pandas as pd

from sliproad.report.page import Block, Section, Table, Text, Tile, Tiles, number, shortened
from sliproad.report.plots import SERIES
from sliproad.report.run.queues import Lines, over_time
from sliproad.sim.results.results import Results

_MOST_STATIONS = 24


def service(results: Results) -> Section | None:
    """None but on a guideway. An aggregate model knows nothing of comfort or of single waits."""
    if "guideway" not in results.summary:
        return None
    figures = results.summary["guideway"]
    fleet, capacity = figures["fleet"], number(figures["line_capacity_veh_h"])
    tiles = [
        Tile("Line capacity", capacity, "veh/h", "at the top speed"),
        Tile("Empty running", number(figures["empty_running_pct"]), "%", "of the distance"),
    ]
    rates = "rms_acceleration_m_s2", "peak_acceleration_m_s2", "peak_jerk_m_s3"
    if rates[0] in figures:
        mean, peak, jerk = (number(figures[name], 2) for name in rates)
        tiles += [
            Tile("Acceleration", mean, "m/s²", f"RMS when loaded; at most {peak}"),
            Tile("Greatest jerk", jerk, "m/s³", "of any vehicle"),
        ]
    blocks: list[Block] = [Tiles(tiles)]
    if any(figures.get(name) for name in ("held_back", "went_round", "closed_up")):
        jams = (
            "To keep the guideway moving, {held_back:,} runs were held back from a full or jammed "
            "line, vehicles gave up their branch and went round {went_round:,} times, and "
            "{closed_up:,} runs closed up within their constant spacing."
        )
        blocks.append(Text(jams.format(**figures)))
    if len(results.stations):
        balance = (
            "A fleet of {size:,.0f}, and {brought:,.0f} from outside = {in_stations:,.0f} in "
            "stations + {on_guideway:,.0f} on the guideway + {gone:,.0f} gone at the end."
        ).format(**fleet)
        blocks += [Text(balance), *_stations(results)]
    lead = "Each journey is one party in a vehicle of its own. Its entry wait ends as it boards."
    return Section("Service", blocks, lead)


def _stations(results: Results) -> list[Block]:
    by_station = results.stations.groupby("station", sort=False)
    order = by_station["waiting"].max().sort_values(ascending=False, kind="stable").index

    def lines(column: str) -> Lines:
        series = (by_station.get_group(name).set_index("end_s")[column] for name in order)
        return list(zip(order, SERIES, series, strict=False))

    plots: list[Block] = [
        over_time(results, "Parties waiting", "Parties", lines("waiting")),
        over_time(results, "Vehicles in each station", "Vehicles", lines("held")),
    ]
    if "trips" not in results.tables:
        return plots
    trips = results.trips[~results.trips["warm_up"]]

    def row(name: str, own: pd.DataFrame) -> list[str]:
        waits = trips.loc[trips["origin"] == name, "entry_wait_s"]
        values = len(waits), waits.mean(), waits.quantile(0.95), own["waiting"].max()
        return [shortened(name, 60), *map(number, (*values, own["waved_off"].sum()))]

    header = ["Station", "Parties", "Mean wait (s)", "95% wait (s)", "Longest queue", "Waved off"]
    return [
        *plots,
        Table(header, [row(name, by_station.get_group(name)) for name in order[:_MOST_STATIONS]]),
        Text("Stations with the longest queues come first. stations.csv has all.", quiet=True),
    ]
