"""Lays out the tables of the node model: turns, shares, approaches, nodes and signals."""

import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from sliproad.sim.demand.loads import EXIT, Loads
from sliproad.sim.macro import state
from sliproad.sim.macro.sections import Section
from sliproad.sim.macro.state import NOBODY
from sliproad.sim.network.network import Join, Network
from sliproad.sim.network.programs import GREEN_LETTERS, Program, Timing
from sliproad.sim.records import table_of

_GIVING_WAY = 0.1
"""The priority of a stream that gives way, against that of an equal one that does not."""
_SHARE_VEHICLES, _SHARE_SECONDS = 20, 60.0
"""A turning share is a mean over at least this much traffic and time."""
_PASSING_ROOM = 2.0
"""Vehicles that can wait for a turn without a lane of its own, and let the others by."""
_SHORTEST_POCKET = 50.0
"""Turning lanes are taken to reach this far back, onto the links before a shorter one."""
_NO_LIGHT = frozenset([None])

Rows = list[dict[str, Any]]


def signal_tables(timings: list[Timing], now: float) -> dict[str, Any]:
    """The tables of every signal's plan, at the point in its cycle that it has reached."""
    signals: Rows = []
    durations: list[float] = []
    greens: list[bool] = []
    lights = 0
    for timing in timings:
        (number, ends), size = timing.at(now), len(timing.periods[0].state)
        signal = {"first_phase": len(durations), "first_green": len(greens), "first_light": lights}
        signal |= {"phase": len(durations) + number, "lights": size}
        durations += [period.duration for period in timing.periods]
        greens += [letter in GREEN_LETTERS for period in timing.periods for letter in period.state]
        signals.append(signal | {"phases_end": len(durations), "phase_ends": ends})
        lights += size
    return {
        "signals": table_of(state.Signal, signals),
        "durations": np.array(durations, dtype=np.float64),
        "greens": np.array(greens, dtype=np.float64),
    }


class Junctions:
    """Fills in `links` too. With `own_bottlenecks`, only lights limit a turn."""

    def __init__(
        self,
        network: Network,
        sections: list[Section],
        loads: Loads,
        links: Any,
        own_bottlenecks: bool,
    ) -> None:
        self._scenario, self._sections, self._loads = network.scenario, sections, loads
        self._links = links
        self._own_bottlenecks = own_bottlenecks
        self._turns: Rows = []
        self._gates: Rows = []
        self._approaches: Rows = []
        self._shares: list[float] = []
        self._install_signals(network.programs)
        ending, starting = defaultdict(list), defaultdict(list)
        for section in sections:
            ending[section.link.spec.to_node].append(section)
        for link in sorted(loads.origins):
            starting[sections[link].link.spec.from_node].append(link)
        nodes, origins = [], []
        for name in dict.fromkeys([*ending, *starting]):
            node = {"first_approach": len(self._approaches), "first_turn": len(self._turns)}
            for section in ending[name]:
                self._add_link(section)
            for link in starting[name]:
                origins.append({"link": link, "approach": len(self._approaches)})
                self._turns.append({"target": link, "part": 1.0})
                self._add_approach(NOBODY, links[link].capacity, len(self._turns) - 1)
            ends = {"approaches_end": len(self._approaches), "turns_end": len(self._turns)}
            nodes.append(node | ends)
        for section in sections:
            self._limit_entry(section)
        self.tables |= {
            "origins": table_of(state.Origin, origins),
            "turns": table_of(state.Turn, self._turns),
            "gates": table_of(state.Gate, self._gates),
            "approaches": table_of(state.Approach, self._approaches),
            "nodes": table_of(state.Node, nodes),
            "shares": np.array(self._shares, dtype=np.float64),
        }

    def _install_signals(self, programs: dict[str, Program]) -> None:
        start = self._scenario.time.start
        timings = [program.plan_at(start)[0] for program in programs.values()]
        self.tables = signal_tables(timings, start)
        self._first_lights = dict(zip(programs, self.tables["signals"]["first_light"], strict=True))
        self.tables["lights"] = np.zeros(sum(len(program.groups) for program in programs.values()))

    def _light(self, join: Join) -> int | None:
        signal = join.spec.signal
        return None if signal is None else self._first_lights[signal] + join.spec.signal_index

    def _add_link(self, section: Section) -> None:
        link, ways = (
            self._links[section.link.index],
            {t: section.joins_to(t) for t in section.turns},
        )
        lights = {frozenset(map(self._light, joins)) or _NO_LIGHT for joins in ways.values()}
        link.splits = len(lights) > 1
        link.first_turn, link.first_approach = len(self._turns), len(self._approaches)
        turns_by_lane = Counter(join.from_lane for joins in ways.values() for join in joins)
        for target, joins in ways.items():
            own_lanes = sum(turns_by_lane[join.from_lane] == 1 for join in joins)
            room = own_lanes * max(section.length, _SHORTEST_POCKET) * section.diagram.jam_density
            turn = {"target": NOBODY if target == EXIT else target, "share": section.turns[target]}
            turn |= {"part": 1.0, "pocket": max(room, _PASSING_ROOM)}
            self._turns.append(turn | self._add_gates(section, joins))
            if link.splits:
                priority = (
                    section.diagram.capacity * (len(joins) or section.lanes) * _standing(joins)
                )
                self._add_approach(section.link.index, priority, len(self._turns) - 1)
        link.turns_end = len(self._turns)
        if not link.splits:
            standing = sum(share * _standing(ways[t]) for t, share in section.turns.items())
            self._add_approach(section.link.index, link.capacity * standing, link.first_turn)
        link.share_at = len(self._shares)
        self._add_shares(section)
        link.shares_end = len(self._shares)

    def _add_gates(self, section: Section, joins: list[Join]) -> dict[str, Any]:
        first, free = len(self._gates), 0.0
        for join in joins:
            capacity = section.diagram.capacity * (section.lane_use[join.from_lane] or 1.0)
            if (light := self._light(join)) is None:
                free += capacity
            else:
                capacity *= self._scenario.macro.stop_line_capacity
                capacity = join.spec.saturation_flow or capacity
                self._gates.append({"light": light, "capacity": capacity})
        unlimited = not joins or (self._own_bottlenecks and first == len(self._gates))
        capacity = math.inf if unlimited else free
        return {"capacity": capacity, "first_gate": first, "gates_end": len(self._gates)}

    def _add_approach(self, link: int, priority: float, first_turn: int) -> None:
        turns = {"first_turn": first_turn, "turns_end": len(self._turns)}
        self._approaches.append({"link": link, "priority": priority} | turns)

    def _add_shares(self, section: Section) -> None:
        if len(section.turns) == 1:
            return
        times, turns = self._loads.times, self._loads.turns
        if (section.link.index, next(iter(section.turns))) not in turns:
            self._shares += [math.inf, *section.turns.values()]
            return
        curves = np.array([turns[section.link.index, target] for target in section.turns])
        total, cuts = curves.sum(axis=0), [0]
        while cuts[-1] < len(times) - 1 and total[cuts[-1]] < total[-1] - state.TRACE:
            enough = np.searchsorted(total, total[cuts[-1]] + _SHARE_VEHICLES)
            late = np.searchsorted(times, times[cuts[-1]] + _SHARE_SECONDS)
            cuts.append(int(min(max(enough, late), len(times) - 1)))
        cuts = cuts if len(cuts) > 1 else [0, len(times) - 1]
        shares = np.diff(curves[:, cuts]) / np.diff(total[cuts])
        self._shares += np.vstack([total[cuts[1:]], shares]).T.ravel().tolist()

    def _limit_entry(self, section: Section) -> None:
        """Traffic merges where lanes converge or one has ended, unless lights keep it apart."""
        link, macro = self._links[section.link.index], self._scenario.macro
        joins = [join for join in section.joins_in if join.spec.signal is None]
        converge = len({join.to_lane for join in joins}) < len(joins)
        ends = [
            join.source.index
            for join in joins
            if len({onward.from_lane for onward in join.source.joins}) < len(join.source.lanes)
        ]
        link.entry_capacity = math.inf
        if (converge or ends) and not self._own_bottlenecks:
            fed = sum(
                section.lane_use[lane] for lane in {join.to_lane for join in section.joins_in}
            )
            link.entry_capacity = (
                macro.merge_capacity * section.diagram.capacity * (fed or section.lanes)
            )
            link.capacity_drop, link.friction = macro.capacity_drop, macro.merge_friction
            link.joined_at = ends[0] if ends else section.link.index


def _standing(joins: list[Join]) -> float:
    return _GIVING_WAY if joins and all(join.spec.give_way for join in joins) else 1.0
