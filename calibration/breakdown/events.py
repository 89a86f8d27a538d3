"""Sorts intervals by what followed them: a breakdown, or more fluent traffic.

A breakdown is as in Kühne, Mahnke and Hinkel (2007): from one interval to the next, speed falls by
more than 15 km/h to below 75 km/h, from a flow above 1,000 veh/h a lane. It belongs to the interval
before the fall.

Departure: an interval is not used if the next station downstream is congested in it or in the one
after. A fall then may be the tail of another bottleneck's queue. The intervals without a fall go
too, or the risk would be understated. While that station has no reading, the next that has serves.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.data.detectors.readings import STATION
from sliproad.sim.units import KM_H, VEH_H

OUTCOMES = BREAKDOWN, HELD, SPILLBACK, GRADUAL, CONGESTED, LIGHT, UNKNOWN = (
    "breakdown",
    "held",
    "spillback",
    "gradual",
    "congested",
    "light",
    "unknown",
)


class BreakdownRule(NamedTuple):
    """What counts as a breakdown, in SI."""

    congested_below: float = 75 * KM_H
    least_drop: float = 15 * KM_H
    least_flow: float = 1000 * VEH_H


def classify(
    rows: pd.DataFrame, definition: BreakdownRule, senses: Mapping[str, float]
) -> pd.DataFrame:
    """The rows of a `LaneTraffic`, with `outcome`, `next_flow` and the station `downstream`, or "".

    `senses` has 1 for each road whose traffic runs towards higher chainages, and otherwise -1.
    """
    along = rows["chainage"] * rows["road"].map(senses).astype(float)
    rows = rows.assign(along=along, moment=rows["begin"].round(3))
    stations = rows.groupby(STATION, as_index=False)[["road", "along"]].first()
    stations["downstream"] = _ahead(stations, ["series", "road"], "detector").fillna("")
    rows = rows.merge(stations[[*STATION, "downstream"]], on=STATION, how="left")
    rows["ahead"] = _ahead(rows, ["series", "road", "moment"], "speed")
    following = pd.MultiIndex.from_arrays([rows["series"], rows["detector"], rows["end"].round(3)])
    later = rows.set_index([*STATION, "moment"]).reindex(following).set_axis(rows.index)
    slow, after = definition.congested_below, later["speed"]
    unwatched = (rows["downstream"] != "") & (rows["ahead"].isna() | later["ahead"].isna())
    tests = {
        CONGESTED: rows["speed"] < slow,
        LIGHT: rows["flow"] <= definition.least_flow,
        UNKNOWN: after.isna() | unwatched,
        SPILLBACK: (rows["ahead"] < slow) | (later["ahead"] < slow),
        HELD: after >= slow,
        GRADUAL: rows["speed"] - after <= definition.least_drop,
    }
    outcome = np.select(list(tests.values()), list(tests), BREAKDOWN)
    return rows.assign(outcome=outcome, next_flow=later["flow"])


def _ahead(rows: pd.DataFrame, keys: list[str], value: str) -> pd.Series:
    """For each row, that of the next station along the road. Stations side by side share theirs."""
    placed = rows.dropna(subset="along").sort_values("along")
    pairs = pd.merge_asof(
        placed[[*keys, "along"]],
        placed[[*keys, "along", value]],
        on="along",
        by=keys,
        direction="forward",
        allow_exact_matches=False,
    )
    return pairs[value].set_axis(placed.index).reindex(rows.index)
