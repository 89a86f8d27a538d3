"""A guideway's service: its fleet, its stations, the comfort of the ride and its routing plans."""

import pandas as pd
from matplotlib.ticker import MaxNLocator

from sliproad.report.figures import number, shortened
from sliproad.report.page import Section, Table, Text, Tile, Tiles
from sliproad.report.plots import BLUE, GREY, RED, SERIES, lines, period, plot
from sliproad.report.run.queues import over_time
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR, clock

_MOST_STATIONS = 24
_COLUMNS = {"time_s", "method", "iteration", "shortest_paths_cost", "cost", "dual", "proven"}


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
    lead = "Each journey is one party in a vehicle of its own. Its entry wait ends as it boards."
    section = Section("Service", [Tiles(tiles)], lead)
    if any(figures.get(name) for name in ("held_back", "went_round", "closed_up")):
        jams = (
            "To keep the guideway moving, {held_back:,} runs were held back from a full or jammed "
            "line, vehicles gave up their branch and went round {went_round:,} times, and "
            "{closed_up:,} runs closed up within their constant spacing."
        )
        section.add(Text(jams.format(**figures)))
    if len(results.stations):
        balance = (
            "A fleet of {size:,.0f}, and {brought:,.0f} from outside = {in_stations:,.0f} in "
            "stations + {on_guideway:,.0f} on the guideway + {gone:,.0f} gone at the end."
        ).format(**fleet)
        _stations(section.add(Text(balance)), results)
    return section


def _stations(section: Section, results: Results) -> None:
    by_station = results.stations.set_index("end_s").groupby("station", sort=False)
    order = by_station["waiting"].max().sort_values(ascending=False, kind="stable").index
    for title, unit, column in (
        ("Parties waiting", "Parties", "waiting"),
        ("Vehicles in each station", "Vehicles", "held"),
    ):
        named = {name: by_station.get_group(name)[column] for name in order[: len(SERIES)]}
        over_time(section, results, title, unit, named)
    if "trips" not in results.tables:
        return
    trips = results.trips[~results.trips["warm_up"]]

    def row(name: str, own: pd.DataFrame) -> list[str]:
        waits = trips.loc[trips["origin"] == name, "entry_wait_s"]
        values = len(waits), waits.mean(), waits.quantile(0.95), own["waiting"].max()
        return [shortened(name, 60), *map(number, (*values, own["waved_off"].sum()))]

    header = ["Station", "Parties", "Mean wait (s)", "95% wait (s)", "Longest queue", "Waved off"]
    rows = [row(name, by_station.get_group(name)) for name in order[:_MOST_STATIONS]]
    note = "Stations with the longest queues come first. stations.csv has all."
    section.add(Table(header, rows, note=note))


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
    lead = (
        "Each plan routes the vehicles over the next few minutes. Its cost and its saving over "
        "shortest paths are those of the aggregate model, not of the run."
    )
    if proven:
        lead += " In that model no plan can cost less than the lower bound."
    section, time = Section("Routing", [Tiles(tiles)], lead), solves["saving"].idxmax()
    steps = table[table["time_s"] == time].set_index("iteration")
    costs = {"Shortest paths": steps["shortest_paths_cost"], "Best plan": steps["cost"]}
    shares = {"Expected saving": solves["saving"]}
    if has_dual:
        costs[dual], shares[f"Gap to the {dual.lower()}"] = steps["dual"], solves["gap"]
        caution = "This method's dual value is not a proven bound, and can even exceed the cost."
        section.note = "" if proven else caution
    title = f"The plan that saved most, at {clock(time)}"
    with plot(section, title, "Iteration", "Cost (veh h)") as axes:
        lines(axes, {name: seconds / HOUR for name, seconds in costs.items()}, (GREY, BLUE, RED))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    with plot(section, "Every plan", period(results.summary), "Share of the cost (%)") as axes:
        lines(axes, shares)
    return section


def _median_and_most(label: str, values: pd.Series, unit: str, decimals: int) -> Tile:
    note = f"the median; at most {number(values.max(), decimals)}{unit}"
    return Tile(label, number(values.median(), decimals), unit, note)
