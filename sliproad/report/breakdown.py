"""The report of `sliproad calibrate breakdown`, from its summary and tables alone."""

from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from sliproad.report.frame import framed, warned
from sliproad.report.page import Block, Section, Table, Text, Tile, Tiles, number
from sliproad.report.plots import AMBER, BLUE, GREY, INK, MUTED, PURPLE, RED, TEAL, plot
from sliproad.sim.results.results import Results

_FLOW = "Flow (veh/h a lane)"
_OUTCOMES = {
    "breakdown": "Broke down",
    "held": "Held",
    "spillback": "Queue downstream",
    "gradual": "Slowed gradually",
    "congested": "Congested",
    "light": "Light",
}
_MOST_ROWS, _MOST_POINTS = 200, 20_000


def breakdown_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    why = summary["no_estimate"]
    notices = warned([why] if why else [], "No estimate", severe=True)
    used = summary["detectors"]
    facts = {
        "Stations used": ", ".join(used) if len(used) < 5 else number(len(used)),
        "Interval": f"{summary['interval_s'] / 60:g} min",
        "Replications": summary["replications"],
        "First seed": summary["seed"] if summary["replications"] else None,
    }
    return framed(
        summary,
        "Breakdown probability",
        title=summary["source"],
        facts={label: str(value) for label, value in facts.items() if value is not None},
        notices=notices + warned(summary["warnings"]),
        sections=[
            _key_figures(summary),
            _curves(results),
            _capacities(results),
            _intervals(results),
        ],
    )


def _key_figures(summary: dict[str, Any]) -> Section:
    at_risk = summary["breakdowns"] + summary["held"]
    tiles = [Tile("Breakdowns", number(summary["breakdowns"]), note=f"in {at_risk:,} intervals")]
    if not (capacity := summary["capacity_veh_h"]):
        return Section("Key figures", [Tiles(tiles)])
    curve, risk = summary["weibull"], f"{100 * summary['risk']:g}%"
    best = number(capacity["estimate"])
    size = summary["first_passage"]["critical_size_veh"]
    tiles = [
        Tile(f"Capacity at {risk} risk", best, "veh/h", _bounds(capacity["low"], capacity["high"])),
        *tiles,
        Tile("Weibull scale", number(curve["scale_veh_h"]), "veh/h", f"shape {curve['shape']:.1f}"),
        Tile("Critical cluster", number(size), "vehicles", "first-passage model"),
    ]
    meaning = (
        f"Fluent traffic at {best} veh/h a lane breaks down within the next "
        f"{summary['interval_s'] / 60:g} minutes with a chance of {risk}. "
        "The range is a 95% interval."
    )
    return Section("Key figures", [Tiles(tiles), Text(meaning, quiet=True)])


def _bounds(low: float | None, high: float | None) -> str:
    return " to ".join(number(end).replace(number(None), "open") for end in (low, high))


def _curves(results: Results) -> Section | None:
    summary = results.summary
    if not summary["breakdowns"]:
        return None
    blocks: list[Block] = [
        plot("Chance of breakdown in one interval", partial(_draw_risk, results=results), height=3),
        plot("Product-limit curve", partial(_draw_product_limit, results=results), height=3),
    ]
    note = (
        "Dots are the shares of intervals that broke down, with 95% intervals. The product-limit "
        "curve takes the flow before each breakdown as that moment's capacity. It compares with "
        "published curves, but is not the chance in one interval."
    )
    if customary := summary["customary"]:
        note += " Its Weibull has shape {shape:.1f} and scale {scale_veh_h:,.0f} veh/h.".format(
            **customary
        )
    if summary["weibull"]:
        scores = [number(summary[n]["log_likelihood"], 1) for n in ("weibull", "first_passage")]
        note += " Log-likelihoods: Weibull {}, first passage {} with one parameter fewer.".format(
            *scores
        )
    return Section("Curves", [*blocks, Text(note, quiet=True)])


def _draw_risk(axes: Axes, results: Results) -> None:
    seen = results.observed
    axes.vlines(seen["flow_veh_h"], seen["low"], seen["high"], color=GREY, linewidth=1)
    axes.plot(seen["flow_veh_h"], seen["share"], "o", color=INK, markersize=4, label="Observed")
    if "curves" in results.tables:
        curves = results.curves.set_index("flow_veh_h")
        axes.plot(curves["weibull"], color=BLUE, label="Weibull")
        axes.plot(curves["diffusion"], color=TEAL, label="First passage, diffusion")
        axes.plot(curves["chain"], ":", color=AMBER, linewidth=2, label="First passage, chain")
        capacity, risk = results.summary["capacity_veh_h"]["estimate"], results.summary["risk"]
        axes.plot(capacity, risk, "D", color=RED, markersize=5, label="Capacity")
    _probability_axes(axes)


def _draw_product_limit(axes: Axes, results: Results) -> None:
    steps = results.product_limit
    flows = [steps["flow_veh_h"].iloc[0], *steps["flow_veh_h"]]
    axes.step(flows, [0, *steps["probability"]], where="post", color=INK, label="Product limit")
    if results.summary["customary"]:
        curves = results.curves
        axes.plot(curves["flow_veh_h"], curves["customary"], color=PURPLE, label="Its Weibull")
    _probability_axes(axes)


def _probability_axes(axes: Axes) -> None:
    axes.set(xlabel=_FLOW, ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _capacities(results: Results) -> Section | None:
    if "capacities" not in results.tables:
        return None
    rows = [
        [
            f"{100 * row.risk:g}%" + ", beyond the flows seen" * row.extrapolated,
            number(row.capacity_veh_h),
            _bounds(row.low_veh_h, row.high_veh_h),
        ]
        for row in results.capacities.itertuples()
    ]
    table = Table(["Risk in one interval", _FLOW, "95% interval"], rows)
    return Section("Capacity at other risks", [table])


def _intervals(results: Results) -> Section:
    stations = results.stations.nlargest(_MOST_ROWS, "breakdown").sort_index()
    rows = [
        [row["detector"], "yes" * row["used"], row["downstream"] or number(None)]
        + [number(row[outcome]) for outcome in _OUTCOMES]
        for row in stations.to_dict("records")
    ]
    lead = (
        "A breakdown is a fall of more than {min_drop_km_h:g} km/h to below "
        "{congested_below_km_h:g} km/h, from a flow above {min_flow_veh_h:,.0f} veh/h a lane, "
        "while the next station downstream is fluent."
    ).format(**results.summary["definition"])
    blocks: list[Block] = [
        plot("The stations used", partial(_draw_intervals, results=results), wide=True),
        Table(["Station", "Used", "Next downstream", *_OUTCOMES.values()], rows, text_columns=3),
    ]
    return Section("Intervals", blocks, lead)


def _draw_intervals(axes: Axes, results: Results) -> None:
    rows = results.intervals[results.intervals["detector"].isin(results.summary["detectors"])]
    outcome = rows["outcome"].where(rows["outcome"].isin(["held", "breakdown"]), "other")
    for name, label, colour, size in (
        ("other", "Not used", GREY, 8),
        ("held", "Held", BLUE, 10),
        ("breakdown", "Broke down next", RED, 24),
    ):
        own = rows[outcome == name]
        if len(own := own[:: 1 + len(own) // _MOST_POINTS]):
            style: dict[str, Any] = {"s": size, "alpha": 0.75, "linewidths": 0, "rasterized": True}
            axes.scatter(own["flow_veh_h"], own["speed_km_h"], color=colour, label=label, **style)
    slow = results.summary["definition"]["congested_below_km_h"]
    axes.axhline(slow, color=MUTED, linewidth=0.8, linestyle="--")
    axes.set(xlabel=_FLOW, ylabel="Speed (km/h)", xlim=(0, None), ylim=(0, None))
