"""The report of a command that has none of its own: what it prints, and how its tables begin."""

from collections.abc import Iterable
from numbers import Real

from sliproad.report.figures import rest_note, significant
from sliproad.report.page import Listing, Section, Table, Text, framed
from sliproad.sim.results.results import Results

_MOST_ROWS = 20


def default_report(results: Results, overview: Iterable[Listing | str]) -> str:
    """The page as HTML."""
    sections = [findings := Section("Findings")]
    for part in overview:
        if isinstance(part, str):
            findings.add(Text(part))
        else:
            findings.add(Text("", opening=part.title), Table(part.header, part.cells()))
    for name, table in results.tables.items():
        rows = [
            [significant(float(cell), 3) if isinstance(cell, Real) else str(cell) for cell in row]
            for row in table.head(_MOST_ROWS).itertuples(index=False)
        ]
        beginning = Table(list(table), rows, note=rest_note(len(table), _MOST_ROWS, f"{name}.csv"))
        sections.append(Section(name.replace("_", " ").capitalize(), [beginning]))
    return framed(results.summary, results.summary["command"].capitalize(), sections)
