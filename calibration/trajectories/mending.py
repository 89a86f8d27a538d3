"""Trajectories as the studies of following and of waves need them: mended, and on one clock."""

from pathlib import Path

import numpy as np

from sliproad.calibration.trajectories.cleaning import (
    in_order,
    sampling_period,
    without_flicker,
    without_leaps,
)
from sliproad.calibration.trajectories.reading import Trajectories, read_trajectories
from sliproad.calibration.trajectories.smoothing import smoothed
from sliproad.sim.formats.tables import Options


def read_mended(path: Path, options: Options, feet: bool, location: str | None) -> Trajectories:
    """Rows gain a `tick` of the usual period, to which they are moved, and a `place`: a number for
    each lane of each link."""
    data = in_order(read_trajectories(path, options, feet, location))
    if not data.simulated:
        data = without_flicker(without_leaps(data))
        moved = data.rows.groupby("track")["position"].diff()
        if "link" not in data.rows and moved.sum() < 0:
            note = "Positions fall as vehicles drive, so they are taken with the sign reversed."
            data = data.mended(data.rows.assign(position=-data.rows["position"]), note)
        data = smoothed(data)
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
