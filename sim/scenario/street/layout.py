"""Expands a street: draws each one's inside, and places what stands by the road."""

from functools import partial

from sliproad.sim.errors import unknown
from sliproad.sim.scenario.compass import BOUNDS, Bound, Turn, after
from sliproad.sim.scenario.corridor import Corridor, LoopStation, Placed
from sliproad.sim.scenario.corridor_layout import Drawing, Piece, snap
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.street.plans import add_signals, group_of
from sliproad.sim.scenario.street.roads import StreetRoads
from sliproad.sim.scenario.street.roundabouts import Roundabout
from sliproad.sim.scenario.street.site import Intersection
from sliproad.sim.scenario.street.traffic import add_traffic
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.units import LENGTH, SI


def lay_out_street(
    scenario: Scenario, corridor: Corridor, typed: Document
) -> tuple[Drawing, list[str]]:
    """The street, and warnings about its counts. `typed` is the corridor as plain data."""
    _check(scenario, corridor)
    roads = StreetRoads(scenario, corridor, typed)
    for site in roads.sites:
        if site.spec.control == "roundabout":
            Roundabout(roads, site).draw()
        else:
            _draw_crossing(roads, site)
    add_signals(roads)
    add_traffic(roads)
    _add_roadside(roads)
    return roads, [
        site.imbalance(bound, corridor.balance == "mid-block")
        for bound, sites in roads.order.items()
        for site in sites
        if site.gain(bound).any()
    ]


def with_free_lane_choice(vehicle_types: Document) -> Document:
    """On a street, cars have no pull to the kerb, which would leave one lane to do all the work."""
    types = {"car": {"like": "car"}} | vehicle_types
    return {
        name: {"kerb_bias": 0} | kind if kind.get("like", "car") == "car" else kind
        for name, kind in types.items()
    }


def _check(scenario: Scenario, corridor: Corridor) -> None:
    inside = f"must lie inside the corridor, which is {LENGTH.write(corridor.length)} long."
    for name, junction in corridor.junctions.items():
        if not 0 < junction.at < corridor.length:
            raise scenario.error(dotted(["corridor", "junctions", name, "at"]), inside)
    for name, segment in corridor.segments.items():
        end = corridor.length if segment.end is None else segment.end
        if not segment.start < end <= corridor.length + 0.05:
            cause = f"must end after it starts, and {inside}"
            raise scenario.error(dotted(["corridor", "segments", name]), cause)
        for key in ("time_gap_factor", "gradient"):
            if getattr(segment, key) is not None:
                cause = "is for freeways. On a street, set it on the links of `sliproad convert`."
                raise scenario.error(dotted(["corridor", "segments", name, key]), cause)
    for table, journeys in (("flows", scenario.flows), ("trips", scenario.trips)):
        for name, journey in journeys.items():
            if journey.origin and not journey.destination and not scenario.turns:
                cause = "give a destination, such as end. Only counted traffic turns by the counts."
                raise scenario.error(dotted([table, name]), cause)


def _draw_crossing(roads: StreetRoads, site: Intersection) -> None:
    """Add a junction's node and connections."""
    rule = {"priority": "right"} if site.spec.control == "priority-to-right" else {}
    radius = roads.setback(site, site.main[0])
    roads.node(site.name, roads.centre(site.spec.at), radius=radius, **rule)
    for bound in site.approaches:
        entry = roads.entries[site, bound].pieces[-1]
        for turn in site.turns(bound):
            onward, control = roads.exits[site, after(bound, turn)], _control(site, bound, turn)
            for from_lane, to_lane in _lane_pairs(site, bound, turn, entry, onward.pieces[0]):
                roads.connect(entry.link, from_lane, onward.links[0], to_lane, **control)


def _lane_pairs(
    site: Intersection, bound: int, turn: Turn, entry: Piece, onward: Piece
) -> list[tuple[int, int]]:
    """Each turn keeps to its own side. Lanes for which the exit has no room merge."""
    sources, targets = site.lanes_for(bound, turn), list(onward.through_lanes)
    if turn != "through":  # not into a bus lane
        targets = [n for n in targets if "allow" not in onward.stretch.lanes[n]] or targets
    if turn == site.far:
        sources, targets = sources[::-1], targets[::-1]
    shift = entry.stretch.shift_into(onward.stretch) if turn == "through" else 0
    # Lanes that are dropped at the kerb may have been left to a turn already.
    shift += max(sources[0] - entry.near, 0) if shift else 0
    last = len(targets) - 1
    return [(lane, targets[min(max(n + shift, 0), last)]) for n, lane in enumerate(sources)]


def _control(site: Intersection, bound: int, turn: Turn) -> Document:
    control, minor = site.spec.control, bound in site.side
    if control == "signal":
        flow = site.approaches[bound].saturation_flow.get(turn)
        stated = {"saturation_flow": SI(flow)} if flow else {}
        return {"signal": site.name, "group": group_of(site, bound, turn)} | stated
    if control == "all-way-stop" or (control == "stop" and minor):
        return {"stop": True} | site.gaps
    if control == "priority-to-right":  # nobody has priority over all, so all wait at the line
        return {"wait_inside": False}
    return {"give_way": True} | site.gaps if control == "give-way" and minor else {}


def _add_roadside(roads: StreetRoads) -> None:
    """Stops, detectors, cameras and incidents. Spaced detectors leave out the junctions."""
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
