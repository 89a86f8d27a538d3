"""One direction of a straight road between two nodes, cut into links where its lanes change.

A *station* is a distance in the direction of travel. On the street it is the chainage, or minus
the chainage for traffic that drives against it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from sliproad.sim.scenario.compass import on_map, unit
from sliproad.sim.scenario.drawing import Drawing, Piece, Stretch
from sliproad.sim.scenario.roads import LANE_WIDTH

SHORTEST_LINK = 10.0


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
            clear = all(abs(cut - other) >= SHORTEST_LINK - 0.05 for other in kept)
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
