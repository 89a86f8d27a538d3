"""The rows of one file or sheet of a survey, where a row may hold a plate, a time, or both."""

import datetime
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.calibration.data.plates.header import CLOCK, DIRECTION, TIME
from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.formats.tables import Options, SetAside, names, times
from sliproad.sim.formats.tables.grid import Grid, matches
from sliproad.sim.formats.tables.layout import Layout
from sliproad.sim.formats.tables.reading import NOTE, screen
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.formats.tables.values import Cells, as_date, read_values

_NUMBER = r"\d+(?:[.,]\d+)?"
_NO_TIME = '[-–—"]*'


@dataclass
class SurveySheet:
    """One file, sheet or table."""

    name: str
    rows: pd.DataFrame
    """`site`, `time` (NaN between stamps), `plate` as written, and `line`."""
    day: datetime.date | None
    dated: bool
    """Whether the times carry their own dates, so that midnight leaves no doubt."""
    set_aside: list[SetAside]
    notes: list[str]


def read_part(grid: Grid, layout: Layout, options: Options, name: str, site: str) -> SurveySheet:
    """`site` is for a table that has no column of sites."""
    at = {key: bound.index for key, bound in layout.bound.items() if bound.index is not None}
    cells = {key: grid.column(index) for key, index in at.items()}
    rows, set_aside = screen(grid, _requiring_plates(layout), {at[key]: cells[key] for key in at})
    rows, set_aside = _with_lone_cells(grid, cells, rows, set_aside)
    text = {key: column.take(rows) for key, column in cells.items()}
    _move_stamps(text)
    stored = grid.stored[at["time"]][rows] if at.get("time") in grid.stored else np.nan
    nothing = np.full(len(rows), np.nan)
    timed = {"time": Cells(layout.bound.get("time", TIME), text["time"], nothing, rows)}
    timed["time"].stored = np.broadcast_to(stored, len(rows))
    if "date" in text:
        timed["date"] = Cells(layout.bound["date"], _filled_down(text["date"]), nothing, rows)
    if "site" in text:
        timed["site"] = Cells(layout.bound["site"], _filled_down(text["site"]), nothing, rows)
    values, first = read_values(timed, grid, options)
    if "date" in text and np.isnan(values["date"]).all():  # Such as a column of weekdays.
        labels = timed.pop("date")
        values, first = read_values(timed, grid, options)
        if math.isnan(first):
            _check_one_day(labels, values["time"], grid, options)
    time, day, blank = values["time"], as_date(first), matches(text["time"], _NO_TIME)
    bare, undated = matches(text["time"], _NUMBER), day is None or "date" in timed
    if 2 * bare.sum() < (~blank).sum():
        time[bare] = np.nan  # Among clock times, a number is a plate that has slipped.
    elif timed["time"].bound.unit is None and np.isfinite(time).any() and undated:
        midnight = values["date"] if day else 0.0
        time, own_day = _numbers_as_times(time - midnight, grid.notes)
        time, day = (time, own_day) if own_day else (time + midnight, day)
    sites = _filled_down(text["site"]) if "site" in text else pa.repeat(site, len(rows))
    faults = {
        "time cannot be read as a time": np.isnan(time) & ~blank,
        "site is empty": np.asarray(pc.equal(sites, "")),
    }
    if "direction" in text:
        sites = pc.binary_join_element_wise(sites, _filled_down(text["direction"]), " ")
    if header := _unused_directions(grid, layout, rows, sites):
        remedy = options.remedy("headers", f"direction={header}", otherwise="Name them as sites.")
        grid.notes.append(
            f"a site sees several directions under '{header}', and they are matched as one. "
            f"Are they to be apart? {remedy}"
        )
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
    return SurveySheet(name, frame[keep], day, dated, set_aside, grid.notes)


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


def _unused_directions(grid: Grid, layout: Layout, rows: Integers, sites: pa.Array) -> str | None:
    """The header of an unused column that shows a site to watch more than one direction."""
    for index, header in enumerate(layout.header):
        if "direction" not in layout.bound and names.recognise(header, DIRECTION):
            ways = _filled_down(grid.column(index).take(rows)).to_pandas()
            if ways.groupby(sites.to_pandas()).nunique().max() > 1:
                return header
    return None


def _requiring_plates(layout: Layout) -> Layout:
    """Only a row that lacks a plate or a time is then suspected of being a note or a total."""
    plate = layout.bound["plate"]
    required = replace(plate, column=replace(plate.column, required=True))
    return replace(layout, bound=layout.bound | {"plate": required})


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
