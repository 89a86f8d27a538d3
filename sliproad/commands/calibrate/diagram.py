"""`sliproad calibrate diagram`."""

from pathlib import Path
from typing import Any, Unpack

import numpy as np

from sliproad.calibration import diagrams
from sliproad.calibration.data.detectors.lane_traffic import select
from sliproad.calibration.diagrams import FIGURES
from sliproad.sim.errors import InputError
from sliproad.sim.macro.diagram_fitting import CONGESTED, FLUENT, identify_diagram
from sliproad.sim.results.results import Results
from sliproad.sim.scenario_files.writer import parameter_file
from sliproad.study import detector_sources as data
from sliproad.study.checks import Many, PathLike, as_list
from sliproad.study.command import command
from sliproad.study.context import Study
from sliproad.study.options import Stations
from sliproad.study.overview import Listing, Overview, to_add, with_bounds


def _macro_file(summary: dict[str, Any]) -> dict[str, str]:
    about = f"Fitted to the detectors of {summary['source']}."
    return {"macro.toml": parameter_file(about, "macro", summary["parameters"])}


@command(report="diagram_fit:diagram_fit_report", files=_macro_file)
def calibrate_diagram(
    study: Study, sources: Many[PathLike | Results], **shared: Unpack[Stations]
) -> Results:
    """Fit a fundamental diagram to detector data, and write it for the macroscopic models.

    Args:
        sources: Detector tables, folders of them, or the results of runs.

    Returns:
        A `[macro]` table of what the data identify as `summary["parameters"]`, and the tables
        `stations` and `intervals`. Flows and densities are for one lane.

    Example:
        >>> fit = sliproad.calibrate_diagram(sliproad.run("on-ramp"))
        >>> 80 < fit.summary["diagram"]["free_speed_km_h"]["estimate"] < 130
        True
    """
    many = data.listed(sources)
    source = data.title(many)
    if data.only_scenario(many) is not None:
        raise InputError(f"{source}: is a scenario. Run it, and give its results here.")
    readings = data.read(many, shared, shared["lanes"])
    traffic = data.averaged(readings, shared)
    if names := as_list(shared["detectors"]):
        traffic = traffic.only(select(names, traffic.stations.index))
    rows = traffic.rows
    fit = identify_diagram(rows["flow"], rows["speed"])
    if "free_speed" in fit.not_identified:
        raise InputError(f"{source}: {fit.not_identified['free_speed']}, too few for a fit.")
    open_ = dict(fit.not_identified)
    if not traffic.measured_speeds:
        open_["free_speed"] = "the data have no speeds, so it was assumed, and densities rest on it"
    bounds, settings = diagrams.spread(rows, study.seed, study.progress()), fit.diagram.settings()
    summary = data.traffic_facts(source, traffic) | {
        "fluent": fit.fluent,
        "congested": fit.congested,
        "diagram": {
            name: None
            if np.isnan(value)
            else {"estimate": value}
            | {end: None if np.isnan(x) else float(x) for end, x in bounds.loc[name].items()}
            for name, value in diagrams.figures(fit).items()
        },
        "not_identified": open_,
        "parameters": {key: settings[key] for key in settings if key not in open_},
        "warnings": traffic.warnings + diagrams.doubts(fit),
    }
    share = rows["speed"] / fit.top_speed
    state = np.select([share >= FLUENT, share < CONGESTED], ["fluent", "congested"], "mixed")
    tables = {"stations": data.stations_table(traffic, diagrams.by_station(rows, fit.diagram))}
    tables["intervals"] = data.intervals_table(rows).assign(state=state)
    return Results(summary, tables | {"set_aside": readings.set_aside})


def overview(results: Results, out: Path) -> Overview:
    summary, found = results.summary, results.summary["diagram"]
    rows = [
        (
            label,
            with_bounds(found[key], decimals, "estimate", unit)
            if found[key]
            else "not identified by these data",
        )
        for key, (label, unit, decimals) in FIGURES.items()
    ]
    yield Listing(
        f"One lane, from {summary['intervals']:,} intervals of {summary['interval_s'] / 60:g} min "
        f"at {summary['stations']:,} station(s), {summary['congested']:,} of them congested, "
        "with 95% intervals",
        rows,
    )
    if summary["not_identified"]:
        yield f"Left out of the parameters: {', '.join(summary['not_identified'])}"
    yield to_add("simulate with the fit", out / "macro.toml")
