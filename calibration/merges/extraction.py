"""From a file to the merges and decisions in it, with a plain message for whatever is wrong."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.data.trajectories.links import along_one_road
from sliproad.calibration.data.trajectories.reader import Trajectories, lane_name, read_trajectories
from sliproad.calibration.data.trajectories.repairs import repaired
from sliproad.calibration.data.trajectories.tracks import in_order, sampling_period, with_lengths
from sliproad.calibration.merges.decisions import MergeSite, Stays, find_stays, observe
from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Options
from sliproad.sim.formats.tables.terms import set_aside_table
from sliproad.sim.micro.lane_change.merge import MERGE_ZONE

_OVERRUN = 15.0
"""Metres past the lane's end within which a merge is still believed."""
_LONGEST_UNUSED = 2.5
"""The lane is doubted if it is this many times as long as the part in which anyone merges."""
_LONGEST_LANE = 500.0
"""Few acceleration lanes are longer, but one of 150 m is if its feet are read as metres."""
_BETWEEN_RAMPS = 100.0


class MergeQuery(NamedTuple):
    """Where to look. A bare position is in the unit of the file's own positions.

    `link` names a link or, in a file that has locations instead, a location.
    """

    ramp_lane: str | int
    target_lane: str | int
    lane_end: float | str
    lane_start: float | str | None = None
    link: str | None = None
    interval: float = 1.0
    feet: bool = False


class ObservedMerges(NamedTuple):
    """The tables of `decisions.observe`, and what was noticed on the way."""

    site: MergeSite
    merges: pd.DataFrame
    decisions: pd.DataFrame
    rows: int
    warnings: list[str]
    set_aside: pd.DataFrame


def extract_merges(path: Path, query: MergeQuery, options: Options) -> ObservedMerges:
    """Read, clean and search a file of trajectories."""
    data = in_order(read_trajectories(path, options, query.feet, query.link))
    count, (ramp, target) = len(data.rows), _lanes(data, query)
    # Only vehicles that use the two lanes are kept: others may even drive the opposite way.
    tracks = data.rows["track"]
    wanted = tracks.isin(tracks[data.rows["lane"].isin([ramp, target])].unique())
    data = data.mended(data.rows[wanted].reset_index(drop=True))
    if (period := sampling_period(data.rows)) > query.interval * 1.05:
        raise data.error(
            f"rows are {period:g} s apart, which is too coarse for a decision every "
            f"{query.interval:g} s. Give a longer interval, or check the unit of time."
        )
    data, direction = (data, 1.0) if data.simulated else repaired(data, options)
    end = direction * _position(data, query.lane_end, "the lane's end")
    start, where = None, ""
    if query.lane_start is not None:
        start = direction * _position(data, query.lane_start, "the lane's start")
        if start >= end:
            raise InputError("the lane's start must come before its end, as traffic drives.")
    if "link" in data.rows:
        data, link, ramp_start = along_one_road(data, ramp, target, end, query.link)
        where = f" on {link}"
        if data.simulated and start is None:
            start = _first_chance(data.rows, ramp, ramp_start, end)
    data, site = with_lengths(data), MergeSite(ramp, target, end, start)
    stays = _some_stays(data, site, where)
    stays, warnings = _at_one_ramp(data.rows, site, stays)
    warnings = data.warnings + warnings + _check_stays(data, site, stays, direction, options)
    merges, decisions = (
        table.assign(position=direction * table["position"])
        for table in observe(data.rows, site, stays, query.interval)
    )
    as_filed = MergeSite(ramp, target, direction * end, start and direction * start)
    aside = set_aside_table(str(data.path), data.set_aside)
    return ObservedMerges(as_filed, merges, decisions, count, warnings, aside)


def _lanes(data: Trajectories, query: MergeQuery) -> tuple[str, str]:
    ramp, target = lane_name(query.ramp_lane), lane_name(query.target_lane)
    if ramp == target:
        raise InputError(f"the ramp lane and the target lane are both {ramp}.")
    known = sorted(data.rows["lane"].unique(), key=lambda name: (len(name), name))
    for role, lane in (("ramp", ramp), ("target", target)):
        if lane not in known:
            raise data.error(
                f"no row is in the {role} lane, {lane}. The lanes are {', '.join(known[:20])}."
            )
    return ramp, target


def _position(data: Trajectories, given: float | str, what: str) -> float:
    try:
        bare = not isinstance(given, str) or not given.strip()[-1:].isalpha()
        return units.LENGTH.parse(f"{given} {data.units['position']}" if bare else given)
    except ValueError as error:
        raise InputError(f"{what}: {error}.") from None


def _first_chance(rows: pd.DataFrame, ramp: str, begins: float, end: float) -> float:
    """Far from a lane's end, simulated drivers change lanes without asking the merge model."""
    reached = rows["position"][rows["lane"] == ramp].max()
    return max(begins, end - MERGE_ZONE) if reached > end - MERGE_ZONE else begins


def _some_stays(data: Trajectories, site: MergeSite, where: str) -> Stays:
    stays = find_stays(data.rows, site)
    if len(stays.first):
        return stays
    if anywhere := len(find_stays(data.rows, site._replace(lane_start=None)).first):
        raise data.error(f"no merges found after the lane's start: all {anywhere} are before it.")
    swapped = _going_back(data, site)
    hint = f" {swapped} go the other way: are the lanes swapped?" if swapped else ""
    raise data.error(
        f"no merges found: no vehicle goes from lane {site.ramp_lane} to lane "
        f"{site.target_lane}{where} without having come from there.{hint}"
    )


def _going_back(data: Trajectories, site: MergeSite) -> int:
    """The merges that there would be with the two lanes swapped."""
    turned = MergeSite(site.target_lane, site.ramp_lane, site.lane_end, None)
    return len(find_stays(data.rows, turned).first)


def _at_one_ramp(rows: pd.DataFrame, site: MergeSite, stays: Stays) -> tuple[Stays, list[str]]:
    """A road's ramps may share a lane number. Keep the last that begins before the lane's end."""
    position = rows["position"].to_numpy()
    order = np.argsort(position[stays.first])
    begins, reached = position[stays.first][order], position[stays.crossed][order]
    fresh = np.append(False, begins[1:] > np.maximum.accumulate(reached)[:-1] + _BETWEEN_RAMPS)
    ramp = np.cumsum(fresh)
    ours = ramp == ramp[max(int(np.searchsorted(begins, site.lane_end)) - 1, 0)]
    own, others = np.sort(order[ours]), (~ours).sum()
    note = f"{others} merge(s) are from other stretches of lane {site.ramp_lane}, and are left out."
    return Stays(stays.first[own], stays.crossed[own], stays.unfinished), [note] if others else []


def _check_stays(
    data: Trajectories, site: MergeSite, stays: Stays, direction: float, options: Options
) -> list[str]:
    position, unit = data.rows["position"].to_numpy(), data.units["position"]
    crossings, start = position[stays.crossed], position[stays.first].min()
    seen = (
        f"The lane ends at {direction * site.lane_end:.0f} m, and merges happen from "
        f"{direction * crossings.min():.0f} to {direction * crossings.max():.0f} m. A bare number "
        f"is taken in the file's unit, {unit}: add another if you meant it, as in "
        '"212 m" or "696 ft".'
    )
    if data.simulated:
        seen += (
            " In a run's output, positions are chainages if links have them, and a corridor's "
            "ramp lane is 0 and its target lane 1."
        )
    # At its first row in the target lane, a vehicle may be far on if rows are far apart.
    late = int(np.sum(position[stays.crossed - 1] > site.lane_end + _OVERRUN))
    if late > 0.15 * len(crossings):
        raise data.error(f"{late} of {len(crossings)} merges are past the lane's end. {seen}")
    warnings = [f"{late} merge(s) are past the lane's end, and count as at it."] if late else []
    length, vouched = site.lane_end - start, data.simulated or "position" in options.units
    # In a run's output the lane's end is checked against the link's.
    if not data.simulated and length > _LONGEST_UNUSED * (crossings.max() - start):
        warnings.append(f"Nobody merges in most of the lane. {seen}")
    elif length > _LONGEST_LANE and unit == "m" and not vouched:
        warnings.append(
            f"The lane is {length:.0f} m long, which few acceleration lanes are. Are these feet "
            "given as metres, or do its rows begin before drivers may merge?"
        )
    if not data.simulated and (back := _going_back(data, site)) > 2 * len(crossings):
        warnings.append(
            f"{back} vehicles go the other way, from lane {site.target_lane} to lane "
            f"{site.ramp_lane}. Are the lanes swapped?"
        )
    if stays.unfinished:
        warnings.append(
            f"{stays.unfinished} vehicle(s) in lane {site.ramp_lane} are not seen to reach lane "
            f"{site.target_lane}, and are left out."
        )
    return warnings
