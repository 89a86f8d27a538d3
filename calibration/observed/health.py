"""Finds the readings of dead, stuck and implausible detectors, and blanks them.

The tests are for zeros amid traffic, values that never change, and values that cannot be. They
also find the hours in which a detector that otherwise works has failed.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.data.detectors.readings import STATION
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.errors import InputError
from sliproad.sim.units import HOUR, KM_H, VEH_H

_LEAST_SILENCE, _LEAST_MISSED = 600.0, 30.0
"""Zeros for this long are a fault, if the flow around them would have brought so many vehicles."""
_STANDSTILL = 0.5
_LEAST_REPEATS, _LEAST_COUNT = 6, 20.0
"""Counts of 20 have a chance of about 1 in 16 of repeating, so six alike are no accident."""
_MOST_FLOW, _MOST_SPEED, _MOST_DENSITY = 3000 * VEH_H, 180 * KM_H, 0.25


class _Fault(NamedTuple):
    """Some of one station's readings. `quantity` is "speed" if their flows still stand."""

    kind: str
    quantity: str
    rows: Flags
    detail: str


def blank_faults(
    rows: pd.DataFrame, lanes: Mapping[str, int], metered: Collection[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Readings.rows` with NaN for what is faulty, and a row for each spell of a fault.

    The `metered` stations may count the same in every interval, as their light lets no more by.
    """
    rows = rows.sort_values([*STATION, "step", "begin"], ignore_index=True)
    _refuse_wrong_unit(rows, lanes)
    # Where most stations never change, the values were typed or modelled, and are meant.
    varies = rows.groupby([*STATION, "step"])[["flow", "speed"]].nunique()
    measured = {name: (varies[name] > 1).sum() >= (varies[name] == 1).sum() for name in varies}
    blank = {name: np.zeros(len(rows), dtype=bool) for name in ("flow", "speed")}
    spells = []
    for (_, station, _), own in rows.groupby([*STATION, "step"], sort=False):
        faults = [*_dead(own), *_implausible(own, lanes[station])]
        if measured["flow"] and station not in metered:
            faults += _stuck_count(own)
        if measured["speed"]:
            faults += _stuck_speed(own)
        begins, ends = own["begin"].to_numpy(), own["end"].to_numpy()
        for kind, quantity, faulty, detail in faults:
            for name in {quantity, "speed"}:
                blank[name][own.index[faulty]] = True
            spells += [
                (station, kind, quantity, begins[first], ends[last - 1], faulty.all(), detail)
                for first, last in _runs(faulty)
                if faulty[first]
            ]
    columns = ["station", "fault", "quantity", "begin", "end", "throughout", "detail"]
    found = pd.DataFrame(spells, columns=columns).drop_duplicates(columns[:5])
    return rows.assign(**{name: rows[name].mask(blank[name]) for name in blank}), found


def _refuse_wrong_unit(rows: pd.DataFrame, lanes: Mapping[str, int]) -> None:
    typical = (rows["flow"] / rows["detector"].map(lanes)).median()
    if typical > _MOST_FLOW:
        raise InputError(
            f"the data's usual flow is {typical / VEH_H:,.0f} veh/h for each lane of the "
            "scenario's detectors, which no road carries. Check that each station has the "
            "detectors of all its lanes (--station), and the unit (--unit flow=veh/h)."
        )


def _runs(values: Floats | Flags) -> list[tuple[int, int]]:
    """Where each run of equal values starts and stops."""
    edges = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True]).tolist()
    return list(pairwise(edges))


def _dead(own: pd.DataFrame) -> Iterator[_Fault]:
    flow, step = own["flow"].to_numpy(), own["step"].iloc[0]
    if (flow == 0).any() and not (flow > 0).any():
        yield _Fault("dead", "flow", np.ones(len(flow), dtype=bool), "counts nothing")
        return
    silent = (flow == 0) & ~(own["occupancy"].to_numpy() > _STANDSTILL)
    faulty, reach = np.zeros_like(silent), max(round(HOUR / 2 / step), 1)
    for first, last in _runs(silent):
        if silent[first] and (lasted := (last - first) * step) >= _LEAST_SILENCE:
            sides = flow[max(first - reach, 0) : first], flow[last : last + reach]
            around = min((np.nanmean(s) for s in sides if np.isfinite(s).any()), default=0.0)
            # A quiet road may fall silent for a whole night, so a long silence proves no more.
            faulty[first:last] = around * min(lasted, HOUR / 2) >= _LEAST_MISSED
    if faulty.any():
        yield _Fault("dead", "flow", faulty, "counts nothing")


def _stuck_count(own: pd.DataFrame) -> Iterator[_Fault]:
    flow, step = own["flow"].to_numpy(), own["step"].iloc[0]
    faulty = np.zeros(len(flow), dtype=bool)
    for first, last in _runs(flow):
        count, repeats = flow[first] * step, last - first
        # Small counts repeat by chance, and a long record has many chances.
        needed = max(_LEAST_REPEATS * (1 if count >= _LEAST_COUNT else 3), HOUR / 2 / step)
        faulty[first:last] = repeats >= needed and count > 0
    if faulty.any():
        yield _Fault("stuck", "flow", faulty, f"repeats {flow[faulty][0] / VEH_H:,.0f} veh/h")


def _stuck_speed(own: pd.DataFrame) -> Iterator[_Fault]:
    speeds = own["speed"].dropna()
    if len(speeds) >= 2 * _LEAST_REPEATS and speeds.nunique() == 1 < own["flow"].nunique():
        detail = f"repeats {speeds.iloc[0] / KM_H:.0f} km/h"
        yield _Fault("stuck", "speed", np.ones(len(own), dtype=bool), detail)


def _implausible(own: pd.DataFrame, lanes: int) -> Iterator[_Fault]:
    flow, speed = own["flow"].to_numpy() / lanes, own["speed"].to_numpy()
    # A short interval can catch a platoon, so allow it three standard deviations of its count.
    step = own["step"].iloc[0]
    most = _MOST_FLOW + (3 * np.sqrt(_MOST_FLOW / step) if step < 300 else 0.0)
    tests = (
        ("flow", flow > most, f"counts over {_MOST_FLOW / VEH_H:,.0f} veh/h a lane"),
        ("speed", speed > _MOST_SPEED, f"gives a mean speed over {_MOST_SPEED / KM_H:.0f} km/h"),
        ("speed", flow > _MOST_DENSITY * speed, "gives a speed too low for its flow"),
    )
    for quantity, faulty, detail in tests:
        if faulty.any():
            # A detector that is mostly impossible is not to be trusted for the rest.
            yield _Fault("implausible", quantity, faulty | (faulty.mean() > 0.5), detail)
