"""The report of `sliproad calibrate breakdown`, from its summary and tables alone."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from sliproad.report.figures import DASH, number
from sliproad.report.page import Section, Tile, Tiles, framed, warned
from sliproad.report.plots import AMBER, BLUE, GREY, INK, MUTED, PURPLE, RED, TEAL, dots, plot
from sliproad.report.tables import Row, table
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
_DOTS = {
    "other": ("Not used", GREY, 8),
    "held": ("Held", BLUE, 10),
    "breakdown": ("Broke down next", RED, 24),
}
_MOST_ROWS = 200


def breakdown_report(results: Results) -> str:
    summary, used = results.summary, results.summary["detectors"]
    facts = {
        "Stations used": ", ".join(used) if len(used) < 5 else len(used),
        "Interval": f"{summary['interval_s'] / 60:g} min",
        "Seed": str(summary["seed"]) if summary["replications"] else None,
    }
    sections = [_key_figures(summary), _curves(results), _capacities(results), _intervals(results)]
    no_estimate = warned([summary["no_estimate"]], "No estimate", severe=True)
    return framed(summary, "Breakdown probability", sections, facts, [no_estimate])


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
    return Section("Key figures", [Tiles(tiles)], note=meaning)


def _bounds(low: float | None, high: float | None) -> str:
    return " to ".join(number(end).replace(DASH, "open") for end in (low, high))


def _curves(results: Results) -> Section | None:
    summary = results.summary
    if not summary["breakdowns"]:
        return None
    note = (
        "Dots are the shares of intervals that broke down, with 95% intervals. The product-limit "
        "curve takes the flow before each breakdown as that moment's capacity. It compares with "
        "published curves, but is not the chance in one interval."
    )
    if customary := summary["customary"]:
        shape, scale = customary["shape"], customary["scale_veh_h"]
        note += f" Its Weibull has shape {shape:.1f} and scale {scale:,.0f} veh/h."
    if summary["weibull"]:
        one, other = (number(summary[n]["log_likelihood"], 1) for n in ("weibull", "first_passage"))
        note += f" Log-likelihoods: Weibull {one}, first passage {other} with one parameter fewer."
    section, seen, steps = Section("Curves", note=note), results.observed, results.product_limit
    curves = results.curves.set_index("flow_veh_h") if "curves" in results.tables else None
    with plot(section, "Chance of breakdown in one interval", _FLOW, height=3) as axes:
        axes.vlines(seen["flow_veh_h"], seen["low"], seen["high"], color=GREY, linewidth=1)
        axes.plot(seen["flow_veh_h"], seen["share"], "o", color=INK, markersize=4, label="Observed")
        if curves is not None:
            axes.plot(curves["weibull"], color=BLUE, label="Weibull")
            axes.plot(curves["diffusion"], color=TEAL, label="First passage, diffusion")
            axes.plot(curves["chain"], ":", color=AMBER, linewidth=2, label="First passage, chain")
            capacity = summary["capacity_veh_h"]["estimate"]
            axes.plot(capacity, summary["risk"], "D", color=RED, markersize=5, label="Capacity")
        _probability_axis(axes)
    with plot(section, "Product-limit curve", _FLOW, height=3) as axes:
        flows = [steps["flow_veh_h"].iloc[0], *steps["flow_veh_h"]]
        axes.step(flows, [0, *steps["probability"]], where="post", color=INK, label="Product limit")
        if customary and curves is not None:
            axes.plot(curves["customary"], color=PURPLE, label="Its Weibull")
        _probability_axis(axes)
    return section


def _probability_axis(axes: Axes) -> None:
    axes.set_ylim(-0.02, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _capacities(results: Results) -> Section:
    def risk(row: Row) -> str:
        return f"{100 * row['risk']:g}%" + ", beyond the flows seen" * int(row["extrapolated"])

    columns = [
        ("Risk in one interval", risk),
        (_FLOW, "capacity_veh_h", 0),
        ("95% interval", lambda row: _bounds(row["low_veh_h"], row["high_veh_h"])),
    ]
    capacities = results.tables.get("capacities", [])
    return Section("Capacity at other risks", [table(capacities, columns)])


def _intervals(results: Results) -> Section:
    summary, intervals = results.summary, results.intervals
    lead = (
        "A breakdown is a fall of more than {min_drop_km_h:g} km/h to below "
        "{congested_below_km_h:g} km/h, from a flow above {min_flow_veh_h:,.0f} veh/h a lane, "
        "while the next station downstream is fluent."
    ).format(**summary["definition"])
    section = Section("Intervals", lead=lead)
    rows = intervals[intervals["detector"].isin(summary["detectors"])]
    outcome = rows["outcome"].where(rows["outcome"].isin(["held", "breakdown"]), "other")
    with plot(section, "The stations used", _FLOW, "Speed (km/h)", wide=True) as axes:
        for name, (label, colour, size) in _DOTS.items():
            own = rows[outcome == name]
            dots(axes, own["flow_veh_h"], own["speed_km_h"], label, colour, s=size, alpha=0.75)
        slow = summary["definition"]["congested_below_km_h"]
        axes.axhline(slow, color=MUTED, linewidth=0.8, linestyle="--")
        axes.set(xlim=(0, None), ylim=(0, None))
    stations = results.stations.nlargest(_MOST_ROWS, "breakdown").sort_index()
    columns = [
        ("Station", "detector"),
        ("Used", lambda row: "yes" * row["used"]),
        ("Next downstream", "downstream"),
        *((header, outcome, 0) for outcome, header in _OUTCOMES.items()),
    ]
    return section.add(table(stations.replace({"downstream": {"": DASH, None: DASH}}), columns))
