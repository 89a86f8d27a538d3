"""Checks that the vehicles counted into each stretch of road are counted out of it.

A stretch with an uncounted entry may gain traffic, and one with an uncounted exit may lose it. A
queue that grows or clears in it explains as many vehicles as it can hold. A station that miscounts
makes the stretches on its two sides miss by the same number, in opposite ways.
"""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.observed.station_matching import MatchedStations
from sliproad.calibration.observed.stretches import Stretch, find_stretches
from sliproad.sim.units import VEH_H

TOLERANCE = 0.08
"""Of the flow. Two counts that are each good to 5% differ by 7%, and ramps add a little."""
_COLUMNS = [
    *("from", "to", "chainage_m", "entering", "leaving", "uncounted", "lanes_missed_at", "hours"),
    *("in_veh_h", "out_veh_h", "gain_veh_h", "gain_pct", "storage_veh_h", "verdict", "suspect"),
]
_QUEUE_DENSITY, _JAM_DENSITY = 0.06, 0.14
"""Vehicles in a metre of lane: in a moving queue, and at rest."""
_LEAST_FLOW = 30 * VEH_H


def balance(sites: MatchedStations, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each stretch that can be checked. `rows` are readings at one common interval."""
    stations = sites.table()
    flows, speeds = (
        rows.pivot(index=["series", "begin"], columns="detector", values=name)
        for name in ("flow", "speed")
    )
    densities = flows / speeds / stations["lanes"]
    counting = [name for name in stations.index if name in flows and flows[name].notna().any()]
    found = [
        (stretch, row)
        for stretch in find_stretches(sites, counting)
        if not (stretch.open_entries and stretch.open_exits)
        and (row := _add_up(stretch, flows, densities, rows["step"].iloc[0]))
    ]
    for _, row in found:
        row["chainage_m"] = stations["chainage"][row["from"]]
    for before, upstream in found:
        for after, downstream in found:
            shared = [name for name in before.leaving if name in after.entering]
            if shared and _cancel(upstream, downstream):
                upstream["suspect"] = downstream["suspect"] = flows[shared].mean().idxmax()
    table = pd.DataFrame([row for _, row in found], columns=_COLUMNS)
    return table.sort_values("chainage_m", kind="stable", ignore_index=True)


def _add_up(
    stretch: Stretch, flows: pd.DataFrame, densities: pd.DataFrame, interval: float
) -> dict[str, Any] | None:
    around = [*stretch.entering, *stretch.leaving]
    known = flows[around].dropna()
    if known.empty:
        return None
    means = known.mean()
    inflow, outflow = means[stretch.entering].sum(), means[stretch.leaving].sum()
    gain, seconds = outflow - inflow, len(known) * interval
    stored = _storage(stretch, densities.loc[known.index, around], interval) / seconds
    excused = stretch.open_entries if gain > 0 else stretch.open_exits
    balances = abs(gain) - stored <= max(TOLERANCE * inflow, _LEAST_FLOW)
    verdict = "balances" if balances else "open" if excused else "gains" if gain > 0 else "loses"
    return {
        "from": means[stretch.entering].idxmax(),
        "to": means[stretch.leaving].idxmax(),
        "entering": ", ".join(stretch.entering),
        "leaving": ", ".join(stretch.leaving),
        "uncounted": ", ".join(stretch.open_entries + stretch.open_exits),
        "lanes_missed_at": ", ".join(stretch.partial),
        "hours": seconds * VEH_H,
        "in_veh_h": inflow / VEH_H,
        "out_veh_h": outflow / VEH_H,
        "gain_veh_h": gain / VEH_H,
        "gain_pct": 100 * gain / inflow if inflow else np.nan,
        "storage_veh_h": stored / VEH_H,
        "verdict": verdict,
        "suspect": "",
    }


def _storage(stretch: Stretch, densities: pd.DataFrame, interval: float) -> float:
    """The most by which the vehicles inside can have changed, over all unbroken spells of data.

    A queue may lie between the stations unseen, so even light traffic at them allows a moving one.
    """
    begins = densities.index.get_level_values("begin").to_numpy()
    breaks = np.flatnonzero(np.abs(np.diff(begins) - interval) > 1)
    densest = densities.max(axis=1).fillna(_JAM_DENSITY).clip(_QUEUE_DENSITY, _JAM_DENSITY)
    first, last = (densest.to_numpy()[at] for at in (np.r_[0, breaks + 1], np.r_[breaks, -1]))
    return float(np.maximum(first, last).sum() * stretch.lane_metres)


def _cancel(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether one miscount would explain both: a fault, and at least half of it the other way."""
    if not {one["verdict"], other["verdict"]} & {"gains", "loses"}:
        return False
    if "open" in (one["verdict"], other["verdict"]):
        return False
    less, more = sorted((one["gain_veh_h"], other["gain_veh_h"]), key=abs)
    return bool(less * more < 0 and abs(less) >= abs(more) / 2)
