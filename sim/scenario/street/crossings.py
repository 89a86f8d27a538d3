"""The inside of a junction: paths from lane to lane with their right of way, or a roundabout."""

from sliproad.sim.scenario.drawing import Drawing
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.street.carriageway import Piece
from sliproad.sim.scenario.street.compass import Turn, after
from sliproad.sim.scenario.street.plans import group_of
from sliproad.sim.scenario.street.roads import Roads
from sliproad.sim.scenario.street.roundabouts import Roundabout
from sliproad.sim.scenario.street.site import Site, Ways
from sliproad.sim.units import SI


def draw_crossing(drawing: Drawing, roads: Roads, site: Site) -> Ways:
    """Add a junction's nodes and connections."""
    if site.spec.control == "roundabout":
        return Roundabout(drawing, roads, site).draw()
    rule = {"priority": "right"} if site.spec.control == "priority-to-right" else {}
    drawing.node(site.name, roads.centre(site), radius=roads.setback(site, site.main[0]), **rule)
    ways: Ways = {}
    for bound in site.approaches:
        entry = roads.entries[site, bound].pieces[-1]
        for turn in site.turns(bound):
            onward, control = roads.exits[site, after(bound, turn)], _control(site, bound, turn)
            for from_lane, to_lane in _lane_pairs(site, bound, turn, entry, onward.pieces[0]):
                drawing.connect(entry.link, from_lane, onward.links[0], to_lane, **control)
            ways[bound, turn] = []
    return ways


def _lane_pairs(
    site: Site, bound: int, turn: Turn, entry: Piece, onward: Piece
) -> list[tuple[int, int]]:
    """Each turn keeps to its own side. Lanes for which the exit has no room merge."""
    sources, targets = site.lanes_for(bound, turn), list(onward.through_lanes)
    if turn != "through":  # not into a bus lane
        targets = [n for n in targets if "allow" not in onward.section.lanes[n]] or targets
    if turn == site.far:
        sources, targets = sources[::-1], targets[::-1]
    shift = entry.section.shift_into(onward.section) if turn == "through" else 0
    # Lanes that are dropped at the kerb may have been left to a turn already.
    shift += max(sources[0] - entry.near, 0) if shift else 0
    last = len(targets) - 1
    return [(lane, targets[min(max(n + shift, 0), last)]) for n, lane in enumerate(sources)]


def _control(site: Site, bound: int, turn: Turn) -> Document:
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
