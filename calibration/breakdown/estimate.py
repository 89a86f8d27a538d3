"""From sorted intervals to capacity at a risk, or to the reason why there is none."""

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


class CapacityEstimate:
    """Curves fitted to the intervals that held or broke down. Flows are in veh/h for one lane."""

    def __init__(self, rows: pd.DataFrame, interval: float, risk: float) -> None:
        rows = rows[rows["outcome"].isin([BREAKDOWN, HELD])]
        self._flow = flow = rows["flow"].to_numpy() / VEH_H
        self._broke = broke = (rows["outcome"] == BREAKDOWN).to_numpy()
        steps = weibull.product_limit(flow, broke).rename(columns={"flow": "flow_veh_h"})
        self.tables = {"observed": _observed(flow, broke), "product_limit": steps}
        self.warnings: list[str] = []
        self.figures: dict[str, Any] = {"breakdowns": int(broke.sum()), "held": int((~broke).sum())}
        self.figures["no_estimate"] = _too_few(flow, broke)
        self.figures |= dict.fromkeys(("capacity_veh_h", "weibull", "customary", "first_passage"))
        if self.figures["no_estimate"]:
            return
        curve = weibull.fit_risk(flow, broke)
        if not weibull.rises_with_flow(curve, flow, broke):
            self.figures["no_estimate"] = (
                f"The {broke.sum()} breakdowns in {len(flow):,} intervals are not clearly more "
                "frequent at higher flows, so no capacity follows from them."
            )
            return
        self._add_capacities(curve, risk)
        self._add_curves(curve, interval)
        if (rise := (rows["next_flow"] / rows["flow"])[broke].median() - 1) > _LARGE_RISE:
            self.warnings.append(
                f"Flow typically rose by {rise:.0%} as traffic broke down. Demand was then "
                "outrunning the flow that is blamed, and capacity is understated. Use a shorter "
                "--interval, or in a scenario let demand rise slowly."
            )

    def _add_capacities(self, curve: Weibull, risk: float) -> None:
        flow, broke = self._flow, self._broke
        rows = {
            each: (curve.capacity(each), *weibull.capacity_bounds(curve, each, flow, broke))
            for each in sorted({*_RISKS, risk})
        }
        table = pd.DataFrame(rows.values(), columns=["capacity_veh_h", "low_veh_h", "high_veh_h"])
        table.insert(0, "risk", list(rows))
        table["extrapolated"] = ~table["capacity_veh_h"].between(flow.min(), flow.max())
        self.tables["capacities"] = table
        named = zip(("estimate", "low", "high"), rows[risk], strict=True)
        self.figures["capacity_veh_h"] = {n: None if np.isnan(v) else v for n, v in named}
        if not flow.min() <= curve.capacity(risk) <= flow.max():
            self.warnings.append(
                f"The capacity is an extrapolation: the flows seen run from {flow.min():,.0f} to "
                f"{flow.max():,.0f} veh/h a lane."
            )
        if broke.sum() < _FEW_BREAKDOWNS:
            self.warnings.append(f"With only {broke.sum()} breakdowns, the curves are rough.")

    def _add_curves(self, curve: Weibull, interval: float) -> None:
        flow, broke = self._flow, self._broke
        customary = weibull.fit_customary(flow, broke)
        size, log_likelihood = first_passage.fit_critical_size(flow * VEH_H, broke, interval)
        self.figures |= {
            "weibull": _named(curve) | {"log_likelihood": curve.log_likelihood(flow, broke)},
            "customary": _named(customary) if customary else None,
            "first_passage": {
                "critical_size_veh": size,
                "discharge_headway_s": first_passage.DISCHARGE_HEADWAY,
                "log_likelihood": log_likelihood,
            },
        }
        if not 1.01 * first_passage.SIZES[0] < size < 0.99 * first_passage.SIZES[1]:
            self.warnings.append(
                "The critical size is at the end of its range: disregard that model."
            )
        flows = np.linspace(0.95 * flow.min(), 1.05 * flow.max(), 80)
        self.tables["curves"] = pd.DataFrame(
            {
                "flow_veh_h": flows,
                "weibull": curve.risk(flows),
                "diffusion": first_passage.diffusion(flows * VEH_H, size, interval),
                "chain": first_passage.chain(flows * VEH_H, round(size), interval),
                "customary": customary.risk(flows) if customary else np.nan,
            }
        )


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


def _named(curve: Weibull) -> dict[str, float]:
    return {"shape": curve.shape, "scale_veh_h": curve.scale}
