"""Where vehicles come from: a flow, a row of a table or a single trip."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from sliproad.sim.scenario.demand import Journey, Stream
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import checked, dotted
from sliproad.sim.units import SI


@dataclass(frozen=True)
class Source:
    """A flow, a row of a table or a single trip. `key` is where the scenario states it."""

    name: str
    key: str
    journey: Journey
    row: str | None = None
    """For a row of a table, its file and line."""


def all_sources(scenario: Scenario, warnings: list[str]) -> list[Source]:
    """The flows, the rows of the tables, and the single trips."""
    flows = [Source(name, dotted(["flows", name]), flow) for name, flow in scenario.flows.items()]
    trips = [Source(name, dotted(["trips", name]), trip) for name, trip in scenario.trips.items()]
    return [*flows, *table_flows(scenario, warnings), *trips]


def table_flows(scenario: Scenario, warnings: list[str]) -> Iterator[Source]:
    """A flow for each row."""
    for name, table in scenario.od_tables.items():
        from sliproad.sim.formats.od_table import read_od_table
        from sliproad.sim.formats.tables import Options

        options = Options(
            table.sheet,
            table.encoding,
            table.decimal,
            table.date_order,
            table.columns,
            clock=str(table.clock) if table.clock else None,
        )
        rows, notes = read_od_table(scenario._folder / table.file, options)
        warnings += notes
        seen: Counter[tuple[str, str]] = Counter()
        for row in rows:
            where = f"{dotted(['od_tables', name])}: {table.file}, line {row.line}"
            begin = next(t for t in (row.begin, table.begin, scenario.time.start) if t is not None)
            end = next((t for t in (row.end, table.end, scenario.time.stop) if t is not None), None)
            if end is None or end <= begin:
                raise scenario.error(where, "the row needs a period that ends after it begins.")
            flow = row.flow if row.vehicles is None else row.vehicles / (end - begin)
            stream = {
                "origin": row.origin,
                "destination": row.destination,
                "flow": SI(table.scale * (flow or 0.0)),
                "begin": begin,
                "end": end,
                "mix": row.mix or table.mix,
                "arrivals": table.arrivals,
            }
            seen[row.origin, row.destination] += 1
            label = f"{name}:{row.origin}>{row.destination}:{seen[row.origin, row.destination]}"
            journey = checked(Stream, stream, f"{scenario._source}: {where}")
            yield Source(label, where, journey, row=f"{table.file} line {row.line}")
