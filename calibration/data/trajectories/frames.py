"""Turns the frames of a film into seconds, at a rate that the user or the file's layout gives."""

import re
from dataclasses import replace

from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, Table, names

FRAME = Column(
    "frame", "number", ("Frame_ID", "frame no", "frame number", "frame num"), required=False
)
_NGSIM_RATE, _HIGHD_RATE = 10.0, 25.0


def split_rate(options: Options) -> tuple[Options, float | None]:
    """The options without the unit of `frame`, such as `25fps`, and that rate."""
    units = dict(options.units)
    if (given := units.pop("frame", None)) is None:
        return options, None
    rate = re.fullmatch(r"(\d{1,4}(?:\.\d+)?) ?(?:fps|hz|/s)?", given.strip(), re.IGNORECASE)
    if not rate or not float(rate[1]):
        raise InputError(f"frame: '{given}' is not a rate such as 25fps.")
    return replace(options, units=units), float(rate[1])


def ask_for_rate(options: Options) -> str:
    """The sentence that tells how to give it."""
    return options.remedy("units", "frame=25fps", otherwise="Add a column of seconds.")


def time_from_frames(table: Table, rate: float | None, options: Options) -> list[str]:
    """Set the table's `time` where only frames give it, and say so."""
    rows, headers, lost = table.frame, table.headers, ""
    if "time" in rows and (_counts_frames(table, options) or (rate and "frame" not in rows)):
        rows["frame"], header = rows["time"], headers["time"]
    elif "frame" not in rows:
        return []
    elif "time" in rows and not rate:
        if rows["time"].nunique() >= rows["frame"].nunique() / 100:
            return []
        # A spreadsheet saves milliseconds since 1970 as 1.11885E+12.
        header, lost = headers["frame"], f"{headers['time']} has lost its digits. "
    else:
        header = headers["frame"]
    owner = "the given"
    if rate is None and "sight_distance" in rows:
        rate, owner = _HIGHD_RATE, "highD's"
    # Other sets borrow NGSIM's Frame_ID. Speeds would show up another rate.
    elif rate is None and names.key(header) == "frameid" and (is_ngsim(table) or "speed" in rows):
        rate, owner = _NGSIM_RATE, "NGSIM's"
    elif rate is None:
        cause = f"{lost}'{header}' counts frames, and their rate is unknown."
        raise InputError(f"{table.source}: {cause} {ask_for_rate(options)}")
    rows["time"] = rows["frame"] / rate
    return [f"{lost}Times are taken from {header}, at {owner} {rate:g} frames a second."]


def is_ngsim(table: Table) -> bool:
    """Whether the positions have NGSIM's header, without a unit."""
    return names.key(table.headers.get("position", "")) == "localy"


def _counts_frames(table: Table, options: Options) -> bool:
    """Whether the column named as the time is headed as frames, and by no unit of time."""
    header = table.headers["time"]
    timed = "time" in options.units or names.stated_unit(header, Column("time", "time"))
    return "frame" in names.key(header) and "time" not in names.key(header) and not timed
