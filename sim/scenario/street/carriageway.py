"""One direction of a straight road between two nodes, cut into links where its lanes change.

A *station* is a distance in the direction of travel. On the street it is the chainage, or minus
the chainage for traffic that drives against it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sliproad.sim.scenario.compass import on_map, unit
from sliproad.sim.scenario.drawing import Drawing, continuing_lanes
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.roads import LANE_WIDTH
from sliproad.sim.units import SI

SHORTEST_LINK = 10.0


class Section(NamedTuple):
    """A road's through lanes, from the kerb, and how it came to have so many."""

    lanes: list[Document]
    speed_limit: float
    shift: int | None = None
    """As a `Stretch` of the corridor has it. None where lanes come and go only at the median."""
    merge: str = "change"

    def shift_into(self, onward: "Section") -> int:
        """The lanes gained at the kerb between this and the next."""
        return 0 if self.shift is None or onward.shift is None else onward.shift - self.shift


class Piece(NamedTuple):
    """A link. `near` and `far` count its pockets on the kerb side and on the other."""

    link: str
    start: float
    end: float
    section: Section
    near: int
    far: int

    @property
    def through_lanes(self) -> range:
        """Their numbers."""
        return range(self.near, self.near + len(self.section.lanes))

    @property
    def lane_count(self) -> int:
        """With the pockets."""
        return self.near + len(self.section.lanes) + self.far


@dataclass
class Carriageway:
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

    def piece_at(self, station: float) -> Piece:
        """The one that holds a station, or else the nearest."""
        return next((piece for piece in self.pieces if station <= piece.end), self.pieces[-1])

    def draw(
        self,
        drawing: Drawing,
        cuts: list[float],
        section_at: Callable[[float], Section],
        name: Callable[[int, float], str],
    ) -> None:
        """Add the links. A cut too near an earlier one is left out, and so moves to that one."""
        pockets = self.near_pocket, self.far_pocket
        kept = [self.start, self.end]
        for cut in [*(self.end - pocket for pocket in pockets), *cuts]:
            clear = all(abs(cut - other) >= SHORTEST_LINK - 0.05 for other in kept)
            if clear and self.start < cut < self.end:
                kept.append(round(cut, 1))
        for number, (start, end) in enumerate(pairwise(sorted(kept))):
            middle = (start + end) / 2
            near, far = (int(middle > self.end - pocket) for pocket in pockets)
            piece = Piece(name(number, start), start, end, section_at(middle), near, far)
            self.pieces.append(piece)
        inner = [drawing.node(piece.link, self.point(piece.start)) for piece in self.pieces[1:]]
        ends = pairwise([self.nodes[0], *inner, self.nodes[1]])
        for piece, nodes in zip(self.pieces, ends, strict=True):
            self._add_link(drawing, piece, nodes)
        for before, after in pairwise(self.pieces):
            _join(drawing, before, after)

    def _add_link(self, drawing: Drawing, piece: Piece, nodes: tuple[str, str]) -> None:
        edge = drawing.kerb_side * unit(self.bound) * (self.median / 2 - piece.far * LANE_WIDTH)
        link = {
            "from": nodes[0],
            "to": nodes[1],
            "length": round(piece.end - piece.start, 1),
            "speed_limit": SI(piece.section.speed_limit),
            "lanes": [*[{}] * piece.near, *piece.section.lanes, *[{}] * piece.far],
            "shape": [on_map(self.point(station) + edge) for station in (piece.start, piece.end)],
        }
        drawing.add("links", piece.link, link)


def _join(drawing: Drawing, before: Piece, after: Piece) -> None:
    old, new = before.through_lanes, after.through_lanes
    merge = "zipper" if "zipper" in (before.section.merge, after.section.merge) else "change"
    through = continuing_lanes(len(old), len(new), before.section.shift_into(after.section), merge)
    pairs = [(old[source], new[target]) for source, target in through]
    # A pocket opens with a taper, which turning drivers simply follow.
    if after.near:
        pairs.append((0, 0))
    if after.far:
        pairs.append((before.lane_count - 1, after.lane_count - 1))
    for from_lane, to_lane in pairs:
        drawing.connect(before.link, from_lane, after.link, to_lane)
