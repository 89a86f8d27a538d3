"""Checks the units of trajectories against one another, and against what traffic is like."""

import numpy as np
import pandas as pd

from sliproad.calibration.data.trajectories.reader import Trajectories, ask_for_rate
from sliproad.calibration.data.trajectories.tracks import pieces, sampling_period
from sliproad.sim.formats.tables import Options
from sliproad.sim.units import FOOT, HOUR, KM_H, LENGTH, MILE, SPEED

_BASELINE = 1.0
"""Seconds over which pace is measured. From one row to the next, noise would swamp it."""
_SPEED_UNITS = {"m/s": 1.0, "km/h": KM_H, "mph": MILE / HOUR, "ft/s": FOOT}
_SLOWEST_FILM = 4.0
"""Frames a second. No two units of speed differ by as much."""
_SAME, _NEAR = 0.04, 0.15
_TOO_FAST, _TOO_FAST_ON_AVERAGE, _TOO_LONG, _TOO_SHORT = 60.0, 40.0, 10.0, 1.7
_CRAWL, _LOOSEST_QUEUE, _FEWEST_QUEUING = 5.0, 17.0, 10
"""Cars queue 6 to 9 m apart, front to front, which is 20 to 30 ft."""


def with_units_checked(data: Trajectories, options: Options) -> tuple[Trajectories, float]:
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
