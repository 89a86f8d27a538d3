"""What stands along a street, by chainage and direction: stops, detectors, cameras, incidents."""

from collections.abc import Callable

from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario.checking import dotted
from sliproad.sim.scenario.compass import BOUNDS, Bound
from sliproad.sim.scenario.corridor import Corridor, LoopStation
from sliproad.sim.scenario.drawing import Drawing, detector, spaced_detectors, unplaced
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.street.carriageway import Piece
from sliproad.sim.scenario.street.roads import StreetRoads
from sliproad.sim.units import SI


class Roadside:
    """Adds them to a drawing whose roads are done. `typed` is the corridor as plain data."""

    def __init__(
        self, corridor: Corridor, typed: Document, drawing: Drawing, roads: StreetRoads
    ) -> None:
        self._scenario, self._corridor, self._typed = drawing.scenario, corridor, typed
        self._drawing, self._roads = drawing, roads

    def _fault(self, table: str, name: str, key: str, cause: str) -> InputError:
        return self._scenario.error(dotted(["corridor", table, name, key]), cause)

    def _bounds(self, table: str, name: str, direction: Bound | None) -> tuple[int, ...]:
        main = self._roads.main
        if direction and BOUNDS.index(direction) not in main:
            cause = f"the street runs {BOUNDS[main[0]]} and {BOUNDS[main[1]]}."
            raise self._fault(table, name, "direction", cause)
        return (BOUNDS.index(direction),) if direction else main

    def _find(self, bound: int, chainage: float) -> tuple[Piece, float] | None:
        """A link and a position on it, unless the place is inside a junction."""
        station = self._roads.station(bound, chainage)
        for road in self._roads.blocks[bound]:
            if road.start <= station <= road.end:
                piece = road.piece_at(station)
                return piece, round(station - piece.start, 1)
        return None

    def _place(self, table: str, name: str, bound: int, chainage: float) -> tuple[Piece, float]:
        if found := self._find(bound, chainage):
            return found
        edges = [abs(at) for road in self._roads.blocks[bound] for at in (road.start, road.end)]
        where = "beyond the corridor" if chainage > self._corridor.length else "inside a junction"
        nearest = min(edges, key=lambda edge: abs(edge - chainage))
        raise self._fault(table, name, "at", f"is {where}. The nearest place is {nearest:g} m.")

    def _lanes(self, table: str, name: str, piece: Piece, lanes: list[int]) -> list[int]:
        through = piece.through_lanes
        if max(lanes, default=0) >= len(through):
            raise self._fault(table, name, "lanes", f"the lanes here are 0 to {len(through) - 1}.")
        return [through[lane] for lane in lanes]

    def add_buses(self, whole_street: Callable[[int], list[str]]) -> None:
        """The stops, called NAME-eastbound and so on, and a flow for each line and direction."""
        corridor, scale = self._corridor, self._scenario.demand_scale
        served: dict[int, list[str]] = {bound: [] for bound in self._roads.main}
        for name, stop in sorted(corridor.stops.items(), key=lambda item: item[1].at):
            settings = stop.model_dump(exclude={"at", "direction"}, exclude_unset=True)
            for bound in self._bounds("stops", name, stop.direction):
                piece, position = self._place("stops", name, bound, stop.at)
                place = {"link": piece.link, "position": position, "lane": piece.near}
                self._drawing.add("stops", f"{name}-{BOUNDS[bound]}", place | settings)
                served[bound].append(name)
        served[self._roads.main[1]].reverse()
        for name, line in corridor.bus_lines.items():
            for stop_name in sorted(set(line.stops or ()) - corridor.stops.keys()):
                cause = unknown("stop", stop_name, corridor.stops)
                raise self._fault("bus_lines", name, "stops", cause)
            settings = line.model_dump(
                include={"begin", "end", "mix", "occupancy"}, exclude_none=True
            )
            for bound in self._bounds("bus_lines", name, line.direction):
                calls = [s for s in served[bound] if line.stops is None or s in line.stops]
                stream = {
                    "links": whole_street(bound),
                    # More demand does not change the timetable.
                    "flow": SI(1 / line.headway / (scale or 1)),
                    "arrivals": "regular",
                    "entry_lane": "kerb",
                    "stops": [f"{stop}-{BOUNDS[bound]}" for stop in calls],
                }
                self._drawing.add("flows", f"{name}-{BOUNDS[bound]}", stream | settings)

    def add_detectors(self) -> None:
        """Those that are spaced evenly cover both directions, but not the junctions."""
        corridor, stations = self._corridor, {}
        for bound in self._roads.main:
            for at in spaced_detectors(corridor):
                if self._find(bound, at):
                    name = f"{BOUNDS[bound]}-at-{at:.10g}"
                    stations[name] = LoopStation(at=at, direction=BOUNDS[bound])
        for name, station in (stations | corridor.detectors).items():
            bound = self._bounds("detectors", name, station.direction)[0]
            piece, position = self._place("detectors", name, bound, station.at)
            lanes = station.lanes or list(range(len(piece.through_lanes)))
            lanes = self._lanes("detectors", name, piece, lanes)
            self._drawing.add("detectors", name, detector(station, piece.link, position, lanes))

    def add_cameras(self) -> None:
        """Each sees one direction."""
        for name, gantry in self._corridor.cameras.items():
            bound = self._bounds("cameras", name, gantry.direction)[0]
            piece, position = self._place("cameras", name, bound, gantry.at)
            own = unplaced(self._typed["cameras"][name])
            self._drawing.add("cameras", name, {"link": piece.link, "position": position} | own)

    def add_incidents(self) -> None:
        """One for each link that an incident covers: NAME, NAME/2 and so on."""
        for name, blockage in self._corridor.incidents.items():
            bound = self._bounds("incidents", name, blockage.direction)[0]
            self._place("incidents", name, bound, blockage.at)
            ends = blockage.at, blockage.at + max(blockage.length, 0.2)
            start, end = sorted(self._roads.station(bound, at) for at in ends)
            typed = unplaced(self._typed["incidents"][name])
            pieces = [piece for road in self._roads.blocks[bound] for piece in road.pieces]
            covered = [piece for piece in pieces if piece.start < end and start < piece.end]
            for number, piece in enumerate(covered, 1):
                place = {
                    "link": piece.link,
                    "from": round(max(start - piece.start, 0.0), 1),
                    "to": round(min(end, piece.end) - piece.start, 1),
                    "lanes": self._lanes("incidents", name, piece, blockage.lanes),
                }
                part = name if number == 1 else f"{name}/{number}"
                self._drawing.add("incidents", part, typed | place)
