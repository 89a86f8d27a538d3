"""Fitting to detector data, measured or simulated."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sliproad.api import detector_sources as given
from sliproad.api.arguments import PathLike, Progress, seed_or, whole, within
from sliproad.api.detector_sources import Source
from sliproad.api.reading import Reading, table_options
from sliproad.api.saving import publishes, publishing, summary_head
from sliproad.calibration.breakdown.estimate import bottlenecks, count_outcomes, estimate
from sliproad.calibration.breakdown.events import BreakdownRule, classify
from sliproad.calibration.data.detectors.direction import senses
from sliproad.calibration.data.detectors.lane_traffic import LaneTraffic, lane_traffic, select
from sliproad.calibration.data.detectors.replications import detector_names, replicate
from sliproad.calibration.diagrams import stations as diagrams
from sliproad.sim.batch import Runner
from sliproad.sim.errors import InputError
from sliproad.sim.macro.diagram_fitting import CONGESTED, FLUENT, identify_diagram
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.loading import load
from sliproad.sim.units import DURATION, FLOW, KM_H, SHARE, SPEED, VEH_H

_REPLICATIONS = 30


@publishes("calibrate diagram")
def calibrate_diagram(
    sources: Source | Sequence[Source],
    *,
    detectors: str | Sequence[str] = (),
    interval: float | str = "5 min",
    lanes: int | None = None,
    free_speed: str = "105 km/h",
    start: float | str | None = None,
    step: float | str | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Results:
    """Fit one lane's fundamental diagram to files of detector data, or to the results of runs.

    The arguments are the flags of `sliproad calibrate diagram`. `summary["parameters"]` is a
    `[macro]` table of what the data identify, and the tables are `stations` and `intervals`.
    """
    many = given.listed(sources)
    if given.only_scenario(many) is not None:
        raise InputError(f"{given.title(many)}: is a scenario. Run it, and give its results here.")
    averaging = _averaging(interval, lanes, free_speed)
    seed = seed_or(seed)
    with publishing(out, report) as publication:
        readings = given.read(many, reading, start, step, averaging[1])
        traffic = lane_traffic(readings, *averaging)
        if detectors:
            traffic = traffic.only(select(detectors, traffic.stations.index))
        summary = _opening("calibrate diagram", given.title(many), seed, traffic)
        publication.results = _diagram(traffic, summary, progress)
        publication.results.tables["set_aside"] = readings.set_aside
    return publication.results


@publishes("calibrate breakdown")
def calibrate_breakdown(
    sources: Source | Sequence[Source],
    *,
    detectors: str | Sequence[str] = (),
    risk: float | str = "5%",
    interval: float | str = "5 min",
    congested_below: str = "75 km/h",
    min_drop: str = "15 km/h",
    min_flow: str = "1000 veh/h",
    reverse: bool | None = None,
    replications: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    lanes: int | None = None,
    free_speed: str = "105 km/h",
    start: float | str | None = None,
    step: float | str | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Results:
    """Estimate the risk of breakdown from detector data, results, or replications of a scenario.

    The arguments are the flags of `sliproad calibrate breakdown`. `summary["capacity_veh_h"]` has
    the `estimate`, `low` and `high` for one lane. If it is None, `summary["no_estimate"]` says why.
    """
    many = given.listed(sources)
    scenario, name = given.only_scenario(many), given.title(many)
    if scenario is None and (replications is not None or variant or overrides):
        raise InputError(
            f"{name}: is no scenario, so --replications, --variant and --set do not apply."
        )
    table_options(reading)  # a scenario reads no table, but a misspelt keyword is still a fault
    count = whole("--replications", replications, 1, _REPLICATIONS)
    seed, runner = None if seed is None else seed_or(seed), Runner(workers, cluster)
    averaging = _averaging(interval, lanes, free_speed)
    stated = within("--risk", SHARE, risk, "0.01%", "99%")
    definition = BreakdownRule(
        within("--congested-below", SPEED, congested_below, "1 km/h", "200 km/h"),
        within("--min-drop", SPEED, min_drop, "0 km/h", "200 km/h"),
        within("--min-flow", FLOW, min_flow, "0 veh/h", "4000 veh/h"),
    )
    with publishing(out, report) as publication:
        if scenario is None:
            readings = given.read(many, reading, start, step, averaging[1])
        else:
            loaded = load(scenario, variant=variant, overrides=overrides)
            select(detectors, detector_names(loaded))
            name, seed, replications = loaded.name, seed_or(seed, loaded.seed), count
            reverse = bool(reverse)
            readings = replicate(loaded, range(seed, seed + count), runner, progress)
        traffic = lane_traffic(readings, *averaging)
        summary = _opening("calibrate breakdown", name, seed, traffic)
        summary |= {"variant": variant, "replications": replications, "risk": stated}
        chosen = select(detectors, traffic.stations.index)
        publication.results = _breakdown(traffic, chosen, definition, reverse, summary)
        publication.results.tables["set_aside"] = readings.set_aside
    return publication.results


def _averaging(
    interval: float | str, lanes: int | None, free_speed: str
) -> tuple[float, int | None, float]:
    lanes = None if lanes is None else whole("--lanes", lanes, 1)
    seconds = within("--interval", DURATION, interval, "10 s", "1 h")
    return seconds, lanes, within("--free-speed", SPEED, free_speed, "10 km/h", "200 km/h")


def _opening(command: str, source: str, seed: int | None, traffic: LaneTraffic) -> dict[str, Any]:
    return {
        **summary_head(command),
        "seed": seed,
        "source": source,
        "interval_s": traffic.interval,
        "intervals": len(traffic.rows),
        "stations": len(traffic.stations),
    }


def _diagram(traffic: LaneTraffic, summary: dict[str, Any], progress: Progress | None) -> Results:
    rows = traffic.rows
    fit = identify_diagram(rows["flow"], rows["speed"])
    if "free_speed" in fit.not_identified:
        raise InputError(
            f"{summary['source']}: {fit.not_identified['free_speed']}, too few for a fit."
        )
    open_ = dict(fit.not_identified)
    if not traffic.measured_speeds:
        open_["free_speed"] = "the data have no speeds, so it was assumed, and densities rest on it"
    bounds = diagrams.spread(rows, summary["seed"], progress)
    settings = fit.diagram.settings()
    summary |= {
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
    stations = _stations(traffic, diagrams.by_station(rows, fit.diagram))
    return Results(
        summary, {"stations": stations, "intervals": _intervals(rows).assign(state=state)}
    )


def _breakdown(
    traffic: LaneTraffic,
    chosen: list[str],
    definition: BreakdownRule,
    reverse: bool | None,
    summary: dict[str, Any],
) -> Results:
    ways = _senses(traffic, chosen, definition, reverse, summary["source"])
    rows, warnings = classify(traffic.rows, definition, ways), list(traffic.warnings)
    counts = count_outcomes(rows).loc[traffic.stations.index]
    used = chosen or bottlenecks(counts)
    found = estimate(rows[rows["detector"].isin(used)], traffic.interval, summary["risk"])
    if not chosen and len(used) > 1 and found.figures["capacity_veh_h"]:
        warnings.append(
            f"No one station has breakdowns enough, so the {len(used)} that have any were pooled, "
            "as if their bottlenecks were alike. Choose others with --detector."
        )
    if unchecked := [name for name in used if not counts.loc[name, "downstream"]]:
        warnings.append(
            f"No station is known downstream of {', '.join(unchecked[:5])}"
            f"{' and others' * (len(unchecked) > 5)}, so a queue from there may count as a "
            "breakdown. Stations need a chainage to be put in order."
        )
    summary |= {
        "definition": {
            "congested_below_km_h": definition.congested_below / KM_H,
            "min_drop_km_h": definition.least_drop / KM_H,
            "min_flow_veh_h": definition.least_flow / VEH_H,
        },
        "detectors": used,
        "chainages_fall_on": [road for road, sense in ways.items() if sense < 0],
        "spillback": int(counts.loc[used, "spillback"].sum()),
        **found.figures,
        "warnings": warnings + found.warnings,
    }
    stations = _stations(traffic, counts.assign(used=counts.index.isin(used)))
    intervals = _intervals(rows).assign(outcome=rows["outcome"])
    return Results(summary, found.tables | {"stations": stations, "intervals": intervals})


def _senses(
    traffic: LaneTraffic,
    chosen: list[str],
    definition: BreakdownRule,
    reverse: bool | None,
    source: str,
) -> dict[str, float]:
    """Which way traffic runs on each road. It may stay open where it changes nothing."""
    rows = traffic.rows
    if reverse is not None:
        return dict.fromkeys(rows["road"].unique(), -1.0 if reverse else 1.0)
    found = senses(rows)
    for road, own in rows.groupby("road"):
        used = not chosen or own["detector"].isin(chosen).any()
        matters = (
            own["chainage"].nunique() > 1 and (own["speed"] < definition.congested_below).any()
        )
        if used and matters and np.isnan(found[str(road)]):
            raise InputError(
                f"{source}: it is open which way traffic runs{f' on {road}' if road else ''}. Use "
                "--reverse if towards lower chainages, or --no-reverse if towards higher ones"
                + (", with --detector for that road's stations." if len(found) > 1 else ".")
            )
    return found


def _stations(traffic: LaneTraffic, found: pd.DataFrame) -> pd.DataFrame:
    about = traffic.stations.rename(columns={"chainage": "chainage_m"}).astype({"lanes": int})
    return about.join(found).rename_axis("detector").reset_index()


def _intervals(rows: pd.DataFrame) -> pd.DataFrame:
    """Flows and densities are for one lane."""
    return rows[["series", "detector"]].assign(
        begin_s=rows["begin"],
        end_s=rows["end"],
        flow_veh_h=rows["flow"] / VEH_H,
        speed_km_h=rows["speed"] / KM_H,
        density_veh_km=1000 * rows["flow"] / rows["speed"],
    )
