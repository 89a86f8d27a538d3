"""Gathers a survey's files, sheets and tables into one table on one clock.

A row may hold a plate, a time, or both.
"""

import datetime
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.calibration.data.plates.header import CLOCK, DIRECTION, TIME, survey_layout
from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Options, SetAside, names, times
from sliproad.sim.formats.tables.files import bare_name, files_in, open_sheets
from sliproad.sim.formats.tables.grid import Grid, matches
from sliproad.sim.formats.tables.names import as_meant
from sliproad.sim.formats.tables.parquet import ParquetGrid
from sliproad.sim.formats.tables.reader import NOTE, screen
from sliproad.sim.formats.tables.terms import Layout, set_aside_table
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.formats.tables.values import Cells, read_values
from sliproad.sim.results.folder import open_results
from sliproad.sim.results.ownership import SUMMARY
from sliproad.sim.results.results import Results

_DATE_IN_NAME = re.compile(r"[-_ ]*(20\d\d)-?(0[1-9]|1[0-2])-?([0-2]\d|3[01])(?!\d)[-_ ]*")
_FEWEST_TIMELESS_PLATES = 0.2
_NUMBER = r"\d+(?:[.,]\d+)?"
_NO_TIME = '[-–—"]*'


@dataclass
class SurveyRows:
    """Those of one file, sheet or table, or of all together."""

    name: str
    rows: pd.DataFrame
    """`site`, `time` (NaN between stamps), `plate` as written, and `line`."""
    day: datetime.date | None
    dated: bool
    """Whether the times carry their own dates, so that midnight leaves no doubt."""
    set_aside: pd.DataFrame
    notes: list[str]


def read_sources(sources: list[Any], options: Options) -> SurveyRows:
    """The rows gain their `file`, whether their site is `stamped`, and whether each is a
    `stamp_only`. A file or sheet with no column of sites is one site, and gives it its name."""
    if not sources:
        raise InputError("no survey is given.")
    notes: list[str] = []
    parts = [part for source in sources for part in _parts(source, options, notes)]
    first = sources[0]
    name = Path(first).absolute().name if isinstance(first, str | os.PathLike) else "survey"
    name += f" and {len(sources) - 1} more" if len(sources) > 1 else ""
    days = {part.day for part in parts if part.day}
    if len(days) > 1 and (undated := [p.name for p in parts if not p.day and len(p.rows)]):
        raise InputError(f"{undated[0]}: has no dates, and the other files begin on several days.")
    day, frames = min(days, default=None), []
    for part in parts:
        rows = part.rows.assign(file=part.name)
        rows["time"] += (part.day - day).days * DAY if part.day and day else 0
        # Where plates go without times, a time without a plate is a stamp and not a failed read.
        timeless = rows["time"].isna().groupby(rows["site"]).transform("mean")
        rows["stamped"] = timeless > _FEWEST_TIMELESS_PLATES
        rows["stamp_only"] = (rows["plate"] == "") & (rows["stamped"] | rows["time"].isna())
        frames.append(rows)
        notes += [f"{part.name}: {note}" for note in part.notes]
    rows = pd.concat(frames, ignore_index=True)
    set_aside = pd.concat([part.set_aside for part in parts], ignore_index=True)
    if rows.empty:
        if set_aside.empty:
            raise InputError(f"{name}: has no rows of values under its header.")
        file, line, reason = set_aside.iloc[0]
        raise InputError(f"{file}: line {line}: {reason}. No row could be read.")
    rows["site"] = _one_spelling(rows["site"])
    dated = len(days) > 1 or any(part.dated for part in parts)
    return SurveyRows(name, rows.astype({"file": "category"}), day, dated, set_aside, notes)


def _parts(source: Any, options: Options, notes: list[str]) -> Iterator[SurveyRows]:
    if isinstance(source, Results | pd.DataFrame):
        yield _table(source, options)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"a survey is a file, a folder or a table, not {type(source).__name__}.")
    elif not (path := Path(source)).is_dir():
        yield from _file(path, options, notes)
    elif (path / SUMMARY).exists():
        yield _table(open_results(path), options)
    else:
        tables, others = files_in(path)
        if not tables:
            raise InputError(f"{path}: holds no CSV, spreadsheet or Parquet file.")
        notes += [f"{file.name}: is not a table, and was not read." for file in others]
        for file in tables:
            yield from _file(file, options, notes)


def _file(path: Path, options: Options, notes: list[str]) -> Iterator[SurveyRows]:
    found, others = open_sheets(path, options, lambda grid: survey_layout(grid, options))
    if others:
        notes.append(f"{path.name}: only these sheets hold a survey: {', '.join(found)}.")
    for sheet, (_, layout) in found.items():
        label = sheet if len(found) > 1 else bare_name(path)
        name = f"{path.name}, sheet '{sheet}'" if len(found) > 1 else path.name
        site = _DATE_IN_NAME.sub(" ", label).strip() or bare_name(path)
        part = _read_part(layout, name, site)
        yield part if part.day else replace(part, day=_date_in(label) or _date_in(path.name))


def _date_in(name: str) -> datetime.date | None:
    found = _DATE_IN_NAME.search(name)
    try:
        return datetime.date(*map(int, found.groups())) if found else None
    except ValueError:
        return None


def _table(source: Results | pd.DataFrame, options: Options) -> SurveyRows:
    if isinstance(source, Results):
        with_plates = [t for t in source.tables.values() if {"site", "plate"} <= set(t.columns)]
        if not with_plates:
            raise InputError("these results hold no table of site, time and plate.")
        source = with_plates[0]
    # By way of Parquet, a table meets the same rules as a file.
    mixed = {name: "string" for name, kind in source.dtypes.items() if kind == "object"}
    data = io.BytesIO()
    source.astype(mixed).rename(columns=str).to_parquet(data, index=False)
    grid = ParquetGrid(data.getvalue(), Path("table"))
    return _read_part(survey_layout(grid, options), "table", "site")


def _one_spelling(sites: pd.Series) -> pd.Series:
    """`North`, `north` and `NORTH` are one site, spelled as it most often is."""
    usual: dict[str, str] = {}
    spelled = {}
    for name in sites.value_counts().index:
        tidy = " ".join(re.sub(r'^="(.*)"$|^(\d+)\.0$', r"\1\2", name).split())
        spelled[name] = usual.setdefault(as_meant(tidy), tidy)
    return sites.astype("category").map(spelled).astype("category")


def _read_part(layout: Layout, name: str, site: str) -> SurveyRows:
    """`site` is for a table that has no column of sites."""
    grid, options = layout.grid, layout.options
    at = {key: bound.index for key, bound in layout.bound.items() if bound.index is not None}
    cells = {key: grid.column(index) for key, index in at.items()}
    # Only a row that lacks a plate or a time is suspected of being a note or a total.
    plate = layout.bound["plate"]
    layout.bound["plate"] = replace(plate, column=replace(plate.column, required=True))
    rows, set_aside = screen(layout, {at[key]: cells[key] for key in at})
    rows, set_aside = _with_lone_cells(grid, cells, rows, set_aside)
    text = {key: column.take(rows) for key, column in cells.items()}
    _move_stamps(text)
    nothing = np.full(len(rows), np.nan)
    stored = grid.stored[at["time"]][rows] if at.get("time") in grid.stored else nothing
    timed = {"time": Cells(layout.bound.get("time", TIME), text["time"], stored, rows)}
    for key in ("date", "site"):
        if key in text:
            timed[key] = Cells(layout.bound[key], _filled_down(text[key]), nothing, rows)
    values, day = read_values(timed, layout)
    if "date" in text and np.isnan(values["date"]).all():  # Such as a column of weekdays.
        labels = timed.pop("date")
        values, day = read_values(timed, layout)
        if day is None:
            _check_one_day(labels, values["time"], grid, options)
    time, blank = values["time"], matches(text["time"], _NO_TIME)
    bare, undated = matches(text["time"], _NUMBER), day is None or "date" in timed
    if 2 * bare.sum() < (~blank).sum():
        time[bare] = np.nan  # Among clock times, a number is a plate that has slipped.
    elif timed["time"].bound.unit is None and np.isfinite(time).any() and undated:
        midnight = values["date"] if day else 0.0
        time, own_day = _numbers_as_times(time - midnight, grid.notes)
        time, day = (time, own_day) if own_day else (time + midnight, day)
    sites = timed["site"].text if "site" in text else pa.repeat(site, len(rows))
    faults = {
        "time cannot be read as a time": np.isnan(time) & ~blank,
        "site is empty": np.asarray(pc.equal(sites, "")),
    }
    if "direction" in text:
        sites = pc.binary_join_element_wise(sites, _filled_down(text["direction"]), " ")
    else:
        _note_directions(layout, rows, sites)
    keep: Flags = np.ones(len(rows), dtype=bool)
    for reason, faulty in faults.items():
        set_aside += [SetAside(line, reason) for line in grid.lines[rows[keep & faulty]].tolist()]
        keep &= ~faulty
    frame = pd.DataFrame(
        {
            "site": sites.to_pandas(),
            "time": time,
            "plate": text["plate"].to_pandas(),
            "line": grid.lines[rows],
        }
    )
    dated = day is not None and ("date" not in timed or pc.count_distinct(text["date"]).as_py() > 1)
    return SurveyRows(name, frame[keep], day, dated, set_aside_table(name, set_aside), grid.notes)


def _check_one_day(labels: Cells, time: Floats, grid: Grid, options: Options) -> None:
    """Days that have names or numbers, but no dates, must not share times of day."""
    spans = pd.Series(time).groupby(labels.text.to_pandas()).agg(["min", "max"]).sort_values("min")
    if (spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any():
        second = np.asarray(pc.not_equal(labels.text, labels.text[0])).argmax()
        remedy = options.remedy("headers", "date=none", otherwise="Remove the column.")
        cause = (
            f"another day begins, but '{labels.bound.header}' holds no dates. Write them like "
            f"2024-05-14. Is it all one day? {remedy}"
        )
        raise grid.error(labels.rows[second], cause)


def _note_directions(layout: Layout, rows: Integers, sites: pa.Array) -> None:
    """An unused column may show that a site watches more than one direction."""
    grid, options = layout.grid, layout.options
    for index, header in enumerate(layout.header):
        if names.recognise(header, DIRECTION):
            ways = _filled_down(grid.column(index).take(rows)).to_pandas()
            if ways.groupby(sites.to_pandas()).nunique().max() > 1:
                choice = f"direction={header}"
                remedy = options.remedy("headers", choice, otherwise="Name them as sites.")
                doubt = f"several directions under '{header}', and they are matched as one."
                grid.notes.append(f"a site sees {doubt} Are they to be apart? {remedy}")
                return


def _with_lone_cells(
    grid: Grid, cells: dict[str, pa.Array], rows: Integers, set_aside: list[SetAside]
) -> tuple[Integers, list[SetAside]]:
    """Take back the rows that passed for notes, but are a stamp or a plate by itself."""
    notes = np.searchsorted(grid.lines, [row.line for row in set_aside if row.reason == NOTE])
    wanted = matches(cells["plate"].take(notes), r"[^\s#]{1,64}|[\w ?-]{1,10}")
    for column in cells.values():
        wanted |= matches(column.take(notes), CLOCK)
    if "time" in cells:
        wanted |= matches(cells["time"].take(notes), r"[\d.h]+")
    lines = set(grid.lines[notes[wanted]].tolist())
    rows = np.sort(np.concatenate([rows, notes[wanted]]))
    return rows, [row for row in set_aside if row.line not in lines]


def _move_stamps(text: dict[str, pa.Array]) -> None:
    """A time on a row of its own is a stamp, in whichever column it was typed."""
    text.setdefault("time", pa.repeat("", len(text["plate"])))
    untimed = np.asarray(pc.equal(text["time"], ""))
    for key in ("plate", "site"):
        if key in text and untimed.any():
            stamp = untimed & matches(text[key], CLOCK)
            text["time"] = pc.if_else(stamp, text[key], text["time"])
            text[key] = pc.if_else(stamp, "", text[key])


def _filled_down(cells: pa.Array) -> pa.Array:
    """Surveyors write a site or a date once, over the rows that it holds for."""
    given = pc.if_else(pc.equal(cells, ""), None, cells)
    return pc.fill_null_forward(given).fill_null("")


def _numbers_as_times(time: Floats, notes: list[str]) -> tuple[Floats, datetime.date | None]:
    """Bare numbers are seconds, unless no survey could have such seconds."""
    given, day = np.unique(time[np.isfinite(time)]), None
    many, whole = len(given) > 11, bool((given % 1 == 0).all())
    if unix := times.from_unix(time):
        (time, day), kind = unix, "Unix times, in UTC"
    elif many and not whole and given[-1] - given[0] < min(len(given) / 20, 400):
        time, kind = np.round(time * DAY, 3), "a spreadsheet's days"
        if 30_000 < given[0] < 60_000:
            days = int(np.nanmin(time) // DAY)
            time, day = time - days * DAY, times.SPREADSHEET_DAY_ZERO + datetime.timedelta(days)
    elif many and given[0] >= 100 and (clock := times.from_hours_and_minutes(time)) is not None:
        time, kind = clock, "hours and minutes" + " and seconds" * bool(given[-1] > 2400)
    else:
        return time, None
    notes.append(f"its times are bare numbers, and were taken as {kind}.")
    return time, day
