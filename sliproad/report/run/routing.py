"""How near a guideway's routing plans came to the best possible."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sliproad.report.page import Block, Section, Text, Tile, Tiles, number
from sliproad.report.plots import BLUE, GREY, RED, clock_axis, plot
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR, clock

_COLUMNS = {"time_s", "method", "iteration", "shortest_paths_cost", "cost", "dual", "proven"}
_MOST_POINTS = 360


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
