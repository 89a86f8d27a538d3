"""`sliproad calibrate breakdown`."""

from typing import Annotated, Any, Unpack

import numpy as np

from sliproad.calibration.breakdown.estimate import CapacityEstimate, bottlenecks, count_outcomes
from sliproad.calibration.breakdown.events import BreakdownRule, classify
from sliproad.calibration.data.detectors.direction import senses
from sliproad.calibration.data.detectors.lane_traffic import LaneTraffic, select
from sliproad.calibration.data.detectors.replications import detector_names, replicate
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.units import FLOW, KM_H, SHARE, SPEED, VEH_H
from sliproad.study import detector_sources as data
from sliproad.study.checks import Many, Quantity, as_list, whole, within
from sliproad.study.command import command
from sliproad.study.context import Study
from sliproad.study.options import Batch, Stations, Variant
from sliproad.study.overview import Listing, Overview, with_bounds

_REPLICATIONS = 30


class BreakdownOptions(Stations, Variant, Batch):
    """It reads data, or runs a scenario."""


@command(report="breakdown:breakdown_report")
def calibrate_breakdown(
    study: Study,
    sources: Many[data.Source],
    *,
    risk: Annotated[Quantity, within(SHARE, "0.01%", "99%")] = "5%",
    congested_below: Annotated[Quantity, within(SPEED, "1 km/h", "200 km/h")] = "75 km/h",
    min_drop: Annotated[Quantity, within(SPEED, "0 km/h", "200 km/h")] = "15 km/h",
    min_flow: Annotated[Quantity, within(FLOW, "0 veh/h", "4000 veh/h")] = "1000 veh/h",
    reverse: bool | None = None,
    replications: Annotated[int | None, whole(1)] = None,
    **shared: Unpack[BreakdownOptions],
) -> Results:
    """Estimate the probability of breakdown against flow, and the capacity at a stated risk.

    Args:
        sources: Detector tables, folders of them, the results of runs, or one scenario to run.
        risk: The accepted chance of breakdown in one interval.
        congested_below: A breakdown ends below this speed.
        min_drop: A breakdown loses more speed than this.
        min_flow: A breakdown starts above this flow in a lane.
        reverse: Traffic runs towards lower chainages. By default as the data show.
        replications: Runs of a scenario. By default 30.

    Returns:
        One lane's `estimate`, `low` and `high` as `summary["capacity_veh_h"]`. If that is None,
        `summary["no_estimate"]` says why.

    Example:
        >>> found = sliproad.calibrate_breakdown("on-ramp", replications=2, workers=1)
        >>> found.summary["interval_s"]
        300.0
    """
    many, names = data.listed(sources), as_list(shared["detectors"])
    scenario, source = data.only_scenario(many), data.title(many)
    if scenario is not None:
        loaded = study.load(scenario)
        select(names, detector_names(loaded))
        source, replications, reverse = loaded.name, replications or _REPLICATIONS, bool(reverse)
        seeds = range(study.seed, study.seed + replications)
        readings = replicate(loaded, seeds, study.runner, study.progress())
    elif replications or shared["variant"] or shared["overrides"]:
        cause = "is no scenario, so --replications, --variant and --set do not apply."
        raise InputError(f"{source}: {cause}")
    else:
        readings = data.read(many, shared, shared["lanes"])
    traffic, rule = (
        data.averaged(readings, shared),
        BreakdownRule(congested_below, min_drop, min_flow),
    )
    summary = data.traffic_facts(source, traffic)
    summary |= {"variant": shared["variant"], "replications": replications, "risk": risk}
    summary["seed"] = shared["seed"] if scenario is None else study.seed
    results = _breakdown(traffic, select(names, traffic.stations.index), rule, reverse, summary)
    results.tables["set_aside"] = readings.set_aside
    return results


def _breakdown(
    traffic: LaneTraffic,
    chosen: list[str],
    rule: BreakdownRule,
    reverse: bool | None,
    summary: dict[str, Any],
) -> Results:
    ways = _senses(traffic, chosen, rule, reverse, summary["source"])
    rows, warnings = classify(traffic.rows, rule, ways), list(traffic.warnings)
    counts = count_outcomes(rows).loc[traffic.stations.index]
    used = chosen or bottlenecks(counts)
    found = CapacityEstimate(rows[rows["detector"].isin(used)], traffic.interval, summary["risk"])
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
            "congested_below_km_h": rule.congested_below / KM_H,
            "min_drop_km_h": rule.least_drop / KM_H,
            "min_flow_veh_h": rule.least_flow / VEH_H,
        },
        "detectors": used,
        "chainages_fall_on": [road for road, sense in ways.items() if sense < 0],
        "spillback": int(counts.loc[used, "spillback"].sum()),
        **found.figures,
        "warnings": warnings + found.warnings,
    }
    stations = data.stations_table(traffic, counts.assign(used=counts.index.isin(used)))
    intervals = data.intervals_table(rows).assign(outcome=rows["outcome"])
    return Results(summary, found.tables | {"stations": stations, "intervals": intervals})


def _senses(
    traffic: LaneTraffic,
    chosen: list[str],
    rule: BreakdownRule,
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
        matters = own["chainage"].nunique() > 1 and (own["speed"] < rule.congested_below).any()
        if used and matters and np.isnan(found[str(road)]):
            raise InputError(
                f"{source}: it is open which way traffic runs{f' on {road}' if road else ''}. Use "
                "--reverse if towards lower chainages, or --no-reverse if towards higher ones"
                + (", with --detector for that road's stations." if len(found) > 1 else ".")
            )
    return found


def overview(results: Results) -> Overview:
    summary, used = results.summary, results.summary["detectors"]
    counts = "{breakdowns:,} broke down, {held:,} held, "
    counts += "{spillback:,} set aside for a queue downstream"
    rows = {"Intervals": counts.format(**summary)}
    if capacity := summary["capacity_veh_h"]:
        bounded = with_bounds(capacity, 0, "estimate", "veh/h a lane")
        rows[f"Capacity at {100 * summary['risk']:g}% risk (95% interval)"] = bounded
        weibull = "shape {shape:.1f}, scale {scale_veh_h:,.0f} veh/h"
        rows["Weibull"] = weibull.format(**summary["weibull"])
        rows["Critical cluster"] = f"{summary['first_passage']['critical_size_veh']:.0f} vehicles"
    else:
        rows["No estimate"] = summary["no_estimate"]
    where = ", ".join(used) if len(used) < 5 else f"{len(used)} stations"
    yield Listing(f"Breakdown within {summary['interval_s'] / 60:g} min at {where}", rows.items())
