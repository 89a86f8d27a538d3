"""What every report takes from its summary in the same way: title, variant and warnings."""

from collections.abc import Mapping, Sequence
from typing import Any

from sliproad.report.page import Block, Notice, Page, Section, Text

_MOST_WARNINGS = 30


def framed(
    summary: Mapping[str, Any],
    subject: str,
    *,
    title: str | None = None,
    facts: Mapping[str, str],
    notices: Sequence[Notice] | None = None,
    sections: Sequence[Section | None],
) -> str:
    """The page as HTML. By default its `title` is the scenario, and its `notices` the warnings."""
    variant = {"Variant": summary["variant"]} if summary.get("variant") else {}
    return Page(
        title=title or summary.get("scenario") or "Unnamed scenario",
        subject=subject,
        description=summary.get("description", ""),
        facts={**variant, **facts, "Version": f"Sliproad {summary['version']}"},
        notices=warned(summary["warnings"]) if notices is None else notices,
        sections=sections,
    ).html()


def warned(texts: Sequence[str], title: str = "Warnings", *, severe: bool = False) -> list[Notice]:
    """A notice of the first of a summary's warnings, or none if there are none."""
    lines = [*map(Text, texts[:_MOST_WARNINGS])]
    rest = rest_in("summary.json", len(texts), _MOST_WARNINGS)
    return [Notice(title, [*lines, *rest], severe)] if texts else []


def rest_in(file: str, count: int, shown: int) -> list[Block]:
    """A footnote, if some of `count` things are not shown."""
    return [Text(f"{count - shown:,} more are in {file}.", quiet=True)] if count > shown else []
