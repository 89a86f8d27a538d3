"""Every repair that field trajectories get, and one clock for studies of following and waves.

Units are checked against one another, and against what traffic is like. Then every row gets a
smooth speed, and an acceleration over the time just past.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from sliproad.calibration.data.trajectories.reader import (
    Trajectories,
    ask_for_rate,
    read_trajectories,
)
from sliproad.calibration.data.trajectories.tracks import (
    in_order,
    pieces,
    sampling_period,
    without_flicker,
    without_leaps,
)
from sliproad.sim.formats.tables import Options
from sliproad.sim.units import FOOT, HOUR, KM_H, LENGTH, MILE, SPEED

_DRIVEN = 10.0
"""Metres. A track that goes back further than this is no queue's jitter."""
_SMOOTHING = 1.0
"""Seconds over which speeds are smoothed, if that covers five rows or more."""
_HINDSIGHT = 0.5
"""Acceleration is the mean over this much of the past, so that it gives little of a label away."""
_LONGEST_SMOOTHING = 4.0
_SPEED_NOISE = 0.07
"""In m/s. It leaves a deceleration over a second in doubt by a third of what counts as yielding."""
_BASELINE = 1.0
"""Seconds over which pace is measured. From one row to the next, noise would swamp it."""
_SPEED_UNITS = {"m/s": 1.0, "km/h": KM_H, "mph": MILE / HOUR, "ft/s": FOOT}
_SLOWEST_FILM = 4.0
"""Frames a second. No two units of speed differ by as much."""
_SAME, _NEAR = 0.04, 0.15
_TOO_FAST, _TOO_FAST_ON_AVERAGE, _TOO_LONG, _TOO_SHORT = 60.0, 40.0, 10.0, 1.7
_CRAWL, _LOOSEST_QUEUE, _FEWEST_QUEUING = 5.0, 17.0, 10
"""Cars queue 6 to 9 m apart, front to front, which is 20 to 30 ft."""


def repaired(data: Trajectories, options: Options) -> tuple[Trajectories, float]:
    """For rows in order. Also returns 1, or -1 if positions have been turned round."""
    data, direction = _with_units_checked(data, options)
    return _smoothed(without_flicker(without_leaps(data))), direction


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


def _smoothed(data: Trajectories) -> Trajectories:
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
    window = min(round(_SMOOTHING / period), len(values) - 1) // 2 * 2 + 1
    if window < 5:
        return values
    return _at(times, *scipy.signal.savgol_filter(np.array([times, values]), window, 1))


def _at(times: Any, centres: Any, values: Any) -> Any:
    """Filters go by row number, so where rows are uneven their results hold at other times."""
    return np.interp(times, np.maximum.accumulate(centres), values)


def _from_positions(rows: pd.DataFrame, period: float, wanted: Any) -> tuple[Any, list[str]]:
    """The slope of a parabola through nearby positions: the noisier they are, the more of them."""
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
        moved, took, centres = scipy.signal.savgol_filter(series, window, 2, deriv=1)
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


def _with_units_checked(data: Trajectories, options: Options) -> tuple[Trajectories, float]:
    """Mend a speed column whose unit the positions betray, and refuse other doubtful units.

    Also returns 1, or -1 if positions fall along the road and have been turned round.
    """
    rows = data.rows
    by = max(round(_BASELINE / sampling_period(rows)), 1)
    together = pd.Series(pieces(rows), rows.index).diff(by) == 0
    pace = (rows["position"].diff(by) / rows["time"].diff(by)).where(together)
    direction = -1.0 if pace.clip(-1, 1).mean() < 0 else 1.0
    if direction < 0:
        signed = -1 if rows["speed"].median() < 0 else 1
        rows = rows.assign(
            position=-rows["position"],
            speed=rows["speed"].abs(),
            acceleration=signed * rows["acceleration"],
        )
        data = data.mended(rows, "Positions fall in the direction of travel, and were read so.")
    pace *= direction
    _refuse_metres(data, pace, options)
    _refuse_frames(data, pace, options)
    said = (rows["speed"] + rows["speed"].shift(by)) / 2
    data = _with_speeds_mended(data, float((said / pace)[pace > 1].median()), options)
    if data.layout != "highD":  # Its traffic may be mostly trucks, or do over 144 km/h.
        _refuse_feet(data, pace, options)
    return data, direction


def _with_speeds_mended(data: Trajectories, ratio: float, options: Options) -> Trajectories:
    """`ratio` is of the speeds in the file to those that its positions give."""
    rows = data.rows
    if np.isnan(ratio) or abs(ratio - 1) <= _SAME:
        return data
    if ratio <= 0:
        warning = "The speeds are zero or negative while vehicles move, so positions give them."
        return data.mended(rows.assign(speed=np.nan, acceleration=np.nan), warning)
    if abs(ratio / FOOT - 1) < _SAME and data.units["position"] == "m":
        remedy = options.remedy("units", "position=ft", otherwise="Name the unit in the header.")
        raise data.error(
            f"positions advance 3.3 times as fast as the speeds say. Are they in feet? {remedy}"
        )
    for unit, size in _SPEED_UNITS.items():
        factor = size / SPEED.units[data.units["speed"]]
        if abs(ratio * factor - 1) < _SAME:
            warning = f"The positions show that speeds are in {unit}, and they were read so."
            return data.mended(
                rows.assign(speed=rows["speed"] * factor, acceleration=np.nan), warning
            )
    doubt = (
        f"advance {1 / ratio:.3g} times as fast as the speeds say. Check the units of time, "
        f"position and speed. {options.remedy('units', 'COLUMN=UNIT', otherwise='')}"
    ).strip()
    if abs(ratio - 1) > _NEAR:
        raise data.error(f"positions {doubt}")
    return data.mended(rows, f"Positions {doubt}")


def _refuse_metres(data: Trajectories, pace: pd.Series, options: Options) -> None:
    """NGSIM's headers are kept by many who convert its feet, so the traffic must bear them out."""
    rows, seen = data.rows, ""
    length = rows["length"].where(rows["length"] > 0).median()
    written = length / LENGTH.units[data.units.get("length", "m")]
    if length < _TOO_SHORT and not {"length", "position"} & set(options.units):
        seen = f"the typical vehicle is {length:.1f} m long"
    elif data.layout == "NGSIM" and written <= _TOO_LONG:
        seen = f"NGSIM's positions are in feet, but the typical vehicle's length is {written:.1f}"
    elif data.layout == "NGSIM" and np.isnan(written):
        as_metres = rows.assign(position=rows["position"] / FOOT)
        if not _sign_of_feet(as_metres, pace / FOOT):
            seen = "NGSIM's positions are in feet, but this traffic could as well be in metres"
    if seen:
        choices = "position=m", "position=ft"
        remedy = options.remedy("units", *choices, otherwise="Name the unit in the headers.")
        raise data.error(f"{seen}. Are these metres or feet? {remedy}")


def _refuse_frames(data: Trajectories, pace: pd.Series, options: Options) -> None:
    """Frames that pass for seconds make all traffic creep."""
    rows = data.rows
    if {"time", "frame"} & set(options.units) or (rows["time"] % 1).any():
        return
    said = rows["speed"].quantile(0.95)
    if 0 < (fast := pace.quantile(0.95)) < _CRAWL and not said < _SLOWEST_FILM * fast:
        insist = options.remedy("units", "time=s", otherwise="")
        insist = insist and f" If they are seconds, u{insist[1:]}"
        raise data.error(
            f"times are whole numbers, and hardly anyone does over {fast / KM_H:.0f} km/h. Do they "
            f"count frames? {ask_for_rate(options)}{insist}"
        )


def _refuse_feet(data: Trajectories, pace: pd.Series, options: Options) -> None:
    """A unit that the user gives as an option is believed, so that odd traffic can be read."""
    column, seen = "position", ""
    if "length" not in options.units and (length := data.rows["length"].median()) > _TOO_LONG:
        column, seen = "length", f"the typical vehicle is {length:.0f} m long"
    elif "position" in options.units:
        return
    else:
        seen = _sign_of_feet(data.rows, pace)
    if not seen:
        return
    if data.units[column] != "m":
        raise data.error(f"{seen}. Check the units of time, position and length.")
    in_feet = options.remedy("feet", "", otherwise="Name the unit in the headers.")
    insist = options.remedy("units", f"{column}=m", otherwise="")
    insist = insist and f" If they are metres, u{insist[1:]}"
    raise data.error(f"{seen}. Are these feet given as metres? {in_feet}{insist}")


def _sign_of_feet(rows: pd.DataFrame, pace: pd.Series) -> str:
    """What no traffic in metres would show, or nothing."""
    if pace.median() > _TOO_FAST_ON_AVERAGE:
        return f"the typical vehicle does {pace.median() / KM_H:,.0f} km/h"
    if pace.quantile(0.95) > _TOO_FAST:
        return f"many vehicles do over {pace.quantile(0.95) / KM_H:,.0f} km/h"
    if (spacing := _queue_spacing(rows, pace)) > _LOOSEST_QUEUE:
        return f"queuing vehicles stay {spacing:.0f} m apart or more"
    return ""


def _queue_spacing(rows: pd.DataFrame, pace: pd.Series) -> float:
    """How near crawling vehicles come to one another, front to front. NaN if too few do."""
    place = [name for name in ("link", "lane") if name in rows]
    slow = rows.loc[pace.abs() < _CRAWL, ["track", "time", "position", *place]]
    slow["time"] = (slow["time"] / sampling_period(rows)).round()
    slow = slow.sort_values("position")
    beside = slow.groupby(["time", *place], observed=True)
    spacing = beside["position"].diff().where(beside["track"].diff() != 0)
    nearest = spacing.groupby(slow["track"]).median().dropna()
    return float(nearest.quantile(0.1)) if len(nearest) >= _FEWEST_QUEUING else np.nan
