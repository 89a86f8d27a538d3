"""Reads trajectories: a plain table, NGSIM's columns in feet, highD's, or Sliproad's own output."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sliproad.sim import units
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.formats.tables import Column, Options, SetAside, Table, names, read_table
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.results.folder import TRAJECTORIES

FRAME = Column(
    "frame", "number", ("Frame_ID", "frame no", "frame number", "frame num"), required=False
)
_POSITIONS = ("Local_Y [ft]", "pos", "chainage", "distance", "station", "x")
_SPEEDS = ("v_Vel [ft/s]", "velocity", "v", "xVelocity", "mean speed")
_COLUMNS = (
    Column("vehicle", synonyms=("vehicle id", "veh id", "veh", "track id", "car id", "id")),
    Column("time", "time", ("Global_Time [ms]", "timestamp", "t"), unit="s", required=False),
    FRAME,
    Column("date", required=False),
    Column("lane", synonyms=("lane id", "lane number", "lane no")),
    Column("position", units.LENGTH, _POSITIONS, unit="m"),
    Column("speed", units.SPEED, _SPEEDS, unit="m/s", required=False),
    Column(
        "acceleration",
        units.ACCELERATION,
        ("v_Acc [ft/s2]", "accel", "acc", "a", "xAcceleration", "mean accel", "mean acceleration"),
        unit="m/s2",
        required=False,
    ),
    Column("length", units.LENGTH, ("v_Length [ft]", "vehicle length"), unit="m", required=False),
    Column("link", synonyms=("edge",), required=False),
    Column("chainage", units.LENGTH, unit="m", required=False),
    Column("location", required=False),
    # highD is known by the second of these. Its `width` is a vehicle's extent along the road.
    Column("width", "text", required=False),
    Column("sight_distance", synonyms=("frontSightDistance",), required=False),
)
_NGSIM_HEADERS = (
    *("Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time", "Local_X", "Local_Y", "Global_X"),
    *("Global_Y", "v_Length", "v_Width", "v_Class", "v_Vel", "v_Acc", "Lane_ID", "Preceding"),
    *("Following", "Space_Headway", "Time_Headway"),
)
_IN_FEET = {"position": "ft", "speed": "ft/s", "acceleration": "ft/s2", "length": "ft"}
_NGSIM_RATE, _HIGHD_RATE = 10.0, 25.0


@dataclass(frozen=True)
class Trajectories:
    """Rows in SI units. `vehicle`, `lane` and any `link` are categories."""

    path: Path
    rows: pd.DataFrame
    units: dict[str, str]
    """By column, the unit in which its bare numbers were taken."""
    warnings: list[str]
    simulated: bool
    """Sliproad's own output is exact, so it is neither doubted nor smoothed."""
    set_aside: tuple[SetAside, ...] = ()
    layout: str = ""
    """`NGSIM` if only its header says that the positions are in feet, or `highD`, in metres."""

    def without(self, lines: pd.Series, reason: str) -> "Trajectories":
        """With these lines listed as set aside. Their rows are still to be dropped."""
        more = (SetAside(line, reason) for line in lines.tolist())
        return replace(self, set_aside=(*self.set_aside, *more))

    def mended(self, rows: pd.DataFrame, *warnings: str) -> "Trajectories":
        """With other rows, and what the user should hear of the change."""
        return replace(self, rows=rows, warnings=[*self.warnings, *warnings])

    def error(self, cause: str) -> InputError:
        """The error to raise for a fault in the file."""
        return InputError(f"{self.path}: {cause}")


def lane_name(lane: object) -> str:
    """One spelling for a lane, since 7, "07" and a spreadsheet's 7.0 are the same."""
    text = str(lane).strip()
    if re.fullmatch(r"[-+]?\d+([.,]\d*)?", text):
        return f"{float(text.replace(',', '.')):.15g}"
    return text


def read_trajectories(
    path: Path, options: Options, feet: bool, location: str | None = None
) -> Trajectories:
    """Read a file, or the trajectories in a results folder.

    `feet` overrules the headers' units. `location` picks one site from a file that holds several.
    """
    if path.is_dir():
        if not (path / TRAJECTORIES).exists():
            raise InputError(f"{path}: holds no {TRAJECTORIES}. Run again with --trajectories.")
        path = path / TRAJECTORIES
    options, rate = split_rate(options)
    if feet:
        options = options.assuming({}, _IN_FEET)
    table = _read(path, options)
    warnings = table.warnings() + time_from_frames(table, rate, options)
    rows = table.frame
    for name in rows.columns.intersection(["vehicle", "lane", "link", "location"]):
        rows[name] = rows[name].astype("category")
    if "link" in rows:
        location = None  # the same flag names the link
    rows = _one_location(path, rows, location)
    if "time" not in rows:
        remedy = options.remedy("headers", "time=HEADER", otherwise="Head one 'time'.")
        raise InputError(f"{path}: no column gives the time. {remedy}")
    layout = "NGSIM" if _is_ngsim(table) and "position" not in options.units else ""
    if {"sight_distance", "width", "speed"} <= set(rows):
        rows, layout = _from_highd(rows), "highD"
    if (untimed := rows["time"].isna()).any():
        if untimed.all():
            raise InputError(f"{path}: the column of times is empty.")
        warnings.append(f"{untimed.sum()} row(s) set aside: time is empty.")
        table.set_aside.extend(SetAside(line, "time is empty") for line in rows["line"][untimed])
        rows = rows[~untimed]
    spent = ["frame", "location", "date", "width", "sight_distance"]
    rows = rows.drop(columns=spent, errors="ignore")
    for name in ("speed", "acceleration", "length"):
        rows[name] = rows.get(name, np.nan)
    rows["lane"] = rows["lane"].map(lane_name).astype("category")
    complete = rows[["speed", "acceleration", "length"]].notna().to_numpy().all()
    simulated = bool(complete) and "link" in rows and table.headers.get("chainage") == "chainage_m"
    set_aside = tuple(table.set_aside)
    return Trajectories(path, rows, table.units, warnings, simulated, set_aside, layout)


def _read(path: Path, options: Options) -> Table:
    columns: tuple[Column, ...] = _COLUMNS
    headerless = {len(_NGSIM_HEADERS): _NGSIM_HEADERS}
    if options.units.get("position") == "m":  # Then NGSIM's other columns are metric too.
        columns = tuple(
            replace(c, synonyms=tuple(s.partition(" [ft")[0] for s in c.synonyms)) for c in columns
        )
    table = read_table(path, columns, options, headerless=headerless)
    rows = table.frame
    # Dates matter only if several days share one clock, and else need not be readable.
    several = "date" in rows and rows["date"][rows["date"] != ""].nunique() > 1
    if several and "time" in rows and table.day is None and rows["time"].max() < DAY:
        dated = [replace(c, kind="date") if c.name == "date" else c for c in columns]
        return read_table(path, dated, options, headerless=headerless)
    return table


def _from_highd(rows: pd.DataFrame) -> pd.DataFrame:
    """Its `x` is the left edge of a box, which is the rear of those that drive to the right."""
    length = pd.to_numeric(rows["width"].str.replace(",", "."), errors="coerce")
    rightwards = rows.groupby("vehicle", observed=True)["speed"].transform("mean") > 0
    return rows.assign(position=rows["position"] + length.fillna(0) * rightwards, length=length)


def _one_location(path: Path, rows: pd.DataFrame, location: str | None) -> pd.DataFrame:
    """Sites share lane numbers, positions and ids, so their rows cannot be read together."""
    if "location" not in rows:
        if location is not None:
            raise InputError(
                f"{path}: has no column of links or locations to find '{location}' in."
            )
        return rows
    known = sorted(name for name in rows["location"].cat.categories if name)
    if location is None:
        if len(known) > 1:
            raise InputError(
                f"{path}: holds several locations: {', '.join(known[:8])}. Name one by --link."
            )
        return rows
    if location not in known:
        raise InputError(f"{path}: {unknown('location', location, known)}")
    return rows[rows["location"] == location]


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
    elif rate is None and names.key(header) == "frameid" and (_is_ngsim(table) or "speed" in rows):
        rate, owner = _NGSIM_RATE, "NGSIM's"
    elif rate is None:
        cause = f"{lost}'{header}' counts frames, and their rate is unknown."
        raise InputError(f"{table.source}: {cause} {ask_for_rate(options)}")
    rows["time"] = rows["frame"] / rate
    return [f"{lost}Times are taken from {header}, at {owner} {rate:g} frames a second."]


def _is_ngsim(table: Table) -> bool:
    """Whether the positions have NGSIM's header, without a unit."""
    return names.key(table.headers.get("position", "")) == "localy"


def _counts_frames(table: Table, options: Options) -> bool:
    """Whether the column named as the time is headed as frames, and by no unit of time."""
    header = table.headers["time"]
    timed = "time" in options.units or names.stated_unit(header, Column("time", "time"))
    return "frame" in names.key(header) and "time" not in names.key(header) and not timed
