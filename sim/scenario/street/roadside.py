"""What stands along a street, by chainage and direction: stops, detectors, cameras, incidents."""

from functools import partial

from sliproad.sim.errors import unknown
from sliproad.sim.scenario.compass import BOUNDS, Bound
from sliproad.sim.scenario.corridor import LoopStation, Placed
from sliproad.sim.scenario.drawing import Piece, snap
from sliproad.sim.scenario.street.roads import StreetRoads
from sliproad.sim.units import SI


def add_roadside(roads: StreetRoads) -> None:
    """Add them all. Evenly spaced detectors cover both directions, but not the junctions."""
    _add_buses(roads)
    spaced = {
        f"{BOUNDS[bound]}-at-{at:.10g}": LoopStation(at=at, direction=BOUNDS[bound])
        for bound in roads.main
        for at in roads.spaced_chainages()
        if _find(roads, bound, at)
    }
    roads.add_devices(spaced, partial(_place, roads))
    for name, blockage in roads.corridor.incidents.items():
        _place(roads, blockage, "incidents", name)
        bound = _bounds(roads, blockage.direction)[0]
        ends = blockage.at, blockage.at + max(blockage.length, 0.2)
        start, end = sorted(roads.station(bound, at) for at in ends)
        parts = [
            (p, {"from": snap(max(start - p.start, 0.0)), "to": snap(min(end, p.end) - p.start)})
            for road in roads.blocks[bound]
            for p in road.pieces
            if p.start < end and start < p.end
        ]
        roads.add_incident(name, parts)


def _add_buses(roads: StreetRoads) -> None:
    """The stops, called NAME-eastbound and so on, and a flow for each line and direction."""
    corridor, scale = roads.corridor, roads.scenario.demand_scale
    served: dict[int, list[str]] = {bound: [] for bound in roads.main}
    for name, stop in sorted(corridor.stops.items(), key=lambda item: item[1].at):
        settings = stop.model_dump(exclude={"at", "direction"}, exclude_unset=True)
        for bound in _bounds(roads, stop.direction, "stops", name):
            piece, position = _place(
                roads, Placed(at=stop.at, direction=BOUNDS[bound]), "stops", name
            )
            place = {"link": piece.link, "position": position, "lane": piece.near}
            roads.add("stops", f"{name}-{BOUNDS[bound]}", place | settings)
            served[bound].append(name)
    served[roads.main[1]].reverse()
    for name, line in corridor.bus_lines.items():
        for stop_name in sorted(set(line.stops or ()) - corridor.stops.keys()):
            cause = unknown("stop", stop_name, corridor.stops)
            raise roads.fault(cause, "bus_lines", name, "stops")
        settings = line.model_dump(include={"begin", "end", "mix", "occupancy"}, exclude_none=True)
        for bound in _bounds(roads, line.direction, "bus_lines", name):
            calls = [s for s in served[bound] if line.stops is None or s in line.stops]
            links = roads.blocks[bound][0].links
            for site in roads.order[bound]:
                links += site.inside.get((bound, "through"), []) + roads.exits[site, bound].links
            stream = {
                "links": links,
                # More demand does not change the timetable.
                "flow": SI(1 / line.headway / (scale or 1)),
                "arrivals": "regular",
                "entry_lane": "kerb",
                "stops": [f"{stop}-{BOUNDS[bound]}" for stop in calls],
            }
            roads.add("flows", f"{name}-{BOUNDS[bound]}", stream | settings)


def _bounds(roads: StreetRoads, direction: Bound | None, *keys: str) -> tuple[int, ...]:
    if direction and BOUNDS.index(direction) not in roads.main:
        cause = f"the street runs {BOUNDS[roads.main[0]]} and {BOUNDS[roads.main[1]]}."
        raise roads.fault(cause, *keys, "direction")
    return (BOUNDS.index(direction),) if direction else roads.main


def _find(roads: StreetRoads, bound: int, chainage: float) -> tuple[Piece, float] | None:
    """A link and a position on it, unless the place is inside a junction."""
    at = roads.station(bound, chainage)
    pieces = (piece for road in roads.blocks[bound] for piece in road.pieces)
    return next(((p, snap(at - p.start)) for p in pieces if p.start <= at <= p.end), None)


def _place(roads: StreetRoads, thing: Placed, *keys: str) -> tuple[Piece, float]:
    bound = _bounds(roads, thing.direction, *keys)[0]
    if found := _find(roads, bound, thing.at):
        return found
    edges = [abs(at) for road in roads.blocks[bound] for at in (road.start, road.end)]
    where = "beyond the corridor" if thing.at > roads.corridor.length else "inside a junction"
    nearest = min(edges, key=lambda edge: abs(edge - thing.at))
    raise roads.fault(f"is {where}. The nearest place is {nearest:g} m.", *keys, "at")
