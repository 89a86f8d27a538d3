"""Draws a street and its side roads, up to the edge of each junction.

A *carriageway* is one direction of a road between two nodes, cut into links where its lanes change.
A *station* is a distance in the direction of travel. On the street it is the chainage, or minus
the chainage for traffic that drives against it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from sliproad.sim.scenario.compass import BOUNDS, POINTS, on_map, opposite, unit
from sliproad.sim.scenario.corridor import Corridor
from sliproad.sim.scenario.corridor_layout import Drawing, Piece, Stretch
from sliproad.sim.scenario.junctions import Approach
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.roads import LANE_WIDTH
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.street.site import Intersection, intersections

_CORNER = 6.0
"""From the edge of the road that is crossed to the stop line."""
_NARROWS = 30.0
"""A road has no more lanes than a roundabout for this far on either side of it."""
_WIDENS = 100.0
"""The street keeps the lanes that a junction feeds into it for this far, or half the block."""
_SHORTEST_LINK = 10.0


@dataclass
class _Carriageway:
    """From the station `start` to `end`, along the centre line that has station 0 at `origin`."""

    bound: int
    origin: complex
    start: float
    end: float
    nodes: tuple[str, str]
    median: float
    """The width between the two directions, which the far pockets take up."""
    near_pocket: float = 0.0
    far_pocket: float = 0.0
    pieces: list[Piece] = field(default_factory=list)

    @property
    def links(self) -> list[str]:
        """In driving order."""
        return [piece.link for piece in self.pieces]

    def point(self, station: float) -> complex:
        """On the centre line."""
        return self.origin + station * unit(self.bound)

    def draw(
        self,
        drawing: Drawing,
        cuts: list[float],
        stretch_at: Callable[[float], Stretch],
        name: Callable[[int, float], str],
    ) -> None:
        """Add the links. A cut too near an earlier one is left out, and so moves to that one."""
        pockets = self.near_pocket, self.far_pocket
        kept = [self.start, self.end]
        for cut in [*(self.end - pocket for pocket in pockets), *cuts]:
            clear = all(abs(cut - other) >= _SHORTEST_LINK - 0.05 for other in kept)
            if clear and self.start < cut < self.end:
                kept.append(round(cut, 1))
        for number, (start, end) in enumerate(pairwise(sorted(kept))):
            middle = (start + end) / 2
            near, far = (int(middle > self.end - pocket) for pocket in pockets)
            self.pieces.append(
                Piece(name(number, start), start, end, stretch_at(middle), near, far)
            )
        inner = [drawing.node(piece.link, self.point(piece.start)) for piece in self.pieces[1:]]
        ends = pairwise([self.nodes[0], *inner, self.nodes[1]])
        for piece, nodes in zip(self.pieces, ends, strict=True):
            edge = drawing.kerb_side * unit(self.bound) * (self.median / 2 - piece.far * LANE_WIDTH)
            shape = [on_map(self.point(station) + edge) for station in (piece.start, piece.end)]
            drawing.add_piece(piece, nodes, shape=shape)
        for before, after in pairwise(self.pieces):
            zips = "zipper" in (before.stretch.merge, after.stretch.merge)
            drawing.join(before, after, "zipper" if zips else "change")
            # A pocket opens with a taper, which turning drivers simply follow.
            if after.near:
                drawing.connect(before.link, 0, after.link, 0)
            if after.far:
                drawing.connect(
                    before.link, before.lane_count - 1, after.link, after.lane_count - 1
                )


class StreetRoads(Drawing):
    """`entries` and `exits` go by junction and bound. One junction's exit is the next's entry."""

    def __init__(self, scenario: Scenario, corridor: Corridor, typed: Document) -> None:
        super().__init__(scenario, corridor, typed)
        self.order = intersections(scenario, corridor)
        self.sites = sites = next(iter(self.order.values()))
        self.main = sites[0].main
        self.entries: dict[tuple[Intersection, int], _Carriageway] = {}
        self.exits: dict[tuple[Intersection, int], _Carriageway] = {}
        self.blocks: dict[int, list[_Carriageway]] = {}
        """The street's carriageways for each direction, in driving order."""
        self.mid_block: dict[tuple[Intersection, int], int] = {}
        """By approach, how many links lie before the place where its count is made to balance."""
        self._median = max(_median(site, self.main) for site in sites)
        self._lanes = max([corridor.lanes, *(s.lanes or 0 for s in corridor.segments.values())])
        self.node(POINTS[self.main[1]], self.centre(0))
        self.node(POINTS[self.main[0]], self.centre(corridor.length))
        for site in sites:
            for bound in sorted(site.approaches.keys() & site.side):
                spec = site.approaches[bound]
                pockets = bool(spec.left_pocket) + bool(spec.right_pocket)
                site.mark_lanes(bound, _beside(site, spec.lanes) + pockets)
        for bound in self.main:
            self._draw_street(bound)
        for site in sites:
            for outward in site.side:
                if outward in site.exits:
                    self._draw_side_road(site, outward)

    def station(self, bound: int, chainage: float) -> float:
        """A chainage, as traffic heading one way measures it."""
        return round(chainage if bound == self.main[0] else -chainage, 1)

    def centre(self, chainage: float) -> complex:
        """A point on the street's centre line."""
        return round(chainage, 1) * unit(self.main[0])

    def setback(self, site: Intersection, bound: int) -> float:
        """From the middle of a junction to the ends of the links that run one way."""
        if site.spec.control == "roundabout":
            return round(site.diameter / 2 + _CORNER, 1)
        crossed = site.side if bound in site.main else site.main
        widths = [
            (self._lanes if other in site.main else approach.lanes)
            + bool(approach.pocket(site.near))
            for other, approach in site.approaches.items()
            if other in crossed
        ]
        median = _median(site, crossed) if bound in site.main else self._median
        return round(max(widths, default=1) * LANE_WIDTH + median / 2 + _CORNER, 1)

    def _draw_street(self, bound: int) -> None:
        corridor, forward = self.corridor, bound == self.main[0]
        first, last = sorted(self.station(bound, at) for at in (0, corridor.length))
        cuts = [at for s in corridor.segments.values() for at in (s.start, s.end or 0.0)]
        cuts += [at for site in self.sites for at in self._narrowed(site)]
        # The macroscopic models can have a bottleneck only where a link starts or ends.
        for blockage in corridor.incidents.values():
            if (blockage.direction or BOUNDS[self.main[0]]) == BOUNDS[bound]:
                cuts.append(blockage.at if forward else blockage.at + blockage.length)
        cuts = [self.station(bound, cut) for cut in cuts]
        self.blocks[bound] = []
        for before, site in pairwise([None, *self.order[bound], None]):
            start, end = first, last
            nodes = [POINTS[opposite(bound)], str(POINTS[bound])]
            if before:
                start = self.station(bound, before.spec.at) + self.setback(before, bound)
                nodes[0] = arm_node(before, bound)
            if site:
                end = self.station(bound, site.spec.at) - self.setback(site, bound)
                nodes[1] = arm_node(site, opposite(bound))
            if end - start < 2 * _SHORTEST_LINK:
                other = f"'{before.name}'" if before and site else "the end of the corridor"
                lacking = 2 * _SHORTEST_LINK - (end - start)
                cause = f"is too near {other}. It needs {lacking:.0f} m more."
                raise (site or self.order[bound][-1]).fault(cause, "at")
            ends = round(start, 1), round(end, 1)
            road = _Carriageway(bound, 0j, *ends, (nodes[0], nodes[1]), self._median)
            self.blocks[bound].append(road)
            if before:
                self.exits[before, bound] = road
            if site:
                self._make_entry(site, road)
            self._draw_block(road, site, cuts, self._lanes_fed(before, bound) if before else 0)
            if site:
                site.mark_lanes(bound, road.pieces[-1].lane_count)

    def _lanes_fed(self, site: Intersection, bound: int) -> int:
        """Where the street's own lanes end at a junction, that is as the segments have it."""
        own = len(self.entries[site, bound].pieces[-1].stretch.lanes)
        ends_there = (
            site.spec.control != "roundabout" and len(site.lanes_for(bound, "through")) <= own
        )
        return site.lanes_into(bound, turning=ends_there)

    def _draw_block(
        self, road: _Carriageway, site: Intersection | None, cuts: list[float], fed: int
    ) -> None:
        bound, balances = road.bound, self.corridor.balance == "mid-block"
        middle = (road.start + road.end - max(road.near_pocket, road.far_pocket)) / 2
        balances = balances and site is not None and bool(site.gain(bound).any())
        wide_to = road.start
        if fed > len(self._stretch(abs(road.start + _SHORTEST_LINK / 2)).lanes):
            wide_to = max(min(road.start + _WIDENS, middle), road.start + _SHORTEST_LINK)

        def stretch(station: float) -> Stretch:
            usual = self._stretch(abs(station))
            extra: list[Document] = [{}] * (fed - len(usual.lanes)) if station < wide_to else []
            return usual._replace(lanes=usual.lanes + extra, merge="zipper") if extra else usual

        cuts = [*cuts, *[middle] * balances, wide_to]
        road.draw(self, cuts, stretch, lambda _, station: f"{BOUNDS[bound]}-{abs(station):.0f}")
        if site and balances:
            self.mid_block[site, bound] = min(
                range(1, len(road.pieces)), key=lambda n: abs(road.pieces[n].start - middle)
            )
        for piece in road.pieces if bound == self.main[0] else ():
            self.tables["links"][piece.link]["chainage"] = piece.start

    def _make_entry(self, site: Intersection, road: _Carriageway) -> None:
        approach, room = site.approaches[road.bound], road.end - road.start - _SHORTEST_LINK
        for turn in (site.near, site.far):
            if approach.pocket(turn) > room:
                cause = f"does not fit. The road before the line has room for {room // 1:.0f} m."
                raise site.fault(cause, BOUNDS[road.bound], f"{turn}_pocket")
        road.near_pocket, road.far_pocket = approach.pocket(site.near), approach.pocket(site.far)
        self.entries[site, road.bound] = road

    def _narrowed(self, site: Intersection) -> tuple[float, ...]:
        """The chainages between which a roundabout narrows the street, if it does."""
        if site.spec.control != "roundabout" or self._lanes == 1:
            return ()
        reach = self.setback(site, self.main[0]) + _NARROWS
        return site.spec.at - reach, site.spec.at + reach

    def _stretch(self, chainage: float) -> Stretch:
        usual = self.stretch_at(chainage)
        for site in self.sites:
            if (span := self._narrowed(site)) and span[0] < chainage < span[1]:
                return Stretch([{}] * _beside(site, len(usual.lanes)), usual.speed_limit, "zipper")
        merges = [
            "change",
            *(segment.merge for segment in usual.segments.values() if segment.lanes),
        ]
        return usual._replace(merge=merges[-1])

    def _draw_side_road(self, site: Intersection, outward: int) -> None:
        inward, centre, arm = opposite(outward), self.centre(site.spec.at), POINTS[outward]
        spec = site.approaches.get(inward) or Approach()
        near, median = self.setback(site, outward), _median(site, site.side)
        far, junction = round(near + spec.length, 1), arm_node(site, outward)
        outer = self.node(f"{site.name}-{arm}", centre + far * unit(outward))
        ways = {"to": _Carriageway(outward, centre, near, far, (junction, outer), median)}
        self.exits[site, outward] = ways["to"]
        if inward in site.approaches:
            ways["from"] = _Carriageway(inward, centre, -far, -near, (outer, junction), median)
            self._make_entry(site, ways["from"])
        limit = spec.speed_limit or self._stretch(site.spec.at).speed_limit
        narrow = near + _NARROWS if _beside(site, spec.lanes) < spec.lanes else 0.0

        def stretch(station: float) -> Stretch:
            lanes = _beside(site, spec.lanes) if abs(station) < narrow else spec.lanes
            if station > 0:  # on the way out
                lanes = max(lanes, site.lanes_into(outward))
            return Stretch([{}] * lanes, limit, merge="zipper")

        for word, road in ways.items():
            name = partial(_numbered, f"{site.name}-{word}-{arm}")
            road.draw(self, [-narrow, narrow], stretch, name)


def arm_node(site: Intersection, outward: int) -> str:
    """The node at which the road that leads one way meets a junction."""
    return f"{site.name}/{POINTS[outward]}" if site.spec.control == "roundabout" else site.name


def _beside(site: Intersection, lanes: int) -> int:
    """The through lanes that a road has next to a junction."""
    return min(lanes, site.spec.circulating_lanes) if site.spec.control == "roundabout" else lanes


def _numbered(name: str, number: int, _: float) -> str:
    return f"{name}-{number + 1}" if number else name


def _median(site: Intersection, bounds: tuple[int, int]) -> float:
    given = [site.approaches[bound] for bound in bounds if bound in site.approaches]
    return LANE_WIDTH if any(approach.pocket(site.far) for approach in given) else 0.0
