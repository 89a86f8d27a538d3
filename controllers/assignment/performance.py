"""A scenario's road as assignment sees it: links, and the turns between them.

Speeds and capacities are those of the macroscopic models, so they follow from the scenario's
drivers, and its `[macro]` table sets them. Turns that share a lane form a *lane group*, and queue
together. Streams that cross without lights do not hinder one another.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import Departures
from sliproad.sim.demand.loads import Loads
from sliproad.sim.macro.equilibrium import Population
from sliproad.sim.macro.sections import Section, sections_of
from sliproad.sim.network.network import Join, Network
from sliproad.sim.network.programs import GREEN_LETTERS
from sliproad.sim.network.saturation import stated_saturation_flow


@dataclass
class Turn:
    """From the end of one link to the start of the next."""

    source: int
    target: int
    joins: list[Join]
    time: float
    """Through the junction, with no wait."""
    group: int = 0
    """Its lane group, counted over the whole network."""
    saturation_flow: float = 0.0
    """Of the lane group, in vehicles a second of green."""
    lanes: frozenset[int] = frozenset()
    """Those of the group."""
    signal: str | None = None
    lights: tuple[int, ...] = ()
    """It may go while any of these is green."""


class Performance:
    """Arrays by link, in SI units and for all lanes together. `turns` are in order of source."""

    def __init__(self, network: Network, departures: Departures) -> None:
        self.network, self.links = network, list(network.links.values())
        loads, macro = Loads(network, [departures], drawn=False), network.scenario.macro
        sections = sections_of(network, loads, Population(network.scenario, loads.types), False)
        self.length: Floats = np.array([link.length for link in self.links])
        self.lanes: Floats = np.array([sum(section.lane_use) for section in sections])
        """Those that count: an acceleration lane does not."""
        self.free_time: Floats = self.length / [section.diagram.free_speed for section in sections]
        self.wave_time: Floats = self.length / [section.diagram.wave_speed for section in sections]
        """For room at its end to reach its start."""
        self.storage: Floats = self.length * self.lanes * [p.diagram.jam_density for p in sections]
        self.lane_capacity: Floats = np.array([section.diagram.capacity for section in sections])
        self.capacity: Floats = self.lanes * self.lane_capacity
        """Lower where traffic must merge to enter."""
        self.capacity[_merged_into(network)] *= macro.merge_capacity
        self.turns: list[Turn] = []
        self.groups = 0
        for section in sections:
            self._add_turns(section)
        self.turn_between = {(t.source, t.target): n for n, t in enumerate(self.turns)}

    def open_to(self, vehicle_class: str) -> NDArray[np.bool_]:
        """By turn, whether a class may take it."""
        admitted = [any(join.admits(vehicle_class) for join in t.joins) for t in self.turns]
        return np.array(admitted, dtype=bool)

    def signal_timing(self, time: float) -> tuple[Floats, Floats]:
        """By turn, the green share and the cycle of the plan at a time: 1 and 0 without lights."""
        green, cycle = np.ones(len(self.turns)), np.zeros(len(self.turns))
        for number, turn in enumerate(self.turns):
            if turn.signal is not None:
                timing = self.network.programs[turn.signal].plan_at(time + 1e-6)[0]
                lit = sum(
                    period.duration
                    for period in timing.periods
                    if any(period.state[light] in GREEN_LETTERS for light in turn.lights)
                )
                green[number], cycle[number] = lit / timing.cycle, timing.cycle
        return green, cycle

    def _add_turns(self, section: Section) -> None:
        by_target: dict[int, list[Join]] = defaultdict(list)
        for join in section.link.joins:
            by_target[join.target.index].append(join)
        groups: dict[int, frozenset[int]] = {}
        for joins in by_target.values():
            own = frozenset(join.from_lane for join in joins)
            lanes = own.union(*(groups.get(lane, ()) for lane in own))
            groups |= dict.fromkeys(lanes, lanes)
        numbers = {lanes: self.groups + n for n, lanes in enumerate(dict.fromkeys(groups.values()))}
        self.groups += len(numbers)
        for target, joins in by_target.items():
            haste = section.diagram.free_speed / section.speed_limit
            time = min(join.length / (haste * join.speed_limit()) for join in joins)
            lanes = groups[joins[0].from_lane]
            flow = section.diagram.capacity * (sum(section.lane_use[lane] for lane in lanes) or 1.0)
            turn = Turn(section.link.index, target, joins, time, numbers[lanes], flow, lanes)
            if all(join.spec.signal for join in joins):
                turn.signal = joins[0].spec.signal
                turn.lights = tuple(sorted({join.spec.signal_index for join in joins}))
                turn.saturation_flow *= self.network.scenario.macro.stop_line_capacity
                if stated := stated_saturation_flow(joins):
                    turn.saturation_flow = stated * len(lanes)
            self.turns.append(turn)


def _merged_into(network: Network) -> list[int]:
    """The links before which lanes converge or one has ended, unless lights keep traffic apart."""
    entering = defaultdict(list)
    for join in network.joins:
        if join.spec.signal is None:
            entering[join.target.index].append(join)
    return [
        link
        for link, joins in entering.items()
        if len({join.to_lane for join in joins}) < len(joins)
        or any(len({on.from_lane for on in j.source.joins}) < len(j.source.lanes) for j in joins)
    ]
