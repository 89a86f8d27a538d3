"""Gathers a survey's files, sheets and tables into one table on one clock."""

import datetime
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from sliproad.calibration.data.plates.header import survey_layout
from sliproad.calibration.data.plates.rows import SurveySheet, read_part
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Options
from sliproad.sim.formats.tables.names import as_meant
from sliproad.sim.formats.tables.opening import bare_name, files_in, open_sheets
from sliproad.sim.formats.tables.parquet import ParquetGrid
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.results.folder import open_results
from sliproad.sim.results.ownership import SUMMARY
from sliproad.sim.results.results import Results

_DATE_IN_NAME = re.compile(r"[-_ ]*(20\d\d)-?(0[1-9]|1[0-2])-?([0-2]\d|3[01])(?!\d)[-_ ]*")
_FEWEST_TIMELESS_PLATES = 0.2


@dataclass
class Gathered:
    """Every row of every source."""

    name: str
    rows: pd.DataFrame
    """`file`, `line`, `site`, `time`, `plate` as written, and whether it is a `stamp_only`."""
    day: datetime.date | None
    dated: bool
    set_aside: pd.DataFrame
    notes: list[str]


def read_sources(sources: list[Any], options: Options) -> Gathered:
    """A file or sheet with no column of sites is one site, and gives it its name."""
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
    if rows.empty:
        faults = [(part.name, row) for part in parts for row in sorted(part.set_aside)]
        if not faults:
            raise InputError(f"{name}: has no rows of values under its header.")
        file, row = faults[0]
        raise InputError(f"{file}: line {row.line}: {row.reason}. No row could be read.")
    rows["site"] = _one_spelling(rows["site"])
    set_aside = pd.DataFrame(
        [(part.name, row.line, row.reason) for part in parts for row in part.set_aside],
        columns=["file", "line", "reason"],
    )
    dated = len(days) > 1 or any(part.dated for part in parts)
    return Gathered(name, rows.astype({"file": "category"}), day, dated, set_aside, notes)


def _parts(source: Any, options: Options, notes: list[str]) -> Iterator[SurveySheet]:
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


def _file(path: Path, options: Options, notes: list[str]) -> Iterator[SurveySheet]:
    found, others = open_sheets(path, options, lambda grid: survey_layout(grid, options))
    if others:
        notes.append(f"{path.name}: only these sheets hold a survey: {', '.join(found)}.")
    for sheet, (grid, layout) in found.items():
        label = sheet if len(found) > 1 else bare_name(path)
        name = f"{path.name}, sheet '{sheet}'" if len(found) > 1 else path.name
        site = _DATE_IN_NAME.sub(" ", label).strip() or bare_name(path)
        part = read_part(grid, layout, options, name, site)
        yield part if part.day else replace(part, day=_date_in(label) or _date_in(path.name))


def _date_in(name: str) -> datetime.date | None:
    found = _DATE_IN_NAME.search(name)
    try:
        return datetime.date(*map(int, found.groups())) if found else None
    except ValueError:
        return None


def _table(source: Results | pd.DataFrame, options: Options) -> SurveySheet:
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
    return read_part(grid, survey_layout(grid, options), options, "table", "site")


def _one_spelling(sites: pd.Series) -> pd.Series:
    """`North`, `north` and `NORTH` are one site, spelled as it most often is."""
    usual: dict[str, str] = {}
    spelled = {}
    for name in sites.value_counts().index:
        tidy = " ".join(re.sub(r'^="(.*)"$|^(\d+)\.0$', r"\1\2", name).split())
        spelled[name] = usual.setdefault(as_meant(tidy), tidy)
    return sites.astype("category").map(spelled).astype("category")
