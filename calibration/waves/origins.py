"""Finds where oscillations form and grow, and the lane change behind each (Ahn and Cassidy 2007).

Vehicles that keep their lane over two segments are put in order, and their speeds on each averaged
over five. A *cycle* is a fall and rise of over 7 km/h. One on the upstream segment is a *formation*
if the downstream speeds of the 20 vehicles before its lowest point did not swing so much, and a
*growth* if they had a cycle too, whose lowest speed was at least 1 km/h higher.

Ours: a formation must also be slower than the traffic downstream, or the long, flat bottom of a
passing wave would count as one. The paper found triggers by eye. Here the trigger is a vehicle that
cuts in, on the upstream segment or just before it, ahead of one of the six around the start of a
formation's fall, or of anyone in a growth's fall. Almost any such window holds a lane change where
those are frequent. So each event's *chance* is the share of equal windows, in its lane's slow
traffic on its segment, that hold one.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.stats import ranksums

from sliproad.calibration.waves.passages import Passages
from sliproad.sim.arrays import Floats
from sliproad.sim.units import KM_H

_SWING, _DEEPER, _REACH = 7 * KM_H, 1 * KM_H, 20
_KINDS = ("formation", "growth")

_AVERAGED, _ONSET, _WINDOW, _BEFORE = 5, 0.15, (-1, 5), 30.0
_COLUMNS = [
    "kind",
    "lane",
    "from_m",
    "to_m",
    "time_s",
    "lowest_km_h",
    "fall_km_h",
    "trigger",
    "chance",
]


def trace(road: Passages, below: float) -> pd.DataFrame:
    """A row for each event that falls `below` a speed. A `trigger` is a row of insertions."""
    rows = []
    for mark in range(1, len(road.marks) - 1):
        span = slice(mark - 1, mark + 2)
        whole = np.isfinite(road.times[:, span]).all(axis=1)
        stays = whole & (np.ptp(road.changes_made[:, span], axis=1) == 0)
        for place in np.unique(road.places[stays, mark]):
            own = np.flatnonzero(stays & (road.places[:, mark] == place))
            own = own[road.times[own, mark].argsort()]
            where = road.lanes[place], road.marks[mark - 1], road.marks[mark]
            rows += [(kind, *where, *rest) for kind, *rest in _events(road, own, mark, below)]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"trigger": int, "chance": float})
    return table.sort_values("time_s", ignore_index=True)


def _events(road: Passages, own: Any, mark: int, below: float) -> Iterator[tuple[Any, ...]]:
    times = road.times[own, mark - 1 : mark + 2]
    speeds = (road.marks[1] - road.marks[0]) / np.maximum(np.diff(times), 1e-3)
    upstream, downstream = uniform_filter1d(speeds, _AVERAGED, axis=0, mode="nearest").T
    troughs, further = _troughs(upstream), _troughs(downstream)
    cut_up = _cut_up(road, own, mark)
    slow = np.flatnonzero(upstream < below + _SWING)
    for lowest in troughs[upstream[troughs] < below]:
        first = max(lowest - _REACH, 0)
        before = upstream[first : lowest + 1]
        fall = before.max() - upstream[lowest]
        # The last vehicle before the fall.
        onset = first + np.flatnonzero(before >= before.max() - _ONSET * fall)[-1]
        arrived = further[(further >= first) & (further <= lowest)]
        ahead = downstream[first : lowest + 1]
        if np.ptp(ahead) <= _SWING and ahead.mean() > upstream[lowest] + _SWING / 2:
            kind, last = "formation", onset + _WINDOW[1]
        elif len(arrived) and upstream[lowest] <= downstream[arrived].min() - _DEEPER:
            kind, last = "growth", max(lowest + 1, onset + _WINDOW[1])
        else:
            continue
        begin = max(onset + _WINDOW[0], 0)
        triggers, counts = cut_up[begin:last], np.append(0, np.cumsum(cut_up >= 0))
        starts = slow[slow + len(triggers) < len(counts)]
        chance = np.mean(counts[starts + len(triggers)] > counts[starts]) if len(starts) else 1.0
        trigger = next((int(row) for row in triggers if row >= 0), -1)
        yield kind, times[onset, 0], upstream[lowest] / KM_H, fall / KM_H, trigger, chance


def _troughs(speeds: Floats) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "some peaks have a prominence of 0")  # in steady traffic
        return find_peaks(-speeds, prominence=_SWING, wlen=6 * _REACH)[0]


def _cut_up(road: Passages, own: Any, mark: int) -> Any:
    """By vehicle, the insertion just ahead of it there that enters the least spacing, or -1."""
    changes = road.insertions
    near = changes[changes["position"].between(road.marks[mark - 1] - _BEFORE, road.marks[mark])]
    near = near.sort_values("spacing", kind="stable").drop_duplicates("follower")
    rows = pd.Series(near.index, index=near["follower"])
    return rows.reindex(own, fill_value=-1).to_numpy(dtype=int)


def findings(events: pd.DataFrame, insertions: pd.DataFrame) -> dict[str, Any]:
    """By kind: the share traced, that by chance, and the spacings that lane changes entered."""
    spacing, found = insertions["spacing"], {}
    others = spacing.drop(events["trigger"][events["trigger"] >= 0].unique()).dropna()
    for kind in _KINDS:
        own = events[events["kind"] == kind]
        triggers = own["trigger"][own["trigger"] >= 0]
        entered, odds = spacing[triggers.unique()].dropna(), np.ones(1)
        for chance in own["chance"]:
            odds = np.convolve(odds, [1 - chance, chance])
        both = len(entered) > 1 and len(others) > 1
        found[kind] = {
            "events": len(own),
            "traced": len(triggers),
            "traced_pct": 100 * len(triggers) / len(own) if len(own) else None,
            "by_chance_pct": 100 * float(own["chance"].mean()) if len(own) else None,
            "p_value": min(float(odds[len(triggers) :].sum()), 1.0) if len(own) else None,
            "trigger_spacing_m": float(entered.median()) if len(entered) else None,
            "other_spacing_m": float(others.median()) if len(others) else None,
            "spacing_p_value": float(ranksums(entered, others).pvalue) if both else None,
        }
    return found
