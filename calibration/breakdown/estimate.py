"""From sorted intervals to capacity at a risk, or to the reason why there is none."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.breakdown import first_passage, weibull
from sliproad.calibration.breakdown.events import BREAKDOWN, HELD, OUTCOMES
from sliproad.calibration.breakdown.weibull import Weibull
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.comparison.intervals import share_interval
from sliproad.sim.units import VEH_H

_FEWEST_BREAKDOWNS = 5
_FEW_BREAKDOWNS = 20
_RISKS = 0.01, 0.02, 0.05, 0.1, 0.2, 0.5
_BAND = 100.0
_LARGE_RISE = 0.04


@dataclass
class CapacityEstimate:
    """Fields of a summary, tables and warnings. Flows are in veh/h for one lane."""

    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


def count_outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    """By detector, its neighbour `downstream` and the number of intervals with each outcome."""
    counts = pd.crosstab(rows["detector"], rows["outcome"])
    counts = counts.reindex(columns=list(OUTCOMES), fill_value=0).rename_axis(columns=None)
    return rows.groupby("detector")[["downstream"]].first().join(counts)


def bottlenecks(counts: pd.DataFrame) -> list[str]:
    """The station where most breakdowns begin or, if those are too few, all where any does.

    A station with none downstream cannot tell spillback, so it counts only if all are like that.
    """
    checked = counts[counts["downstream"] != ""]
    breakdowns = (checked if len(checked) else counts)[BREAKDOWN]
    if breakdowns.max() >= _FEWEST_BREAKDOWNS:
        return [breakdowns.idxmax()]
    return list(breakdowns.index[(breakdowns > 0) | (breakdowns.max() == 0)])


def estimate(rows: pd.DataFrame, interval: float, risk: float) -> CapacityEstimate:
    """Fit the curves to the intervals that held or broke down."""
    rows = rows[rows["outcome"].isin([BREAKDOWN, HELD])]
    flow, broke = rows["flow"].to_numpy() / VEH_H, (rows["outcome"] == BREAKDOWN).to_numpy()
    found = CapacityEstimate(
        {"breakdowns": int(broke.sum()), "held": int((~broke).sum())}
        | dict.fromkeys(("no_estimate", "capacity_veh_h", "weibull", "customary", "first_passage")),
        {
            "observed": _observed(flow, broke),
            "product_limit": weibull.product_limit(flow, broke).rename(
                columns={"flow": "flow_veh_h"}
            ),
        },
        [],
    )
    found.figures["no_estimate"] = _too_few(flow, broke)
    if found.figures["no_estimate"]:
        return found
    curve = weibull.fit_risk(flow, broke)
    if weibull.rises_with_flow(curve, flow, broke):
        _add_capacities(found, curve, flow, broke, risk)
        _add_curves(found, curve, flow, broke, interval)
        if (rise := (rows["next_flow"] / rows["flow"])[broke].median() - 1) > _LARGE_RISE:
            found.warnings.append(
                f"Flow typically rose by {rise:.0%} as traffic broke down. Demand was then "
                "outrunning the flow that is blamed, and capacity is understated. Use a shorter "
                "--interval, or in a scenario let demand rise slowly."
            )
    else:
        found.figures["no_estimate"] = (
            f"The {broke.sum()} breakdowns in {len(flow):,} intervals are not clearly more "
            "frequent at higher flows, so no capacity follows from them."
        )
    return found


def _too_few(flow: Floats, broke: Flags) -> str | None:
    if not len(flow):
        return "No interval was fluent, busy enough and clear of queues from downstream."
    if not broke.any():
        return (
            f"No breakdown in {len(flow):,} intervals, at flows up to {flow.max():,.0f} veh/h a "
            "lane. Capacity was not reached."
        )
    for count, kind in ((broke.sum(), "broke down"), ((~broke).sum(), "held")):
        if count < _FEWEST_BREAKDOWNS:
            return (
                f"Only {count} of {len(flow):,} intervals {kind}, and a curve needs "
                f"{_FEWEST_BREAKDOWNS} at least. Add days or replications."
            )
    return None


def _observed(flow: Floats, broke: Flags) -> pd.DataFrame:
    """The share of breakdowns in each band of flow, with its 95% Wilson interval."""
    middle = (np.floor(flow / _BAND + 1e-9) + 0.5) * _BAND
    bands = pd.Series(broke).groupby(middle).agg(intervals="size", breakdowns="sum", share="mean")
    bounds = list(map(share_interval, bands["breakdowns"], bands["intervals"]))
    bands[["low", "high"]] = np.reshape(bounds, (-1, 2))
    return bands.rename_axis("flow_veh_h").reset_index()


def _add_capacities(
    found: CapacityEstimate, curve: Weibull, flow: Floats, broke: Flags, risk: float
) -> None:
    table = pd.DataFrame(
        [
            (r, curve.capacity(r), *weibull.capacity_bounds(curve, r, flow, broke))
            for r in sorted({*_RISKS, risk})
        ],
        columns=["risk", "capacity_veh_h", "low_veh_h", "high_veh_h"],
    )
    table["extrapolated"] = ~table["capacity_veh_h"].between(flow.min(), flow.max())
    found.tables["capacities"] = table
    _, *values, extrapolated = table[table["risk"] == risk].iloc[0]
    found.figures["capacity_veh_h"] = {
        name: None if np.isnan(value) else float(value)
        for name, value in zip(("estimate", "low", "high"), values, strict=True)
    }
    if extrapolated:
        found.warnings.append(
            f"The capacity is an extrapolation: the flows seen run from {flow.min():,.0f} to "
            f"{flow.max():,.0f} veh/h a lane."
        )
    if broke.sum() < _FEW_BREAKDOWNS:
        found.warnings.append(f"With only {broke.sum()} breakdowns, the curves are rough.")


def _add_curves(
    found: CapacityEstimate, curve: Weibull, flow: Floats, broke: Flags, interval: float
) -> None:
    customary = weibull.fit_customary(flow, broke)
    size, log_likelihood = first_passage.fit_critical_size(flow * VEH_H, broke, interval)
    found.figures |= {
        "weibull": _named(curve) | {"log_likelihood": curve.log_likelihood(flow, broke)},
        "customary": _named(customary) if customary else None,
        "first_passage": {
            "critical_size_veh": size,
            "discharge_headway_s": first_passage.DISCHARGE_HEADWAY,
            "log_likelihood": log_likelihood,
        },
    }
    if not 1.01 * first_passage.SIZES[0] < size < 0.99 * first_passage.SIZES[1]:
        found.warnings.append("The critical size is at the end of its range: disregard that model.")
    flows = np.linspace(0.95 * flow.min(), 1.05 * flow.max(), 80)
    found.tables["curves"] = pd.DataFrame(
        {
            "flow_veh_h": flows,
            "weibull": curve.risk(flows),
            "diffusion": first_passage.diffusion(flows * VEH_H, size, interval),
            "chain": first_passage.chain(flows * VEH_H, round(size), interval),
            "customary": customary.risk(flows) if customary else np.nan,
        }
    )


def _named(curve: Weibull) -> dict[str, float]:
    return {"shape": curve.shape, "scale_veh_h": curve.scale}
