"""Gives every row a smooth speed, and an acceleration over the time just past."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.data.trajectories.reader import Trajectories
from sliproad.calibration.data.trajectories.tracks import pieces, sampling_period

_SMOOTHING = 1.0
"""Seconds over which speeds are smoothed, if that covers five rows or more."""
_HINDSIGHT = 0.5
"""Acceleration is the mean over this much of the past, so that it gives little of a label away."""

_LONGEST_SMOOTHING = 4.0
_SPEED_NOISE = 0.07
"""In m/s. It leaves a deceleration over a second in doubt by a third of what counts as yielding."""


def smoothed(data: Trajectories) -> Trajectories:
    """With a speed and an acceleration in every row. Positions stay as they are."""
    rows = data.rows
    period, track = sampling_period(rows), rows["track"].to_numpy()
    time, recorded = rows["time"].to_numpy(), rows["acceleration"].to_numpy()
    speed, missing = rows["speed"].to_numpy().copy(), rows["speed"].isna().to_numpy()
    warnings: list[str] = []
    if missing.any():
        derived, warnings = _from_positions(rows, period, missing)
        speed[missing] = derived[missing]
    acceleration = np.zeros(len(rows))
    for part in _parts(track):
        times = time[part]
        if not missing[part].all():
            speed[part] = _filtered(times - times[0], speed[part], period)
        speed[part] = np.maximum(speed[part], 0.0)
        earlier = np.maximum(times - _HINDSIGHT, times[0])
        change = speed[part] - np.interp(earlier, times, speed[part])
        acceleration[part] = change / np.maximum(times - earlier, min(period, _HINDSIGHT))
        acceleration[part.start] = np.nan_to_num(recorded[part.start])  # no past to go by
    return data.mended(rows.assign(speed=speed, acceleration=acceleration), *warnings)


def _parts(numbers: Any) -> list[slice]:
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    return list(map(slice, starts, [*starts[1:], len(numbers)]))


def _filtered(times: Any, values: Any, period: float) -> Any:
    from scipy.signal import savgol_filter

    window = min(round(_SMOOTHING / period), len(values) - 1) // 2 * 2 + 1
    if window < 5:
        return values
    return _at(times, *savgol_filter(np.array([times, values]), window, 1))


def _at(times: Any, centres: Any, values: Any) -> Any:
    """Filters go by row number, so where rows are uneven their results hold at other times."""
    return np.interp(times, np.maximum.accumulate(centres), values)


def _from_positions(rows: pd.DataFrame, period: float, wanted: Any) -> tuple[Any, list[str]]:
    """The slope of a parabola through nearby positions: the noisier they are, the more of them."""
    from scipy.signal import savgol_filter

    time, position, piece = rows["time"].to_numpy(), rows["position"].to_numpy(), pieces(rows)
    noise = _noise(time, position, piece)
    # A slope through n rows has the variance 12 σ² / (period² n³).
    needed = period * (12 * (noise / period / _SPEED_NOISE) ** 2) ** (1 / 3)
    span = min(max(needed, _SMOOTHING), _LONGEST_SMOOTHING)
    speed = np.full(len(rows), np.nan)
    for part in _parts(piece):
        size = part.stop - part.start
        if size < 2 or not wanted[part].any():
            continue
        window = min(round(span / period), size - 1) // 2 * 2 + 1
        if window < 5:
            speed[part] = np.gradient(position[part], time[part])
            continue
        times = time[part] - time[part.start]
        series = np.array([position[part] - position[part.start], times, times**2 / 2])
        moved, took, centres = savgol_filter(series, window, 2, deriv=1)
        took = np.maximum(took, period / 10)
        speed[part] = _at(times, centres / took, moved / took)
    by_track = pd.Series(speed).groupby(rows["track"].to_numpy())
    speed = by_track.ffill().fillna(by_track.bfill()).fillna(0.0).to_numpy()
    if span < 2 * _SMOOTHING or wanted.mean() < 0.5 or span < 3 * period:
        return speed, []
    return speed, [
        f"Positions are noisy, by about {noise:.2f} m, so speeds are taken over {span:.1f} s of "
        "them. That blurs brief braking, and with it the labels of yielding."
    ]


def _noise(time: Any, position: Any, piece: Any) -> float:
    """The deviation of positions, from third differences, which steady acceleration leaves at 0."""
    within = np.flatnonzero(piece[3:] == piece[:-3])
    if not len(within):
        return 0.0
    times = np.array([time[within + k] for k in range(4)])
    weights = np.array(
        [1 / np.prod([times[k] - times[j] for j in range(4) if j != k], axis=0) for k in range(4)]
    )
    steps = np.array([position[within + k] - position[within] for k in range(4)])
    scatter = np.abs((weights * steps).sum(axis=0)) / np.linalg.norm(weights, axis=0)
    return float(np.quantile(scatter, 0.9) / 1.645)  # of a normal's size, nine in ten are less
