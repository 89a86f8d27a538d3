"""Cuts a guideway into sections, with a step at which the models are stable, and their delays.

A link is one section, as in Pue's thesis, but for its part of a merge zone. `macro.cell_length`
cuts it further.

A link's *delay* is Pue's word for the time to cross it, by his equations 4.7 and 4.31 for the line,
and section 4.2.4 for a station's two lanes. Departures: his arrival lane is also the storage, and
his egress lane ends where a vehicle reaches the line's speed. Ours have their own lengths, so the
rest of each is crossed as a line is, and the queue at a station is the vehicles that must leave it
before a newcomer has a place, or those that must enter it first at its entry speed, whichever takes
longer.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.guideway.aggregate.boundaries import MOST_FEEDERS
from sliproad.sim.guideway.aggregate.state import AggregateStation, Parameters, Section
from sliproad.sim.network.guideway import NONE, GuidewayLayout
from sliproad.sim.records import Rows, rows, table_of
from sliproad.sim.units import DURATION

_CRAWL = 0.01
"""In m/s. It keeps the delay of a jam finite."""


class States(NamedTuple):
    """At a series of times: by section, by section, and by station."""

    vehicles: Floats
    speed: Floats
    held: Floats


class Sections:
    """`table` runs link by link. Raises InputError for a guideway that the models do not cover."""

    def __init__(self, layout: GuidewayLayout) -> None:
        self.layout, self._scenario = layout, layout.network.scenario
        if layout.spec.policy != "time-headway":
            cause = f"the aggregate models are for time-headway, not {layout.spec.policy}."
            raise self._scenario.error("guideway.policy", f"{cause} Use the micro model.")
        self.merges: Integers = layout.feeders[layout.feeders[:, 1] != NONE]
        """The pairs of links that merge."""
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
        table["station"][self.last[self.layout.arrivals]] = np.arange(len(self.layout.stations))

    def set_speeds(self, table: Rows[Section], limits: Any) -> None:
        """Give a copy of the table its speed limits, and the critical densities that follow."""
        spacing = self.layout.spacing
        table["top_speed"] = limits
        table["critical"] = 1 / (spacing.headway * limits + spacing.length)
        for number in np.flatnonzero(np.isin(self.link, self.layout.egresses)).tolist():
            section = table[number]
            end, limit = section.start + section.length, section.top_speed
            held = self._accelerating(end, limit) - self._accelerating(section.start, limit)
            section.critical = held / section.length

    def _accelerating(self, distance: float, limit: float) -> float:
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
                    "places": layout.places[number],
                    "dwell": max(spec.dwell, self.dt),
                    "entry_speed": min(spec.entry_speed, layout.speed[stop.arrival]),
                    "lane": self.last[stop.arrival],
                    "waves_from": before if waves and layout.choice[before, number] else NONE,
                    "lane_is_first": layout.onward[before, 0] == stop.arrival,
                    "dispatch": math.inf,
                }
            )
        return table_of(AggregateStation, found)

    def vehicles_on_links(self, states: States) -> Floats:
        """(times, links)."""
        return np.add.reduceat(states.vehicles, self.first, axis=1)

    def delays(self, states: States) -> Floats:
        """(times, links), in seconds. On an arrival lane, that of a vehicle that enters now."""
        layout, table, spacing = self.layout, self.table, self.layout.spacing
        crossing = table["length"] / np.maximum(states.speed, _CRAWL)
        found: Floats = np.add.reduceat(crossing, self.first, axis=1)
        on_links, rate = self.vehicles_on_links(states), spacing.acceleration
        for number, stop in enumerate(layout.stations):
            length, limit = layout.length[stop.arrival], layout.speed[stop.arrival]
            braking = max(limit - stop.spec.entry_speed, 0) ** 2 / (2 * rate * limit)
            queue = on_links[:, stop.arrival] + states.held[:, number] - (layout.places[number] - 1)
            waiting = queue.clip(0) * stop.spec.dwell / stop.spec.berths
            draining = on_links[:, stop.arrival] / spacing.capacity(
                min(stop.spec.entry_speed, limit)
            )
            found[:, stop.arrival] = np.maximum(length / limit + braking + waiting, draining)

            length, limit = layout.length[stop.egress], layout.speed[stop.egress]
            run_up, zone = min(limit**2 / (2 * rate), length), self.last[stop.egress]
            halves = [zone, partner] if (partner := table["partner"][zone]) >= 0 else [zone]
            density = (states.vehicles[:, halves] / table["length"][halves]).sum(axis=1)
            following = (1 / np.maximum(density, 1e-9) - spacing.length) / spacing.headway
            unimpeded = density <= self._accelerating(run_up, limit) / run_up
            reached = np.where(unimpeded, np.sqrt(2 * rate * run_up), following.clip(_CRAWL))
            cruising = np.maximum(states.speed[:, zone], _CRAWL)
            found[:, stop.egress] = 2 * run_up / reached + (length - run_up) / cruising
        return found
