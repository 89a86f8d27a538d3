"""Oscillations as detectors along the road would show them (Ahn and Cassidy 2007).

A lane's *deviation* is its mean speed in 30 s less the mean of the five minutes around. A station's
*amplitude* is the root mean square of that, and its *synchrony* the correlation between
neighbouring lanes. The paper's formula can be read as of the deviation or of its running sum: we
take the first.

Ours: the speed of the waves, from the lag at which the deviations at two marks agree best.
"""

import numpy as np
import pandas as pd

from sliproad.calibration.waves.passages import Passages
from sliproad.sim.units import KM_H

_INTERVAL, _FINE, _AROUND = 30.0, 2.0, 300.0
_LONGEST_PAUSE = 1800.0
_MOST_STATIONS, _APART = 40, 300.0
_SLOWEST_WAVE, _FASTEST_WAVE, _AGREEMENT = 5 * KM_H, 50 * KM_H, 0.4


def _closed_up(road: Passages) -> Passages:
    """With long pauses cut short, so that a stray date adds no years of empty intervals."""
    times = np.unique(road.times[np.isfinite(road.times)])
    cuts = np.maximum(np.diff(times) - _LONGEST_PAUSE, 0) // _INTERVAL * _INTERVAL
    earlier = np.append(0, cuts.cumsum())
    return road._replace(times=road.times - earlier[times[1:].searchsorted(road.times, "right")])


def _speeds(road: Passages, mark: int) -> pd.DataFrame:
    """Over the segment that ends at a mark."""
    took = road.times[:, mark] - road.times[:, mark - 1]
    speeds = (road.marks[1] - road.marks[0]) / np.maximum(took, 1e-3)
    columns = {"time": road.times[:, mark], "speed": speeds, "place": road.places[:, mark]}
    return pd.DataFrame(columns).dropna()


def _deviations(means: pd.DataFrame, interval: float) -> pd.DataFrame:
    means = means.reindex(range(int(means.index.min()), int(means.index.max()) + 1))
    around = means.rolling(2 * round(_AROUND / interval / 2) + 1, center=True, min_periods=1).mean()
    return means - around


def stations(road: Passages) -> pd.DataFrame:
    """A row for each of some marks."""
    road, rows = _closed_up(road), []
    for mark in range(1, len(road.marks), -(-len(road.marks) // _MOST_STATIONS)):
        if len(seen := _speeds(road, mark)):
            means = seen.pivot_table("speed", seen["time"] // _INTERVAL, "place")
            lanes = _deviations(means, _INTERVAL)
            order = sorted(lanes, key=lambda place: road.lanes[place].rjust(9))
            pairs = pd.Series(np.diag(lanes[order].corr(min_periods=5), 1))
            amplitude = np.sqrt((lanes**2).mean()).mean()
            speed = seen["speed"].mean()
            rows.append((road.marks[mark], speed / KM_H, amplitude / KM_H, pairs.mean()))
    return pd.DataFrame(rows, columns=["position_m", "speed_km_h", "amplitude_km_h", "synchrony"])


def speed_field(road: Passages) -> pd.DataFrame:
    """The mean speed over each segment in each interval, for a picture."""
    span = np.nanmax(road.times) - np.nanmin(road.times)
    interval, parts = max(10 * np.ceil(span / 6000), 10.0), []
    for mark in range(1, len(road.marks), -(-len(road.marks) // 200)):
        seen = _speeds(road, mark)
        means = seen.groupby(seen["time"] // interval * interval)["speed"].mean() / KM_H
        columns = {"time_s": means.index, "speed_km_h": means.to_numpy()}
        parts.append(pd.DataFrame({"position_m": road.marks[mark - 1]} | columns))
    return pd.concat(parts, ignore_index=True)


def wave_speed(road: Passages, below: float) -> float | None:
    """Upstream, in slow traffic: the median over pairs of marks that agree well."""
    road, segment = _closed_up(road), road.marks[1] - road.marks[0]
    apart, series, speeds = int(min(max(_APART // segment, 1), len(road.marks) - 2)), {}, []
    for mark in range(1, len(road.marks)):
        if len(seen := _speeds(road, mark)):
            # Each speed belongs to the middle of its segment.
            middle = seen["time"] - segment / seen["speed"] / 2
            means = seen.groupby(middle // _FINE)[["speed"]].mean()
            deviations = _deviations(means, _FINE)["speed"]
            # Well inside a queue, whose own tail moves more slowly than its waves.
            trend = (means["speed"] - deviations).interpolate()
            slow = trend.rolling(int(_AROUND / _FINE), center=True, min_periods=1).max() < below
            series[mark] = deviations.interpolate(limit=10).where(slow)
    distance = apart * segment
    least, most = (int(distance / speed / _FINE) for speed in (_FASTEST_WAVE, _SLOWEST_WAVE))
    lags = np.arange(least, most + 2)
    for mark in (mark for mark in series if mark + apart in series):
        both = pd.DataFrame({"up": series[mark], "down": series[mark + apart]}).sort_index()
        with np.errstate(all="ignore"):
            agree = np.array([both["down"].shift(n).corr(both["up"], min_periods=30) for n in lags])
        best = int(np.nan_to_num(agree).argmax())
        if 0 < best < len(lags) - 1 and agree[best] > _AGREEMENT:
            before, at, after = agree[best - 1 : best + 2]
            lag = lags[best] + (before - after) / (2 * min(before - 2 * at + after, -1e-9))
            speeds.append(distance / (lag * _FINE))
    speeds = [speed for speed in speeds if np.isfinite(speed)]
    return float(np.median(speeds)) if speeds else None
