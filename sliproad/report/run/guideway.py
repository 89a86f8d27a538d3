"""A guideway's service: its fleet, its stations, the comfort of the ride and its routing plans."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sliproad.report.page import Block, Section, Table, Text, Tile, Tiles, number, shortened
from sliproad.report.plots import BLUE, GREY, RED, SERIES, clock_axis, plot
from sliproad.report.run.queues import Lines, over_time
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR, clock

_MOST_STATIONS = 24
_COLUMNS = {"time_s", "method", "iteration", "shortest_paths_cost", "cost", "dual", "proven"}
_MOST_POINTS = 360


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


def routing_section(results: Results) -> Section | None:
    """The solve that saved most, by iteration, and the outcome of every solve."""
    table = results.tables.get("routing")
    if table is None or not len(table) or not set(table.columns) >= _COLUMNS:
        return None
    table = table[table["method"] == table["method"].iloc[-1]]
    cost = table["cost"].where(table["cost"] > 0)
    table = table.assign(
        saving=(100 * (1 - cost / table["shortest_paths_cost"])).fillna(0.0),
        gap=100 * (1 - table["dual"] / cost),
    )
    solves = table.drop_duplicates("time_s", keep="last").set_index("time_s")
    proven, has_dual = bool(solves["proven"].all()), bool(solves["gap"].notna().any())
    dual = "Lower bound" if proven else "Dual value"
    tiles = [
        Tile("Plans", number(len(solves)), note=f"by the method {solves['method'].iloc[0]}"),
        _median_and_most("Iterations", solves["iteration"], "", 0),
        _median_and_most("Expected saving", solves["saving"], "%", 1),
    ]
    if has_dual:
        tiles.append(_median_and_most(f"Gap to the {dual.lower()}", solves["gap"], "%", 2))
    time = solves["saving"].idxmax()
    period = results.summary["start_s"], results.summary["end_s"]
    blocks: list[Block] = [
        Tiles(tiles),
        plot(
            f"The plan that saved most, at {clock(time)}",
            partial(_one_solve, table[table["time_s"] == time], dual if has_dual else None),
        ),
        plot("Every plan", partial(_all_solves, solves, period, dual if has_dual else None)),
    ]
    if has_dual and not proven:
        caution = "This method's dual value is not a proven bound, and can even exceed the cost."
        blocks.append(Text(caution, quiet=True))
    lead = (
        "Each plan routes the vehicles over the next few minutes. Its cost and its saving over "
        "shortest paths are those of the aggregate model, not of the run."
    )
    if proven:
        lead += " In that model no plan can cost less than the lower bound."
    return Section("Routing", blocks, lead)


def _median_and_most(label: str, values: pd.Series, unit: str, decimals: int) -> Tile:
    note = f"the median; at most {number(values.max(), decimals)}{unit}"
    return Tile(label, number(values.median(), decimals), unit, note)


def _one_solve(rows: pd.DataFrame, dual: str | None, axes: Axes) -> None:
    lines = [("Shortest paths", "shortest_paths_cost", GREY), ("Best plan", "cost", BLUE)]
    for label, column, colour in lines + ([(dual, "dual", RED)] if dual else []):
        style = "-" if len(rows) > 1 else "o"
        axes.plot(rows["iteration"], rows[column] / HOUR, style, color=colour, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set_xlabel("Iteration")
    axes.set_ylabel("Cost (veh h)")


def _all_solves(
    solves: pd.DataFrame, period: tuple[float, float], dual: str | None, axes: Axes
) -> None:
    lines = [("Expected saving", "saving", BLUE)]
    for label, column, colour in lines + (
        [(f"Gap to the {dual.lower()}", "gap", RED)] if dual else []
    ):
        many = len(solves) > _MOST_POINTS
        style = "-" if len(solves) > 1 else "o"
        axes.plot(solves.index, solves[column], style, color=colour, label=label, rasterized=many)
    clock_axis(axes, *period)
    axes.set_ylabel("Share of the cost (%)")
