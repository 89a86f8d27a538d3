"""What a caller asks of a table, where the table lies in its file, and what comes back."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import pandas as pd

from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.units import DURATION, Dimension

_MOST_LISTED = 5


@dataclass(frozen=True)
class Column:
    """A column that the caller wants. Its kind is a word, or the dimension of a quantity."""

    name: str
    kind: Literal["text", "number", "time", "date"] | Dimension = "text"
    synonyms: tuple[str, ...] = ()
    """Other headers, best first. One may imply a unit, as "Local_Y [ft]" does."""
    unit: str | None = None
    """Of bare numbers, where the file names none. With None, the file must name one."""
    required: bool = True
    private: bool = False
    """Personal data. No message then quotes a cell that could have slipped out of this column."""
    patterns: tuple[tuple[str, str | None], ...] = ()
    """For want of a synonym: what the words of a header may match, and the unit that it implies."""

    @property
    def dimension(self) -> Dimension | None:
        """What the column's units measure."""
        if isinstance(self.kind, Dimension):
            return self.kind
        return DURATION if self.kind == "time" else None


@dataclass(frozen=True)
class Options:
    """What the user says about a file, where the file leaves it open."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    """A point or a comma."""
    date_order: str | None = None
    """Either `dmy` or `mdy`."""
    headers: Mapping[str, str] = field(default_factory=dict)
    """Our column name to the file's header."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Our column name to its unit, whatever the header says."""
    spelling: Mapping[str, str] = field(default_factory=dict)
    """How the user sets each option above, with {} for the value: {"sheet": "--sheet {}"}.
    A value such as `time=Zeit` may be taken apart as {name} and {value}.
    Messages offer only the options listed here."""
    clock: str | None = None
    """Either `12` or `24`, for times without am or pm."""

    def only(self, columns: Collection[str]) -> "Options":
        """With the headers and units of these columns alone."""
        headers = {name: text for name, text in self.headers.items() if name in columns}
        units = {name: unit for name, unit in self.units.items() if name in columns}
        return replace(self, headers=headers, units=units)

    def assuming(self, headers: Mapping[str, str], units: Mapping[str, str]) -> "Options":
        """With these headers and units too, for the columns of which the user says nothing."""
        return replace(self, headers={**headers, **self.headers}, units={**units, **self.units})

    def remedy(self, option: str, *values: str, otherwise: str) -> str:
        """The sentence that tells the user how to settle a doubt."""
        if option not in self.spelling:
            return otherwise
        spelled = []
        for whole in values:
            name, _, value = whole.partition("=")
            spelled.append(self.spelling[option].format(whole, name=name, value=value))
        return f"Use {' or '.join(spelled)}."


@dataclass(frozen=True)
class Bound:
    """A wanted column, tied to the file's. Values spread over many columns have no `index`."""

    column: Column
    index: int | None
    header: str = ""
    unit: str | None = None
    before: tuple[int, ...] = ()
    """The columns of the year and the month, where this one has only the day."""


@dataclass
class Layout:
    """Where a table lies in a grid, and the options by which it is read."""

    grid: Grid
    options: Options
    header_row: int
    header: list[str]
    first_row: int
    bound: dict[str, Bound] = field(default_factory=dict)
    spread: dict[int, Mapping[str, object]] = field(default_factory=dict)
    """The columns over which one value is spread, each with what its header says of that value."""
    numbered: bool = False
    """Whether those headers only count the intervals, so that `begin` and `end` are not seconds."""
    step: float | None = None
    """The length of an interval, if a title or the file's name states it."""

    @property
    def titles(self) -> list[str]:
        """The filled cells above the header."""
        return self.grid.titles(self.header_row)

    @property
    def free(self) -> list[int]:
        """The columns that have no meaning yet."""
        taken = {*self.spread, *(bound.index for bound in self.bound.values())}
        return [at for at in range(len(self.header)) if at not in taken]

    def error(self, cause: str) -> InputError:
        """The error to raise for a fault in the header."""
        return self.grid.error(self.header_row, cause)


class SetAside(NamedTuple):
    """A row that is not in the frame."""

    line: int
    reason: str
    detail: str = ""


@dataclass(frozen=True)
class Table:
    """A table as read."""

    frame: pd.DataFrame
    """The columns found, in SI, and `line`. An empty optional cell is NaN, or "" for text."""
    headers: dict[str, str]
    units: dict[str, str]
    """The unit in which each quantity's bare numbers were taken."""
    day: datetime.date | None
    """The earliest date in the table. Times count seconds from the midnight that begins it."""
    set_aside: list[SetAside]
    notes: list[str]
    """Guesses that the user should hear of."""
    source: str = ""

    def set_aside_table(self) -> pd.DataFrame:
        """`file`, `line` and `reason` of every row set aside. It quotes no cell."""
        return set_aside_table(self.source, self.set_aside)

    def warnings(self, *, every_line: bool = False) -> list[str]:
        """The notes, and a sentence for each reason why rows were set aside."""
        by_reason = defaultdict(list)
        for row in self.set_aside:
            by_reason[row.reason].append(row.line)
        return self.notes + [
            f"{len(lines)} row{'s' * (len(lines) > 1)} set aside "
            f"({listed(lines, len(lines) if every_line else _MOST_LISTED)}): {reason}."
            for reason, lines in by_reason.items()
        ]


def set_aside_table(file: str, rows: Iterable[SetAside]) -> pd.DataFrame:
    """The rows set aside from one file, as results list them."""
    listing = sorted({(file, row.line, row.reason) for row in rows})
    table = pd.DataFrame(listing, columns=["file", "line", "reason"])
    return table.astype({"file": "str", "line": "int64", "reason": "str"})


def all_set_aside(tables: Iterable[pd.DataFrame] = ()) -> pd.DataFrame:
    """Those of several files, or of none, in one table."""
    return pd.concat([set_aside_table("", ()), *tables]).drop_duplicates(ignore_index=True)


def listed(lines: list[int], most: int = _MOST_LISTED) -> str:
    """A few line numbers, in words."""
    more = ", ..." if len(lines) > most else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:most]))}{more}"
