"""A macroscopic model as the engine sees it."""

import copy
import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from sliproad.sim.engine.model import Model, MovementCounts, Restriction, Totals
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.jit.interruptible import bytes_in
from sliproad.sim.macro import start
from sliproad.sim.macro.junctions import aspects, signal_tables
from sliproad.sim.macro.kernel.loop import Stage, compiled_for
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.limits import Limits
from sliproad.sim.macro.scheme import Scheme
from sliproad.sim.macro.sections import Section
from sliproad.sim.macro.sensors import MovementSensors
from sliproad.sim.macro.state import NOBODY, World
from sliproad.sim.network.network import RoadLink
from sliproad.sim.network.programs import Timing
from sliproad.sim.network.turns import find_movements

_MOST_STEPS, _MOST_WORK = 2000, 10**9
"""In one call, so that Ctrl-C responds. Work is steps times the bytes of the scheme's state."""


class MacroModel(Model):
    """Starts from the scenario's initial densities, or from a `snapshot`. It compiles nothing yet.

    Without `measuring`, it keeps only the counts of links and origins, and the total time.
    """

    def __init__(
        self,
        layout: Layout,
        scheme: Scheme,
        snapshot: start.Snapshot | None = None,
        *,
        measuring: bool = True,
    ) -> None:
        self.layout, self._scheme, scenario = layout, scheme, layout.scenario
        empty = layout.world if measuring else layout.world._replace(curves=layout.world.curves[:1])
        world = World._make(np.array(table) for table in empty)
        snapshot = snapshot or start.as_stated(layout)
        profiles = start.Profiles(layout, snapshot)
        start.set_counts(world, layout, snapshot, profiles)
        own = scheme.build(layout, world, profiles)
        work = bytes_in((own, world.links))
        self._steps_in_a_call = min(_MOST_WORK // work + 1, _MOST_STEPS)
        start.set_sums(world)
        world.run[0].measuring, self.at_start = measuring, world.run[0].present
        self._kernel: Stage | None = None
        self._take(world, own)
        self._origin_of = {link: row for row, link in enumerate(world.origins["link"].tolist())}
        self._loops = {name: self._loop(row, name) for row, name in enumerate(scenario.detectors)}
        self._passed_at_start = world.stretches["passed"].tolist()

    def twin(self) -> Self:
        """Another like this one, which has not yet run. That is quicker than to make it anew."""
        self.compile()
        other = copy.copy(self)
        other._take(World._make(np.array(table) for table in self.world), copy.deepcopy(self.own))
        return other

    def _take(self, world: World, own: Any) -> None:
        self.world, self.own, self.run = world, own, world.run[0]
        self._limits = Limits(self.layout, world.links, self._scheme)
        programs, begin = self.layout.network.programs, self.layout.scenario.time.start
        self._timings = {name: program.plan_at(begin)[0] for name, program in programs.items()}
        self._held: dict[str, str] = {}
        # Plain views, because numpy's access to a record's field would dwarf a short call.
        self._sums = [world.stretches[name].data for name in ("passed", "time", "unpaid")]

    def _loop(self, row: int, name: str) -> tuple[int, float, float, float, list[float]]:
        layout, detector = self.layout, self.layout.scenario.detectors[name]
        shares = layout.sections[layout.network.link(detector.link, name).index].lane_shares()
        stretch = self.world.stretches[layout.cells.count + row]
        return (
            layout.cells.count + row,
            float(stretch.length),
            float(stretch.top_speed),
            layout.population.mean_length + detector.length,
            [shares[lane] for lane in detector.lanes or range(len(shares))],
        )

    def compile(self) -> Stage:
        """Compile the scheme, or load it from the cache."""
        if self._kernel is None:
            with announcing_compilation("a macroscopic model"):
                self._kernel = compiled_for(*self._scheme.stages, self.world, self.own)
        return self._kernel

    def advance(self, until: int) -> int:
        """Move on towards a step, and return the step reached."""
        run, kernel = self.run, self._kernel or self.compile()
        run.until = until = int(min(until, run.step + self._steps_in_a_call))
        while run.measuring and until // run.curve_every >= len(curves := self.world.curves):
            self.world = self.world._replace(curves=np.concatenate([curves, np.zeros_like(curves)]))
        kernel(self.world, self.own)
        return until

    def totals(self) -> Totals:
        """What has happened on the links so far."""
        cells, links = self.world.stretches[: self.layout.cells.count], self.world.links
        return Totals(
            np.column_stack([cells["time"], cells["distance"], cells["queuing_time"]]),
            np.column_stack([links["entered"], links["left"]]),
        )

    def loop_totals(self, detector: str) -> list[tuple[float, float, float]]:
        """For each lane so far: vehicles, the sum of 1 / speed over them, and seconds occupied."""
        row, length, top_speed, covered, shares = self._loops[detector]
        passed, time, unpaid = self._sums
        count = passed[row] - self._passed_at_start[row]
        pace = (time[row] + unpaid[row] / top_speed) / length
        return [(share * count, share * pace, share * pace * covered) for share in shares]

    def vehicles_on(self, link: RoadLink) -> float:
        """The number on a link now."""
        counts = self.world.links[link.index]
        return max(float(counts.entered - counts.left), 0.0)

    def waiting_for(self, link: RoadLink) -> float:
        """The number now waiting to enter the network by a link."""
        if link.index not in self._origin_of:
            return 0.0
        origin = self.world.origins[self._origin_of[link.index]]
        return max(float(origin.demanded - origin.entered), 0.0)

    def movement_counts(self, within: float) -> MovementCounts:
        """What queues now, what is moving `within` seconds of the line, and what has passed."""
        return self._sensors.read(self.world, within)

    @cached_property
    def _sensors(self) -> MovementSensors:
        return MovementSensors(
            find_movements(self.layout.network), self.layout.sections, self.world
        )

    def set_meter_rate(self, meter: str, rate: float | None) -> None:
        """Vehicles a second, or None for a dark light."""
        link = self.layout.network.link(self.layout.scenario.meters[meter].link, meter)
        self._limits.set_meter_rate(link.index, math.inf if rate is None else rate)

    def set_speed_limit(self, link: RoadLink, limit: float | None) -> None:
        """A limit below the posted one, or None for the posted one."""
        self._limits.set_speed_limit(link.index, limit or math.inf)

    def set_restrictions(self, restrictions: list[Restriction]) -> None:
        """All that hold from now on."""
        self._limits.set_restrictions(restrictions)

    def is_clear(self, restriction: Restriction) -> bool:
        """Whether the traffic that was on its link when it began has left."""
        return self._limits.is_clear(restriction)

    def set_diversion(self, diversion: str, share: float) -> None:
        """The share applies at once, where the detour forks off, whatever the destination."""
        section = self._fork(diversion)
        link = self.world.links[section.link.index]
        if share or link.diverts_to == NOBODY:
            link.diverts_to = link.first_turn + list(section.turns).index(
                section.detours[diversion]
            )
        link.diverts = share * self.layout.scenario.diversions[diversion].compliance

    def diverted(self, diversion: str) -> float:
        """The number who have followed a sign, so far."""
        return float(self.world.links[self._fork(diversion).link.index].diverted)

    def _fork(self, diversion: str) -> Section:
        return next(section for section in self.layout.sections if diversion in section.detours)

    def set_signal(self, signal: str, state: str) -> None:
        """Hold a signal's lights."""
        head: Any = self.world.signals[list(self._timings).index(signal)]
        head.held, before, self._held[signal] = True, self._held.get(signal, state), state
        shown = aspects(before, state, self.layout.network.programs[signal].amber)
        for light, aspect in enumerate(shown, head.first_light):
            for name, value in aspect.items():
                setattr(self.world.lights[light], name, value)

    def set_signal_plan(self, signal: str, timing: Timing) -> None:
        """Run a fixed plan, from wherever in its cycle it is now."""
        self._timings[signal], run = timing, self.run
        tables = signal_tables(list(self._timings.values()), run.start + run.step * run.dt)
        tables["signals"]["held"] = self.world.signals["held"]
        tables["signals"]["held"][list(self._timings).index(signal)] = False
        self.world = self.world._replace(**tables)
