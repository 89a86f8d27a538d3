"""Every repair that field trajectories get, and one clock for studies of following and waves."""

from pathlib import Path

import numpy as np

from sliproad.calibration.data.trajectories.kinematics import smoothed
from sliproad.calibration.data.trajectories.plausibility import with_units_checked
from sliproad.calibration.data.trajectories.reader import Trajectories, read_trajectories
from sliproad.calibration.data.trajectories.tracks import (
    in_order,
    sampling_period,
    without_flicker,
    without_leaps,
)
from sliproad.sim.formats.tables import Options

_DRIVEN = 10.0
"""Metres. A track that goes back further than this is no queue's jitter."""


def repaired(data: Trajectories, options: Options) -> tuple[Trajectories, float]:
    """For rows in order. Also returns 1, or -1 if positions have been turned round."""
    data, direction = with_units_checked(data, options)
    return smoothed(without_flicker(without_leaps(data))), direction


def read_mended(path: Path, options: Options, feet: bool, location: str | None) -> Trajectories:
    """Rows gain a `tick` of the usual period, to which they are moved, and a `place`: a number for
    each lane of each link."""
    data = in_order(read_trajectories(path, options, feet, location))
    if not data.simulated:
        data, _ = repaired(_one_way(data), options)
    rows, period = data.rows, sampling_period(data.rows)
    since = rows["time"] - rows["time"].min()
    tick = np.round(since / period).astype(np.int64)
    early = tick * period - since
    keys = [rows[name] for name in ("link", "lane") if name in rows]
    rows = rows.assign(
        tick=tick,
        time=rows["time"] + early,
        position=rows["position"] + rows["speed"] * early,
        place=rows.groupby(keys, observed=True).ngroup(),
    )
    return data.mended(rows.drop_duplicates(["track", "tick"], ignore_index=True))


def _one_way(data: Trajectories) -> Trajectories:
    """Where positions are along one axis, those who drive against most traffic are left out."""
    rows = data.rows
    if "link" in rows:
        return data
    steps = rows.groupby("track")["position"].diff().groupby(rows["track"])
    # By the usual step, which a stray position does not move.
    driven = steps.median() * steps.count()
    forward = (driven > _DRIVEN).sum() >= (driven < -_DRIVEN).sum()
    against = driven.index[driven < -_DRIVEN if forward else driven > _DRIVEN]
    if against.empty:
        return data
    # Those that stand still among them go too.
    oncoming = rows["track"].isin(against)
    theirs = oncoming.groupby(rows["lane"], observed=True).transform("mean") > 0.5
    oncoming |= theirs & rows["track"].isin(driven.index[driven.abs() <= _DRIVEN])
    return data.mended(
        rows[~oncoming].reset_index(drop=True),
        f"{rows['track'][oncoming].nunique():,} vehicle(s) drive the other way, and are left out. "
        "To study them, give them a file of their own.",
    )
