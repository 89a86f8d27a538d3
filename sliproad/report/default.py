"""The report of a command that has none of its own: what it prints, and how its tables begin."""

from collections.abc import Iterable
from numbers import Real

import pandas as pd

from sliproad.report.figures import significant
from sliproad.report.frame import framed, rest_in
from sliproad.report.page import Block, Listing, Section, Table, Text
from sliproad.sim.results.results import Results

_MOST_ROWS = 20


def default_report(results: Results, overview: Iterable[Listing | str]) -> str:
    """The page as HTML."""
    blocks: list[Block] = []
    for part in overview:
        if isinstance(part, str):
            blocks.append(Text(part))
        else:
            blocks += [Text("", opening=part.title), Table(part.header, part.cells())]
    tables = [_beginning(name, table) for name, table in results.tables.items() if len(table)]
    summary, sections = results.summary, [Section("Findings", blocks), *tables]
    facts = {"Seed": str(summary["seed"])}
    return framed(summary, summary["command"].capitalize(), facts=facts, sections=sections)


def _beginning(name: str, table: pd.DataFrame) -> Section:
    rows = [
        [significant(float(cell), 3) if isinstance(cell, Real) else str(cell) for cell in row]
        for row in table.head(_MOST_ROWS).itertuples(index=False)
    ]
    rest = rest_in(f"{name}.csv", len(table), _MOST_ROWS)
    return Section(name.replace("_", " ").capitalize(), [Table(list(table), rows), *rest])
