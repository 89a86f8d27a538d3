"""Expands a corridor with junctions into the general form, and draws each junction's inside."""

from sliproad.sim.scenario.checking import dotted
from sliproad.sim.scenario.compass import Turn, after
from sliproad.sim.scenario.corridor import Corridor
from sliproad.sim.scenario.drawing import Drawing, Piece
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.street.plans import add_signals, group_of
from sliproad.sim.scenario.street.roads import StreetRoads
from sliproad.sim.scenario.street.roadside import add_roadside
from sliproad.sim.scenario.street.roundabouts import Roundabout
from sliproad.sim.scenario.street.site import Intersection
from sliproad.sim.scenario.street.traffic import add_traffic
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
    add_roadside(roads)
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
