"""The page that every report shares: a heading, notices, and sections made of blocks.

All strings are text. The template escapes them, so callers pass users' names as they come.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, ClassVar

_LONGEST_TEXT = 2000
"""With the limits on rows and plots, this bounds the size of a page whatever its input."""


@dataclass(frozen=True)
class Text:
    """A paragraph, after any `opening` in bold. A `quiet` one is a footnote to the block above."""

    kind: ClassVar[str] = "text"
    text: str
    quiet: bool = False
    opening: str = ""


@dataclass(frozen=True)
class Code:
    """A line to be copied."""

    kind: ClassVar[str] = "code"
    text: str


@dataclass(frozen=True)
class Tile:
    """A key figure."""

    label: str
    value: str
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Tiles:
    """Key figures side by side."""

    kind: ClassVar[str] = "tiles"
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold names, and the others numbers. `total` is a last, bold row."""

    kind: ClassVar[str] = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    total: Sequence[str] = ()


@dataclass(frozen=True)
class Listing:
    """A short table for the terminal and the default report. One without rows is left out."""

    title: str
    rows: Collection[Sequence[str]]
    header: Sequence[str] = ()
    most: int = 20

    def cells(self) -> list[Sequence[str]]:
        """The `most` first rows, and a last one that counts any others."""
        rows, more = list(self.rows), len(self.rows) - self.most
        return rows[: self.most] + [("...", f"and {more:,} more")] * (more > 0)


@dataclass(frozen=True)
class Scale:
    """The key to colours that run evenly from `low` to `high`."""

    label: str
    colours: Sequence[str]
    low: float
    high: float


@dataclass(frozen=True)
class Plot:
    """A picture, as `plots.plot` makes it. Two that are not `wide` share a row."""

    kind: ClassVar[str] = "plot"
    title: str
    uri: str
    wide: bool
    legend: Sequence[tuple[str, str]] = ()
    """Labels and their colours."""
    scale: Scale | None = None
    third: bool = False
    """Three of these share a row."""


@dataclass(frozen=True)
class Widget:
    """Something interactive, which print leaves out: a template of this package, and its values."""

    kind: ClassVar[str] = "widget"
    template: str
    values: Mapping[str, Any]


Block = Text | Code | Tiles | Table | Plot | Widget


@dataclass(frozen=True)
class Section:
    """A part of the page. One without blocks is left out."""

    title: str
    blocks: Sequence[Block]
    lead: str = ""


@dataclass(frozen=True)
class Notice:
    """What a reader must know before trusting the figures. `severe` if it may void them."""

    title: str
    blocks: Sequence[Block]
    severe: bool = False


@dataclass(frozen=True)
class Page:
    """A report. `subject` says what kind it is, and `facts` how it came about."""

    title: str
    subject: str
    description: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    notices: Sequence[Notice] = ()
    sections: Sequence[Section | None] = ()

    def html(self) -> str:
        """One file that needs nothing else."""
        import jinja2

        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("sliproad.report", "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters["text"] = lambda text: shortened(text, _LONGEST_TEXT)
        sections = [section for section in self.sections if section and section.blocks]
        return templates.get_template("page.html").render(
            page=self, sections=sections, version=version("sliproad")
        )


def shortened(text: str, most: int) -> str:
    """At most so many characters, with a stand-in for any that a page or a plot cannot hold."""
    text = text if isinstance(text, str) else ""  # an empty cell of results that were read back
    text = text if len(text) <= most else text[: most - 1] + "…"
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def number(value: float | None, decimals: int = 0) -> str:
    """A number with its thousands marked, or a dash if there is none."""
    if value is None or value != value:
        return "–"
    return f"{value:z,.{decimals}f}".replace("-", "−")
