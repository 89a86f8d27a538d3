"""The road in the kernel's tables: lanes, junctions, cells, loops, cameras, signals and meters."""

import math
from collections import defaultdict
from itertools import accumulate
from typing import Any, cast

import numpy as np

from sliproad.sim.cameras.sites import camera_sites
from sliproad.sim.micro import state
from sliproad.sim.micro.kinematics import LINE_CLEARANCE
from sliproad.sim.micro.state import FAR, NOBODY
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.conflicts import Conflict, Side, all_way_stops, is_on_ring
from sliproad.sim.network.detectors import area_parts, section_gates
from sliproad.sim.network.gaps import Gaps
from sliproad.sim.network.meters import SHORTEST_CYCLE, metered_lanes
from sliproad.sim.network.network import Join, Network
from sliproad.sim.network.programs import Timing
from sliproad.sim.network.turns import find_movements
from sliproad.sim.records import rows, table_of
from sliproad.sim.scenario.roads import Stop
from sliproad.sim.scenario.signals import SIGNAL_LETTERS

_AT_A_RING, _ACROSS_ONCOMING, _JOINING, _CROSSING = 1.8, 1.5, 0.6, 0.0
"""By how many seconds the lag that a driver needs is shorter than the critical gap. A gap runs from
front to front, so some of it is gone when the way is clear. And the Manual's capacities are for
priority vehicles that may come at any headway, which leaves more long gaps than a lane of real ones
does. These allowances are fitted to give those capacities."""
_LEAST_INSIDE = 2.0
"""There is no waiting inside a junction on less path than this."""
_Meeting = tuple[Side, Side, Conflict]


class Roadway:
    """The tables, and the rows in them that belong to each named thing."""

    def __init__(self, network: Network, cells: Cells) -> None:
        self._network, self._scenario = network, network.scenario
        self.links = list(network.links.values())
        self.first_lanes = np.array([link.first_lane for link in self.links])
        self.link_lanes = [(link, n) for link in self.links for n in range(len(link.lanes))]
        """The link and number of each lane but the paths inside junctions, which come last."""
        # Time spent inside junctions goes to one spare cell, after those of the links.
        self.cells = rows(state.Cell, cells.count + 1)
        self.lanes = rows(
            state.Lane,
            network.lane_count,
            first_cell=cells.count,
            last_cell=cells.count,
            **dict.fromkeys(["first", "last", "last_out", "first_approach", "meter"], NOBODY),
            **dict.fromkeys(["sole_branch", "first_arrival", "earlier_arrival", "light"], NOBODY),
            last_went=-FAR,
        )
        for link in self.links:
            lanes = self.lanes[link.first_lane : link.first_lane + len(link.lanes)]
            first, count = cells.first[link.index], cells.per_link[link.index]
            lanes["length"], lanes["cells_per_metre"] = link.length, count / link.length
            lanes["time_gap_factor"] = link.spec.time_gap_factor
            # Homes are shared out over the lanes that are not kept for some classes.
            common = [n for n, lane in enumerate(link.lanes) if lane.allow is None]
            common = common or list(range(len(lanes)))
            lanes["breadth"] = 1 / len(common)
            lanes["across"] = (np.arange(len(lanes)) - common[0] + 0.5) / len(common)
            lanes["gradient"] = link.spec.gradient
            lanes["first_cell"], lanes["last_cell"] = first, first + count - 1
            leaving = {join.from_lane for join in link.joins}
            lanes["ends"] = [bool(leaving) and n not in leaving for n in range(len(link.lanes))]
        self.signals = Signals(network)
        self._connect_lanes()
        self._lay_loops()
        self.areas = table_of(state.Area, [part._asdict() for part in area_parts(network)])
        self._install_meters()
        self._lay_paths()
        room = np.maximum(self.lanes["length"] - LINE_CLEARANCE, 0)
        self.lanes["storage"] = room * ~self.lanes["controlled"]
        self.movements = find_movements(network)
        self.stops = table_of(state.BusStop, list(map(_stop, self._scenario.stops.values())))

    def _connect_lanes(self) -> None:
        feeding: list[list[int]] = [[] for _ in range(len(self.lanes))]
        for join in self._network.joins:
            before = join.source.first_lane + join.from_lane
            after = join.target.first_lane + join.to_lane
            if join.spec.signal is not None:
                self.lanes["light"][before] = self.signals.light(join)
            if join.inner_lane is not None:
                path = self.lanes[join.inner_lane]
                path.length, path.exit = join.length, after
                path.turns_back = join.target.spec.to_node == join.source.spec.from_node
                feeding[join.inner_lane].append(before)
                before = join.inner_lane
            feeding[after].append(before)
        self.feeders = np.array([lane for lanes in feeding for lane in lanes], dtype=np.int64)
        counts = np.array([len(lanes) for lanes in feeding])
        self.lanes["feeders_end"] = counts.cumsum()
        self.lanes["first_feeder"] = counts.cumsum() - counts
        self.lanes["converges"] = counts > 1
        self.lanes["diverges"] = np.bincount(self.feeders, minlength=len(counts)) > 1
        self.merged_lanes = np.flatnonzero(counts > 1).astype(np.int64)

    def _lay_paths(self) -> None:
        """Fill in each *controlled* path: one with a conflict or a stop sign."""
        network = self._network
        meetings: dict[Join, list[_Meeting]] = defaultdict(list)
        for conflict in network.conflicts:
            one, other = conflict.one, conflict.other
            lit = one.join.spec.signal and other.join.spec.signal
            if not conflict.merge or one.yields or other.yields or lit:  # the rest just zip
                meetings[one.join].append((one, other, conflict))
                meetings[other.join].append((other, one, conflict))
        records: list[dict[str, Any]] = []
        gaps, all_way = Gaps(network), all_way_stops(network)
        by_node: dict[str, list[Any]] = defaultdict(list)
        for join in (join for join in network.joins if join in meetings or join.spec.stop):
            path: Any = self.lanes[cast(int, join.inner_lane)]
            spec, own, node = join.spec, meetings[join], join.source.spec.to_node
            path.controlled, path.first_conflict = True, len(records)
            records += [_record(*meeting) for meeting in own]
            path.conflicts_end, path.wait_at = len(records), _wait_at(join, own)
            path.light = self.signals.light(join)
            crosses = any(not conflict.merge for _, _, conflict in own)
            yields = any(side.yields for side, _, _ in own)
            # A roundabout locks if it is ever full, so those on it keep going and others stay out.
            path.pushes_in = not is_on_ring(join.target)
            circulates = not path.pushes_in and not yields and spec.signal is None
            path.keeps_clear = spec.keep_clear and (crosses or yields) and not circulates
            path.critical_gap, path.follow_up = gaps[join]
            path.enters_ring = not path.pushes_in and yields and spec.signal is None
            path.least_lag = path.critical_gap - _allowance(path, own)
            minor = (spec.give_way or spec.stop) and spec.signal is None and not path.wait_at
            path.queue = join.source.first_lane + join.from_lane if minor else join.inner_lane
            path.stop_sign, path.visibility = spec.stop, max(spec.visibility, 2.0)
            path.arm, path.mask = join.source.index, 1 << len(by_node[node]) % 63
            by_node[node].append(join.inner_lane)
            path.junction = by_node[node][0]
            path.all_way = path.junction if node in all_way else NOBODY
        self.conflicts = table_of(state.ConflictZone, records)
        lanes = self.lanes
        paths = np.repeat(np.arange(len(lanes)), lanes["conflicts_end"] - lanes["first_conflict"])
        masks = lanes["mask"][self.conflicts["foe_path"]] * ~self.conflicts["merge"]
        np.bitwise_or.at(lanes["crossed_by"], paths, masks)

    def _lay_loops(self) -> None:
        loops = []
        for name, detector in self._scenario.detectors.items():
            link = self._network.link(detector.link, name)
            position = min(detector.position, link.length)
            for lane in detector.lanes or range(len(link.lanes)):
                loops.append((link.first_lane + lane, position, detector.length, name, NOBODY))
        for camera, site in enumerate(camera_sites(self._network)):
            for lane in range(len(site.link.lanes)):
                loops.append((site.link.first_lane + lane, site.position, 0.0, site.name, camera))
        for camera, places in enumerate(section_gates(self._network), len(self._scenario.cameras)):
            loops += [(lane, position, 0.0, "", camera) for lane, position in places]
        loops.sort()
        self.loops = rows(
            state.Loop,
            len(loops),
            position=[loop[1] for loop in loops],
            length=[loop[2] for loop in loops],
            camera=[loop[4] for loop in loops],
            occupant=NOBODY,
        )
        self.loops_of: dict[str, list[int]] = defaultdict(list)
        for number, loop in enumerate(loops):
            if loop[4] == NOBODY:
                self.loops_of[loop[3]].append(number)
        bounds = np.searchsorted([loop[0] for loop in loops], np.arange(len(self.lanes) + 1))
        self.lanes["first_loop"], self.lanes["loops_end"] = bounds[:-1], bounds[1:]

    def _install_meters(self) -> None:
        meters = self._scenario.meters
        self.meter_numbers = {name: number for number, name in enumerate(meters)}
        links = [self._network.link(meter.link, name) for name, meter in meters.items()]
        self.meters = rows(
            state.Meter,
            len(meters),
            cars_per_green=[meter.cars_per_green for meter in meters.values()],
            cycle_for_one=SHORTEST_CYCLE[1],
            cycle_for_two=SHORTEST_CYCLE[2],
            first_lane=[link.first_lane for link in links],
            lanes=[len(link.lanes) for link in links],
            lights=[len(metered_lanes(link)) for link in links],
            last_green=-FAR,
            released=1,
        )
        for number, link in enumerate(links):
            self.lanes["meter"][[link.first_lane + lane for lane in metered_lanes(link)]] = number


class Signals:
    """The tables of signals, which change during a run.

    `heads` and `lights` stay in place. `phases` and `colours` are new after each new plan.
    """

    def __init__(self, network: Network) -> None:
        programs, start = network.programs, network.scenario.time.start
        sizes = [len(program.groups) for program in programs.values()]
        firsts = list(accumulate(sizes, initial=0))[:-1]
        self._first_lights = dict(zip(programs, firsts, strict=True))
        self.heads = rows(state.SignalState, len(programs), first_light=firsts, lights=sizes)
        self.lights = rows(state.Light, sum(sizes), aspect=state.GREEN, red_at=-FAR)
        self._numbers = {name: number for number, name in enumerate(programs)}
        self._timings = {name: program.plan_at(start)[0] for name, program in programs.items()}
        self._lay_out()
        for name in programs:
            self._join_cycle(name, start)

    def light(self, join: Join) -> int:
        """The row of a connection's light, or NOBODY."""
        signal, index = join.spec.signal, join.spec.signal_index
        return NOBODY if signal is None else self._first_lights[signal] + index

    def hold(self, signal: str, letters: str) -> None:
        """Show a state until told otherwise."""
        self.heads[self._numbers[signal]].held = True
        self._show(signal, letters)

    def run(self, signal: str, timing: Timing, now: float) -> None:
        """Show a plan, from wherever in its cycle it is now."""
        if timing != self._timings[signal]:
            self._timings[signal] = timing
            self._lay_out()
        self._join_cycle(signal, now)

    def _lay_out(self) -> None:
        periods = [period for timing in self._timings.values() for period in timing.periods]
        self.colours = _colours("".join(period.state for period in periods))
        self.phases = rows(
            state.Phase,
            len(periods),
            duration=[period.duration for period in periods],
            first_colour=[0, *accumulate(len(period.state) for period in periods)][:-1],
        )
        counts = np.array([len(timing.periods) for timing in self._timings.values()], dtype=int)
        heads, firsts = self.heads, counts.cumsum() - counts
        heads["phase"] += firsts - heads["first_phase"]
        heads["first_phase"], heads["phases_end"] = firsts, firsts + counts

    def _join_cycle(self, signal: str, now: float) -> None:
        head, timing = self.heads[self._numbers[signal]], self._timings[signal]
        number, head.phase_ends = timing.at(now)
        head.phase, head.held = head.first_phase + number, False
        self._show(signal, timing.periods[number].state)

    def _show(self, signal: str, letters: str) -> None:
        first, colours = self._first_lights[signal], _colours(letters)
        lights = self.lights[first : first + len(letters)]
        lights["colour"] = colours
        lights["aspect"] = np.where(colours == state.AMBER, lights["aspect"], colours)


def _stop(stop: Stop) -> dict[str, float]:
    spread = math.sqrt(math.log1p((stop.dwell_sd / stop.dwell) ** 2)) if stop.dwell else 0.0
    start = stop.position - max(stop.length, 3.0)
    place = {"start": start, "end": stop.position, "bay": stop.bay}
    return place | {"dwell": stop.dwell, "spread": spread}


def _allowance(path: Any, meetings: list[_Meeting]) -> float:
    yields = [conflict for own, _, conflict in meetings if own.yields]
    if path.enters_ring:
        # Side by side, two streams leave gaps that are more nearly random.
        lanes = {side.join.from_lane for own, side, _ in meetings if own.yields}
        return _AT_A_RING / math.sqrt(len(lanes))
    if all(conflict.oncoming for conflict in yields):
        return _ACROSS_ONCOMING
    return _JOINING if all(conflict.merge for conflict in yields) else _CROSSING


def _record(own: Side, foe: Side, conflict: Conflict) -> dict[str, Any]:
    spans = {"start": own.start, "end": own.end, "foe_start": foe.start, "foe_end": foe.end}
    return spans | {"foe_path": foe.join.inner_lane, "yields": own.yields, "merge": conflict.merge}


def _wait_at(join: Join, meetings: list[_Meeting]) -> float:
    """Short of every stream that it waits for there."""
    spec = join.spec
    minor = (spec.give_way or spec.stop) and spec.signal is None
    if spec.wait_inside is False or (spec.wait_inside is None and minor):
        return 0.0
    if isinstance(spec.wait_inside, float):
        place = min(spec.wait_inside, join.length)
        starts = [
            own.start for own, _, _ in meetings if own.yields and own.start + own.end > 2 * place
        ]
        starts += [own.start for own, _, conflict in meetings if own.yields and conflict.oncoming]
        place = min([place, *starts])
    else:
        starts = [own.start for own, _, conflict in meetings if own.yields and conflict.oncoming]
        place = min(starts, default=0.0)
    return place if place >= _LEAST_INSIDE else 0.0


def _colours(letters: str) -> Any:
    return np.array([SIGNAL_LETTERS.index(letter) for letter in letters], dtype=np.int64)
