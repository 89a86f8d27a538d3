"""Checks that the vehicles counted into each stretch of road are counted out of it.

A *cordon* is one or more stations that together count a link's lanes, or most of them. A *stretch*
is all the road that can be reached without crossing one, with its ramps and parallel lanes.

A stretch with an uncounted entry may gain traffic, and one with an uncounted exit may lose it. A
queue that grows or clears in it explains as many vehicles as it can hold. A station that miscounts
makes the stretches on its two sides miss by the same number, in opposite ways.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.observed.station_matching import SIDE_BY_SIDE, MatchedStations
from sliproad.sim.units import VEH_H

_Piece = tuple[str, int]
"""A link, and how many cordons lie upstream on it."""
TOLERANCE = 0.08
"""Of the flow. Two counts that are each good to 5% differ by 7%, and ramps add a little."""
_COLUMNS = [
    *("from", "to", "chainage_m", "entering", "leaving", "uncounted", "lanes_missed_at", "hours"),
    *("in_veh_h", "out_veh_h", "gain_veh_h", "gain_pct", "storage_veh_h", "verdict", "suspect"),
]
_QUEUE_DENSITY, _JAM_DENSITY = 0.06, 0.14
"""Vehicles in a metre of lane: in a moving queue, and at rest."""
_LEAST_FLOW = 30 * VEH_H


@dataclass
class Stretch:
    """The stations that count traffic in and out, and the ways in and out that none counts."""

    entering: list[str] = field(default_factory=list)
    leaving: list[str] = field(default_factory=list)
    open_entries: list[str] = field(default_factory=list)
    open_exits: list[str] = field(default_factory=list)
    lane_metres: float = 0.0
    partial: list[str] = field(default_factory=list)
    """Those of its stations that leave a lane beside them uncounted."""


class _Cordon(NamedTuple):
    position: float
    stations: list[str]
    whole: bool


def _find_stretches(sites: MatchedStations, stations: Iterable[str]) -> list[Stretch]:
    """The stretches that these stations bound on both sides."""
    from scipy.cluster.hierarchy import DisjointSet

    road, cordons = sites.road, _cordons(sites, stations)
    links = road.network.links
    pieces = DisjointSet((link, n) for link in links for n in range(len(cordons[link]) + 1))
    last = {link: (link, len(cordons[link])) for link in links}
    for join in road.network.joins:
        pieces.merge(last[join.source.id], (join.target.id, 0))
    found: dict[_Piece, Stretch] = defaultdict(Stretch)
    for name, link in links.items():
        edges = [0.0, *(cordon.position for cordon in cordons[name]), link.length]
        for n, (start, end) in enumerate(pairwise(edges)):
            found[pieces[name, n]].lane_metres += (end - start) * len(link.lanes)
        for n, (_, counted, whole) in enumerate(cordons[name]):
            before, after = found[pieces[name, n]], found[pieces[name, n + 1]]
            before.leaving += counted
            after.entering += counted
            if not whole and before is not after:
                before.partial += counted
                after.partial += counted
        if name in road.origins:
            found[pieces[name, 0]].open_entries.append(name)
        if name in road.destinations:
            found[pieces[last[name]]].open_exits.append(name)
    for stretch in found.values():
        # A station on one of two parallel roads may have the same stretch on both its sides.
        both = set(stretch.entering) & set(stretch.leaving)
        stretch.entering = [name for name in dict.fromkeys(stretch.entering) if name not in both]
        stretch.leaving = [name for name in dict.fromkeys(stretch.leaving) if name not in both]
    return [stretch for stretch in found.values() if stretch.entering and stretch.leaving]


def _cordons(sites: MatchedStations, stations: Iterable[str]) -> dict[str, list[_Cordon]]:
    """By link and in driving order."""
    loops = defaultdict(list)
    for station in stations:
        for link, position, lane in sites.loops(station):
            loops[link].append((position, station, lane))
    cordons: dict[str, list[_Cordon]] = defaultdict(list)
    for link, left in loops.items():
        left.sort()
        while left:
            start, counted = left[0][0], dict[int, str]()
            # A second station on the same lanes is the next cordon, however near it is.
            for station in dict.fromkeys(s for at, s, _ in left if at - start <= SIDE_BY_SIDE):
                lanes = [lane for _, name, lane in left if name == station]
                if counted.keys().isdisjoint(lanes):
                    counted |= dict.fromkeys(lanes, station)
            left = [loop for loop in left if loop[1] not in counted.values()]
            missed = set(range(len(link.lanes))) - counted.keys()
            # Stations beside an acceleration lane are meant to miss those who have yet to merge.
            ending = missed - {join.from_lane for join in link.joins}
            if len(missed) < len(counted) and not ending:
                counting = list(dict.fromkeys(counted.values()))
                cordons[link.id].append(_Cordon(start, counting, not missed))
    return cordons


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
        for stretch in _find_stretches(sites, counting)
        if not (stretch.open_entries and stretch.open_exits)
        and (row := _add_up(stretch, flows, densities, rows["step"].iloc[0]))
    ]
    for _, row in found:
        row["chainage_m"] = stations["chainage"][row["from"]]
    for (before, upstream), (after, downstream) in product(found, found):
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
    verdicts = {one["verdict"], other["verdict"]}
    if "open" in verdicts or verdicts == {"balances"}:
        return False
    less, more = sorted((one["gain_veh_h"], other["gain_veh_h"]), key=abs)
    return bool(less * more < 0 and abs(less) >= abs(more) / 2)
