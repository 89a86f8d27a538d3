"""Cuts a guideway into sections, and finds a step at which the models are stable on them.

A link is one section, as in Pue's thesis, but for its part of a merge zone. `macro.cell_length`
cuts it further.
"""

import math
from typing import Any

import numpy as np

from sliproad.sim.arrays import Integers
from sliproad.sim.guideway.aggregate.boundaries import MOST_FEEDERS
from sliproad.sim.guideway.aggregate.state import AggregateStation, Parameters, Section
from sliproad.sim.network.guideway import NONE, GuidewayLayout
from sliproad.sim.records import Rows, rows, table_of
from sliproad.sim.units import DURATION


class Sections:
    """`table` runs link by link. Raises InputError for a guideway that the models do not cover."""

    def __init__(self, layout: GuidewayLayout) -> None:
        self.layout, self._scenario = layout, layout.network.scenario
        if layout.spec.policy != "time-headway":
            cause = f"the aggregate models are for time-headway, not {layout.spec.policy}."
            raise self._scenario.error("guideway.policy", f"{cause} Use the micro model.")
        self.merges: Integers = layout.feeders[layout.feeders[:, 1] != NONE]
        """The pairs of links that merge."""
        self._egress = [stop.egress for stop in layout.stations]
        self.table = table_of(Section, self._cut())
        self.link: Integers = self.table["link"]
        self.first: Integers = np.searchsorted(self.link, np.arange(len(layout.names)))
        self.last: Integers = np.append(self.first[1:], len(self.link)) - 1
        self._connect()
        self.set_speeds(self.table, layout.speed[self.link])
        self.table["speed"] = self.table["top_speed"]
        self.dt = self._step()

    def _cut(self) -> list[dict[str, Any]]:
        layout, spacing, cell = self.layout, self.layout.spacing, self._scenario.macro.cell_length
        zones = np.zeros(len(layout.names))
        for pair in self.merges:
            usual = layout.spec.merge_zone or spacing.run_up(layout.speed[pair].max())
            zones[pair] = min(usual, layout.length[pair].min())
        found = []
        for link, (length, speed) in enumerate(zip(layout.length, layout.speed, strict=True)):
            # A stretch that holds less than one vehicle at capacity has no density of its own.
            shortest, before = spacing.gap(speed) + spacing.length, length - zones[link]
            edges = [0.0]
            if before >= shortest or not zones[link]:
                count = max(int(before / max(cell, spacing.length)), 1) if cell else 1
                edges = np.linspace(0, before, count + 1).tolist()
            edges += [length] if zones[link] else []
            found += [
                {"link": link, "start": start, "length": size, "lets_in": True, "lets_out": True}
                for start, size in zip(edges, np.diff(edges), strict=False)
            ]
        return found

    def _connect(self) -> None:
        table, onward = self.table, self.layout.onward
        table["partner"] = table["second"] = table["station"] = NONE
        table["first"] = np.arange(len(table)) + 1
        ahead = np.where(onward == NONE, NONE, self.first[onward])
        table["first"][self.last], table["second"][self.last] = ahead.T
        table["partner"][self.last[self.merges]] = self.last[self.merges[:, ::-1]]
        for number, stop in enumerate(self.layout.stations):
            table["station"][self.last[stop.arrival]] = number

    def set_speeds(self, table: Rows[Section], limits: Any) -> None:
        """Give a copy of the table its speed limits, and the critical densities that follow."""
        spacing = self.layout.spacing
        table["top_speed"] = limits
        table["critical"] = 1 / (spacing.headway * limits + spacing.length)
        for number in np.flatnonzero(np.isin(self.link, self._egress)).tolist():
            section = table[number]
            end, limit = section.start + section.length, section.top_speed
            held = self.accelerating(end, limit) - self.accelerating(section.start, limit)
            section.critical = held / section.length

    def accelerating(self, distance: float, limit: float) -> float:
        """The vehicles within a distance of rest in a string that speeds up to a limit.

        It is the integral of 1 / (h v + L) with v = √(2 a s), from Pue's section 4.2.4.
        """
        spacing = self.layout.spacing
        a, h, length = spacing.acceleration, spacing.headway, spacing.length
        speed = min(math.sqrt(2 * a * distance), limit)
        cruising = (distance - speed**2 / (2 * a)) / (h * limit + length)
        return (speed - length / h * math.log1p(h * speed / length)) / (a * h) + cruising

    def _step(self) -> float:
        """No section may lose more than it holds in a step, nor gain more than it has room for."""
        table, spacing, given = self.table, self.layout.spacing, self._scenario.macro.step
        emptying = table["critical"] * table["length"] / spacing.capacity(spacing.top_speed)
        filling = table["length"] * spacing.headway / (MOST_FEEDERS * spacing.length)
        longest = np.minimum(emptying, filling)
        if given is None:
            step = self._scenario.time.step
            return float(step / math.ceil(step / longest.min() - 1e-9))
        if given > longest.min():
            name = self.layout.names[self.link[longest.argmin()]]
            most = DURATION.write(math.floor(100 * longest.min()) / 100)
            raise self._scenario.error("macro.step", f"is unstable on '{name}'. Use up to {most}.")
        return float(given)

    def rules(self, model: str) -> Rows[Parameters]:
        """The parameters of one of `AGGREGATE_MODELS`."""
        names = ("headway", "length", "acceleration", "gain", "anticipation")
        shared = {name: getattr(self.layout.spacing, name) for name in names}
        return rows(Parameters, 1, dt=self.dt, has_speeds=model == "agt-speed", **shared)

    def stations(self) -> Rows[AggregateStation]:
        """The table of stations, with no vehicles in them."""
        layout, found = self.layout, []
        for number, stop in enumerate(layout.stations):
            before, spec = layout.feeders[stop.arrival, 0], stop.spec
            waves = spec.when_full == "wave-off" and before != NONE
            found.append(
                {
                    "berths": spec.berths,
                    "places": stop.places,
                    "dwell": max(spec.dwell, self.dt),
                    "entry_speed": min(spec.entry_speed, layout.speed[stop.arrival]),
                    "lane": self.last[stop.arrival],
                    "waves_from": before if waves and layout.choice[before, number] else NONE,
                    "lane_is_first": layout.onward[before, 0] == stop.arrival,
                    "dispatch": math.inf,
                }
            )
        return table_of(AggregateStation, found)
