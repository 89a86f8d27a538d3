"""Lays the road out in the kernel's tables: lanes, cells, loops, cameras, signals and meters."""

import math
from collections import Counter, defaultdict

import numpy as np

from sliproad.sim.cameras.sites import camera_sites
from sliproad.sim.micro import state
from sliproad.sim.micro.kinematics import LINE_CLEARANCE
from sliproad.sim.micro.paths import Paths
from sliproad.sim.micro.signals import Signals
from sliproad.sim.micro.state import FAR, NOBODY
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.detectors import area_parts, section_gates
from sliproad.sim.network.meters import SHORTEST_CYCLE, metered_lanes
from sliproad.sim.network.network import Network
from sliproad.sim.network.turns import find_movements
from sliproad.sim.records import rows, table_of
from sliproad.sim.scenario.roads import Stop


def _stop(stop: Stop) -> dict[str, float]:
    spread = math.sqrt(math.log1p((stop.dwell_sd / stop.dwell) ** 2)) if stop.dwell else 0.0
    start = stop.position - max(stop.length, 3.0)
    place = {"start": start, "end": stop.position, "bay": stop.bay}
    return place | {"dwell": stop.dwell, "spread": spread}


class Roadway:
    """The tables, and the rows in them that belong to each named thing."""

    def __init__(self, network: Network, cells: Cells) -> None:
        self._network, self._scenario = network, network.scenario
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
        for link in network.links.values():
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
        self._connect_lanes()
        self._lay_loops()
        self.areas = table_of(state.Area, [part._asdict() for part in area_parts(network)])
        self.signals = Signals(network)
        self.first_lights = self.signals.first_lights
        self._install_meters()
        self.paths = Paths(network, self.lanes, self.first_lights)
        self._measure_storage()
        self._mark_crossings()
        self.movements = find_movements(network)
        self.stops = table_of(
            state.BusStop, [_stop(stop) for stop in self._scenario.stops.values()]
        )

    def _connect_lanes(self) -> None:
        feeding: list[list[int]] = [[] for _ in range(len(self.lanes))]
        for join in self._network.joins:
            before = join.source.first_lane + join.from_lane
            if join.inner_lane is not None:
                self.lanes["length"][join.inner_lane] = join.length
                back = join.target.spec.to_node == join.source.spec.from_node
                self.lanes["turns_back"][join.inner_lane] = back
                feeding[join.inner_lane].append(before)
                before = join.inner_lane
            feeding[join.target.first_lane + join.to_lane].append(before)
        self.feeders = np.array([lane for lanes in feeding for lane in lanes], dtype=np.int64)
        counts = np.array([len(lanes) for lanes in feeding])
        self.lanes["feeders_end"] = counts.cumsum()
        self.lanes["first_feeder"] = counts.cumsum() - counts
        self.lanes["converges"] = counts > 1
        self.lanes["diverges"] = np.bincount(self.feeders, minlength=len(counts)) > 1
        self.merged_lanes = np.flatnonzero(counts > 1).astype(np.int64)

    def _measure_storage(self) -> None:
        lanes = self.lanes
        lanes["storage"] = np.maximum(lanes["length"] - LINE_CLEARANCE, 0) * ~lanes["controlled"]
        for join in self._network.joins:
            if join.inner_lane is not None:
                lanes["exit"][join.inner_lane] = join.target.first_lane + join.to_lane
            if (signal := join.spec.signal) is not None:
                light = self.first_lights[signal] + join.spec.signal_index
                lanes["light"][join.source.first_lane + join.from_lane] = light

    def _mark_crossings(self) -> None:
        lanes, conflicts, numbers = self.lanes, self.paths.conflicts, self.paths.numbers
        nodes = {join.inner_lane: join.source.spec.to_node for join in self._network.joins}
        by_node: dict[str, list[int]] = defaultdict(list)
        for number in numbers.tolist():
            by_node[nodes[number]].append(number)
        for paths in by_node.values():
            lanes["junction"][paths] = paths[0]
            lanes["mask"][paths] = 1 << np.arange(len(paths)) % 63
        own = np.repeat(numbers, (lanes["conflicts_end"] - lanes["first_conflict"])[numbers])
        masks = lanes["mask"][conflicts["foe_path"]] * ~conflicts["merge"]
        np.bitwise_or.at(lanes["crossed_by"], own, masks)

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
        per_lane = Counter(loop[0] for loop in loops)
        counts = np.array([per_lane[lane] for lane in range(len(self.lanes))])
        self.lanes["loops_end"] = counts.cumsum()
        self.lanes["first_loop"] = counts.cumsum() - counts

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
