"""What equal plates at one site tell: which are double reads, and how often vehicles share a plate.

Letters and digits are not equally common, so the chance comes from the plates themselves.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.units import HOUR

_DOUBLE_READS = (-1.0, 1.0, 2.0, 3.0, 5.0, 10.0, 20.0, 40.0, 60.0)
"""Edges of the bands of time in which a second read of one vehicle is looked for."""
_TOO_SOON_TO_RETURN = 900.0
_ONE_PEAK = 4 * HOUR


def chance_of_sharing(rows: pd.DataFrame, length: float) -> float:
    """That two vehicles have one plate, from rows in order of site and time. Never quite 0."""
    lags = np.array([_DOUBLE_READS[-1], _TOO_SOON_TO_RETURN, _ONE_PEAK])
    equal, every = np.zeros(3), np.zeros(3)
    for _, seen in rows.groupby("site", sort=False):
        time = seen["time"].to_numpy()
        equal += _pairs_within(np.sort(_end_to_end(time, seen["plate"].to_numpy())), lags)
        every += _pairs_within(time, lags)
    (soon, later), (soon_pairs, later_pairs) = np.diff(equal), np.diff(every)
    # The longer lags give more pairs, but count only if no vehicles seem to be coming back.
    expected = later * soon_pairs / max(later_pairs, 1)
    if soon >= expected - 3 * np.sqrt(expected):
        soon, soon_pairs = soon + later, soon_pairs + later_pairs
    pairs = max(soon_pairs, 1)
    return float(max(soon / pairs, min(10.0**-length, 1 / pairs), 1e-12))


def double_reads(rows: pd.DataFrame, chance: float) -> Flags:
    """Second reads, at each site in the bands of time where they outnumber chance."""
    double = np.zeros(len(rows), dtype=bool)
    times, plates = rows["time"].to_numpy(), rows["plate"].to_numpy()
    for at in rows.groupby("site", sort=False).indices.values():
        order = at[np.argsort(plates[at], kind="stable")]
        gap = np.where(np.diff(plates[order]) == 0, np.diff(times[order]), np.inf)
        pairs = np.diff(_pairs_within(times[at], np.array(_DOUBLE_READS[1:])), prepend=0)
        for (low, high), expected in zip(pairwise(_DOUBLE_READS), chance * pairs, strict=True):
            band = (gap > low) & (gap <= high)
            if band.sum() > 2 * expected + 4 * np.sqrt(expected):
                double[order[1:][band]] = True
    return double


def _end_to_end(time: Floats, plate: Integers) -> Floats:
    """Each plate's times on a stretch of its own, so that one search finds plate and time."""
    return np.asarray(plate * (np.ptp(time) + 2 * _ONE_PEAK) + time)


def _pairs_within(ordered: Floats, lags: Floats) -> Floats:
    up_to_self = len(ordered) * (len(ordered) + 1) // 2
    reached = [np.searchsorted(ordered, ordered + lag, side="right").sum() for lag in lags]
    return np.array([count - up_to_self for count in reached], dtype=float)
