"""Puts trajectories in order, and mends what trackers get wrong: repeats, ids and lanes.

A *track* is one vehicle's rows without a break. An id that comes back after a break, as in NGSIM's
joined files, starts a new track.
"""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.data.trajectories.reader import Trajectories
from sliproad.sim.formats.tables.intervals import last_after_midnight
from sliproad.sim.formats.tables.times import DAY

_FLICKER = 1.0
"""A visit to another lane that lasts no more seconds than this is the tracker's doing."""

CAR_LENGTH = 4.5
"""For a vehicle whose length is not given."""
_LONGEST_BREAK = 2.0
_MOST_CONFLICTS = 0.01
_LEAP, _TOP_SPEED = 30.0, 70.0


def sampling_period(rows: pd.DataFrame) -> float:
    """The usual time between a vehicle's rows."""
    steps = np.diff(rows["time"].to_numpy())[np.diff(rows["track"].to_numpy()) == 0]
    if not len(steps):
        return np.inf
    middle = round(float(np.quantile(steps, 0.5, method="lower")), 6)
    # Rounded times put 30 frames a second 0.033 and 0.034 s apart, and only their mean keeps step.
    mean = float(steps[np.abs(steps - middle) <= 0.4 * middle + 1e-6].mean())
    return middle if abs(mean - middle) <= 1e-6 * middle else mean


def in_order(data: Trajectories) -> Trajectories:
    """Sorted by vehicle and time, without repeats, and with each row's `track`."""
    data = _past_midnight(data)
    rows, warnings = data.rows, []
    vehicle, time = rows["vehicle"].cat.codes.to_numpy(), rows["time"].to_numpy()
    as_filed = np.argsort(vehicle, kind="stable")
    if ((np.diff(time[as_filed]) < 0) & (np.diff(vehicle[as_filed]) == 0)).any():
        warnings.append("Rows were not in order of time, and have been sorted.")
    rows = rows.iloc[np.lexsort((time, vehicle))].reset_index(drop=True)
    steps, same = rows["time"].diff(), rows["vehicle"].cat.codes.diff() == 0
    repeats = same & (steps < 1e-6)
    differs = (rows["position"].diff().abs() > 0.01) | (rows["lane"].cat.codes.diff() != 0)
    if (conflicts := repeats & differs).any():
        first = rows[conflicts].iloc[0]
        cause = f"line {first['line']}: vehicle {first['vehicle']} is in two places at one time"
        if conflicts.mean() > _MOST_CONFLICTS:
            raise data.error(
                f"{cause}, as in {conflicts.sum():,} rows. Are the times rounded, or does the file "
                "hold several sites or periods?"
            )
        warnings.append(f"{conflicts.sum()} row(s) set aside, the first at {cause}.")
    if exact := int((repeats & ~differs).sum()):
        warnings.append(f"{exact:,} duplicate row(s) dropped.")
    if not (same & ~repeats).any():
        raise data.error("no vehicle has rows at two times, so these are not trajectories.")
    usual = float(steps[same & ~repeats].median())
    rows["track"] = (~same | (steps > max(_LONGEST_BREAK, 2.5 * usual))).cumsum()
    data = data.without(rows["line"][conflicts], "the vehicle is elsewhere at this time")
    data = data.without(rows["line"][repeats & ~differs], "it repeats an earlier line")
    return data.mended(rows[~repeats].reset_index(drop=True), *warnings)


def _past_midnight(data: Trajectories) -> Trajectories:
    """Clock times without dates start again at midnight, under vehicles that are still moving."""
    time, vehicle = data.rows["time"], data.rows["vehicle"]
    if not DAY - _LONGEST_BREAK <= time.max() < DAY:
        return data
    before, after = vehicle[time >= DAY - _LONGEST_BREAK], vehicle[time <= _LONGEST_BREAK]
    if not after.isin(before).any():
        return data
    last = last_after_midnight(time, 0.0)
    rows = data.rows.assign(time=time.where(time > last, time + DAY))
    return data.mended(rows, "The clock passes midnight, and later times count on from 24:00.")


def without_leaps(data: Trajectories) -> Trajectories:
    """Drop lone rows far from their track, and start a new track where one leaps for good."""

    def leaps(rows: pd.DataFrame, by: int) -> pd.Series:
        moved, took = rows["position"].diff(by).abs(), rows["time"].diff(by)
        return (rows["track"].diff(by) == 0) & (moved > _LEAP + _TOP_SPEED * took)

    rows = data.rows
    if "link" in rows or not (away := leaps(rows, 1)).any():
        return data
    line = rows["line"][away].min()
    strays = away & (away & ~leaps(rows, 2)).shift(-1, fill_value=False)
    data = data.without(rows["line"][strays], "its position is far from the vehicle's track")
    rows = rows[~strays].reset_index(drop=True)
    breaks = leaps(rows, 1)
    return data.mended(
        rows.assign(track=rows["track"] + breaks.cumsum()),
        f"Positions leap further than a vehicle can drive, first at line {line}: "
        f"{strays.sum():,} stray row(s) dropped, and {breaks.sum():,} track(s) cut in two.",
    )


def without_flicker(data: Trajectories) -> Trajectories:
    """Undo brief visits to another lane, the briefest first, as where a vehicle rides the line."""
    rows = data.rows
    given, time = rows["lane"].cat.codes.to_numpy(), rows["time"].to_numpy()
    lane, piece = given, pieces(rows)
    while True:
        starts = np.flatnonzero(
            (np.diff(lane, prepend=-1) != 0) | (np.diff(piece, prepend=-1) != 0)
        )
        lanes, lasts = lane[starts], np.diff(time[starts])[1:].round(3)
        returns = (lanes[:-2] == lanes[2:]) & (piece[starts[:-2]] == piece[starts[2:]])
        brief = np.pad(
            np.where(returns & (lasts <= _FLICKER), lasts, np.inf), 1, constant_values=np.inf
        )
        # Of equally brief visits in a row, every other one goes, and all in the same pass.
        own, at = brief[1:-1], np.arange(len(brief) - 2)
        first = np.maximum.accumulate(np.where(own != brief[:-2], at, 0))
        least = (own < brief[first]) & (own <= brief[2:])
        undone = np.flatnonzero(least & ((at - first) % 2 == 0)) + 1
        if not len(undone):
            break
        lanes[undone] = lanes[undone - 1]
        lane = np.repeat(lanes, np.diff(starts, append=len(rows)))
    if not (changed := lane != given).any():
        return data
    return data.mended(
        rows.assign(lane=pd.Categorical.from_codes(lane, dtype=rows["lane"].dtype)),
        f"The lane flickers for {rows['track'][changed].nunique():,} vehicle(s). Visits to another "
        f"lane of {_FLICKER:g} s or less have been undone.",
    )


def with_lengths(data: Trajectories) -> Trajectories:
    """A row without a length, or with 0 or less, takes its track's, or else a car's."""
    rows = data.rows
    lengths = rows["length"].where(rows["length"] > 0)
    if lengths.isna().any():
        lengths = lengths.fillna(lengths.groupby(rows["track"]).transform("median"))
    notes = [f"Vehicles without a length are taken to be {CAR_LENGTH} m long."]
    rows = rows.assign(length=lengths.fillna(CAR_LENGTH))
    return data.mended(rows, *(notes if lengths.isna().any() else ()))


def pieces(rows: pd.DataFrame) -> Any:
    """A number for each stretch of a track over which positions and lanes keep their meaning."""
    fresh = rows["track"].diff() != 0
    if "link" in rows:
        fresh |= rows["link"].cat.codes.diff() != 0
    return fresh.cumsum().to_numpy()
