"""The report of a corridor's calibration: the verdict, its evidence, and what was changed."""

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report import observed
from sliproad.report.frame import framed
from sliproad.report.page import Block, Code, Section, Table, Text, number
from sliproad.report.plots import BLUE, GREY, RED, clock_axis, plot
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR

_MOST_ORIGINS, _MOST_PAIRS = 9, 25


def corridor_fit_report(results: Results) -> str:
    """The page, as HTML."""
    summary, figures = results.summary, results.summary["observed"]
    use = [Text("The scenario with all these changes is beside this page.")]
    return framed(
        summary,
        "Calibration to field data",
        facts={
            "Fitted": ", ".join(summary["fitted"]),
            "Runs": f"{summary['runs']} of {summary['budget']}",
            "Seed": str(summary["seed"]),
        },
        sections=[
            observed.verdict(figures, {"Before calibration": summary["before"]}),
            *observed.evidence(figures, results.tables),
            _demand(results.demand, figures["clock_offset_s"]),
            _drivers(results.parameters, results.sections),
            _course(results.trials),
            Section("Using it", [*use, Code("sliproad run calibrated.toml")]),
        ],
    )


def _demand(demand: pd.DataFrame, offset: float) -> Section:
    flows = ["prior_veh_h", "flow_veh_h"]
    vehicles = demand[flows].mul((demand["end_s"] - demand["begin_s"]) / HOUR, axis=0)
    pairs = vehicles.groupby([demand["origin"], demand["destination"]], sort=False).sum()
    busiest = pairs.groupby("origin")["flow_veh_h"].sum().nlargest(_MOST_ORIGINS).index
    blocks: list[Block] = []
    for origin in busiest:
        rows = demand[demand["origin"] == origin].groupby(["begin_s", "end_s"])[flows].sum()

        def draw(axes: Axes, rows: pd.DataFrame = rows) -> None:
            edges = [offset + at for at in (rows.index[0][0], *(end for _, end in rows.index))]
            for column, label, colour in zip(flows, ("Prior", "Fitted"), (GREY, BLUE), strict=True):
                values = [*rows[column], rows[column].iloc[-1]]
                axes.step(edges, values, where="post", color=colour, label=label)
            axes.set_ylim(bottom=0)
            axes.set_ylabel("veh/h")
            clock_axis(axes, edges[0], edges[-1])

        blocks.append(plot(f"From {origin}", draw, third=True, height=2.0))
    shown = pairs.nlargest(_MOST_PAIRS, "flow_veh_h")
    cells = [[*map(str, pair), *map(number, row)] for pair, row in shown.iterrows()]
    if cells:
        blocks.append(Table(["Origin", "Destination", "Prior (veh)", "Fitted (veh)"], cells, 2))
    lead = "The busiest origins and pairs. demand.csv has them all."
    return Section("Demand", blocks, lead + " Counts alone do not settle who goes where.")


def _drivers(parameters: pd.DataFrame, sections: pd.DataFrame) -> Section:
    rows = [
        [name, unit if isinstance(unit, str) else "", number(before, 2), number(after, 2)]
        for name, before, after, unit in parameters.itertuples(index=False)
    ]
    blocks: list[Block] = [Table(["Parameter", "Unit", "Before", "After"], rows, 2)]

    def draw(axes: Axes) -> None:
        edges = pd.concat([sections["from_m"], sections["to_m"][-1:]]) / 1000
        axes.axhline(1, color=GREY)
        axes.stairs(sections["time_gap_factor"], edges, baseline=None, color=BLUE, linewidth=1.8)
        axes.set(xlabel="Distance (km)", ylabel="Time gap factor")

    if len(sections):
        blocks.append(plot("Sections: above 1, capacity is lower", draw, wide=True, height=2.0))
    lead = "Other vehicle types change by the same factors."
    return Section("Drivers and capacities", blocks, lead)


def _course(trials: pd.DataFrame) -> Section:
    def draw(axes: Axes) -> None:
        for rows, label, colour in (
            (trials[trials["stage"] == "search"], "Search of drivers", GREY),
            (trials[trials["stage"] == "round"], "Rounds", BLUE),
            (trials[trials["chosen"]], "Chosen", RED),
        ):
            if len(rows):
                axes.plot(rows["runs"], rows["misfit"], "o", color=colour, label=label)
        axes.set(xlabel="Runs spent on the fit", ylabel="Misfit")
        axes.set_ylim(bottom=0)

    lead = "If the misfit is still falling at the end, a larger budget will help."
    return Section("Course of the fit", [plot("Each trial", draw, wide=True)], lead)
