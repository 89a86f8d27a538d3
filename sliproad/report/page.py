"""The page that every report shares: a heading, notices, and sections made of blocks.

All strings are text. The template escapes them, so callers pass users' names as they come.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, Self

from sliproad.report.figures import hours, number, rest_note, shortened
from sliproad.sim.units import HOUR

_MOST_WARNINGS = 30
_LONGEST_TEXT = 2000
"""With the limits on rows and plots, this bounds the size of a page whatever its input."""


@dataclass(frozen=True)
class Text:
    """A paragraph, after any `opening` in bold. A `quiet` one is a footnote to the block above."""

    text: str
    quiet: bool = False
    opening: str = ""


@dataclass(frozen=True)
class Code:
    """A line to be copied."""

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

    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold names, and the others numbers. `total` is a last, bold row.

    `tables.table` makes one from records. One without rows is left out, with its `note`.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    total: Sequence[str] = ()
    note: str = ""

    def __bool__(self) -> bool:
        return bool(self.rows)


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
    """A picture, as `plots.plot` makes it. Its `width` is "wide", "half" or "third" of a row."""

    title: str
    uri: str
    width: str
    legend: Sequence[tuple[str, str]]
    """Labels and their colours."""
    scale: Scale | None


@dataclass(frozen=True)
class Widget:
    """Something interactive, which print leaves out: a template of this package, and its values."""

    template: str
    values: Mapping[str, Any]


Block = Text | Code | Tiles | Table | Plot | Widget


@dataclass
class Section:
    """A part of the page, between its `lead` and a footnote. One without blocks is left out."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    lead: str = ""
    note: str = ""

    def add(self, *blocks: Block) -> Self:
        """Put some blocks after the others."""
        self.blocks += blocks
        return self


@dataclass(frozen=True)
class Notice:
    """What a reader must know before trusting the figures. `severe` if it may void them."""

    title: str
    blocks: Sequence[Block]
    severe: bool = False
    covers: Collection[str | None] = ()
    """The summary's warnings that it stands for."""


def framed(
    summary: Mapping[str, Any],
    subject: str,
    sections: Sequence[Section | None],
    facts: Mapping[str, object] | None = None,
    notices: Sequence[Notice] = (),
) -> str:
    """The page, as one HTML file that needs nothing else. `subject` says what kind it is.

    The summary gives the title, the usual facts, and the warnings that no notice covers. `facts`
    are texts or counts, which add to the usual ones or replace them. None leaves one out.
    """
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sliproad.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["text"] = lambda text: shortened(text, _LONGEST_TEXT)
    names = map(summary.get, ("source", "survey", "trajectories", "scenario"))
    facts = {**_usual_facts(summary), **(facts or {}), "Version": f"Sliproad {summary['version']}"}
    others = [text for text in summary["warnings"] if not any(text in n.covers for n in notices)]
    return templates.get_template("page.html").render(
        title=next(filter(None, names), "Unnamed scenario"),
        subject=subject,
        description=summary.get("description", ""),
        facts={
            k: number(v) if isinstance(v, int) else v for k, v in facts.items() if v is not None
        },
        notices=[notice for notice in (*notices, warned(others)) if notice.blocks],
        sections=[section for section in sections if section and any(section.blocks)],
        version=version("sliproad"),
    )


def _usual_facts(summary: Mapping[str, Any]) -> dict[str, object]:
    facts = {"Variant": summary.get("variant") or None}
    if facts["Variant"] and "variant_dates" in summary:
        facts["Variant"] = f"{summary['variant']}, on {len(summary['variant_dates']):,} day(s)"
    if summary.get("start_s") is not None:
        overnight = " (hours count on past midnight)" * (summary["end_s"] > 24 * HOUR)
        facts["Period"] = hours(summary["start_s"], summary["end_s"]) + overnight
    if dates := summary.get("dates"):
        facts["Days"] = f"{len(dates):,}, from {dates[0]} to {dates[-1]}"
    return facts | {
        "Replications": summary.get("replications"),
        "Model": model if isinstance(model := summary.get("model"), str) else None,
        "Seed": str(summary["seed"]) if "seed" in summary else None,
    }


def warned(texts: Sequence[str | None], title: str = "Warnings", *, severe: bool = False) -> Notice:
    """A notice of the first of some warnings. Without any, it is left out."""
    lines = [Text(text) for text in texts[:_MOST_WARNINGS] if text]
    if rest := rest_note(len(texts), _MOST_WARNINGS, "summary.json"):
        lines.append(Text(rest, quiet=True))
    return Notice(title, lines, severe, texts)


def verdict_text(paragraph: str) -> Text:
    """With its first sentence in bold."""
    first, stop, rest = paragraph.partition(". ")
    return Text(rest, opening=first + stop.strip())


def include_line(purpose: str, *files: str, in_variant: bool = False) -> list[Block]:
    """How to make a scenario take up some files of the results."""
    where = "to one of its variants" if in_variant else "above its first table"
    text = (
        f"To {purpose}, copy {' and '.join(files)} next to the scenario, and add this line {where}:"
    )
    return [Text(text), Code(f"include = {json.dumps(files if files[1:] else files[0])}")]
