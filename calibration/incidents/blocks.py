"""Finds the links between signals, and places the loops that the arterial detector needs.

A *block* is the road from one signal to the next. It may be several of the network's links, and
may pass junctions that have no signal. It is watched as far as the advance loops at its end.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from sliproad.calibration.incidents.synthetic import ZonePart
from sliproad.controllers.incidents.cycles import Approach
from sliproad.sim.network.network import Join, Network, RoadLink

SETBACK = 50.0
"""Of the advance loops from the stop line, as in Zhang and Taylor (2007)."""
_MARGIN = 1.0
"""Loops keep this far from a link's ends."""


class LoopLayout:
    """A network's blocks, with their loops and approaches as a scenario states them."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._into: dict[RoadLink, list[Join]] = {link: [] for link in network.links.values()}
        for join in network.joins:
            self._into[join.target].append(join)
        self.detectors: dict[str, dict[str, Any]] = {}
        """Across all lanes, at each stop line and before it."""
        self.approaches: dict[str, Approach] = {}
        """By the name of the link that ends at the stop line."""
        self.blocks: dict[str, tuple[str, str]] = {}
        """The names of each one's upstream and downstream approaches."""
        self.road: list[ZonePart] = []
        """Where an incident may be. A stretch's zone is the number of its block."""
        for link, joins in self._into.items():
            if (lit := [join for join in joins if join.spec.signal]) and (way := self._way(link)):
                self._add(self._main(lit)[0].source, way, str(lit[0].spec.signal))

    def _main(self, joins: Sequence[Join]) -> list[Join]:
        """Those of the main stream: it goes straight on, or else has most lanes."""
        network, lanes = self._network, Counter((join.source, join.target) for join in joins)
        main = max(
            lanes, key=lambda way: (network.has_map and network.turn(*way) == "through", lanes[way])
        )
        return [join for join in joins if (join.source, join.target) == main]

    def _way(self, first: RoadLink) -> list[RoadLink]:
        """The links from this one to the next signal, or none."""
        way = [first]
        while joins := way[-1].joins:
            if any(join.spec.signal for join in joins):
                return way
            if (onward := self._main(joins)[0].target) in way:
                break
            way.append(onward)
        return []

    def _add(self, feeder: RoadLink, way: list[RoadLink], signal: str) -> None:
        """`feeder` brings the main stream into a signal, and `way` leads on to the next."""
        ahead = next(join.spec.signal for join in way[-1].joins if join.spec.signal)
        last, end = self._advance(way[-1])
        if ahead == signal or last not in way or sum(k.length for k in way) <= SETBACK:
            return
        for link in way[: way.index(last) + 1]:
            lanes = [join.from_lane for join in self._main(link.joins)]
            span = 0.0, end if link is last else link.length
            through = range(min(lanes), max(lanes) + 1)
            self.road.append(ZonePart(len(self.blocks), link.id, *span, through))
        name = f"{signal}-to-{ahead}"
        self.blocks[f"{name}-by-{way[0].id}" if name in self.blocks else name] = (
            feeder.id,
            way[-1].id,
        )
        for link in feeder, way[-1]:
            main = self._main([join for join in link.joins if join.spec.signal])[0].spec
            line = max(link.length - _MARGIN, link.length / 2)
            self.approaches[link.id] = Approach(
                signal=str(main.signal),
                light=main.signal_index,
                stop_line=self._loops(f"{link.id}-stop-line", link, line),
                advance=self._loops(f"{link.id}-advance", *self._advance(link)),
            )

    def _advance(self, link: RoadLink) -> tuple[RoadLink, float]:
        """The place `SETBACK` before a link's end, or the nearest that is past any other signal."""
        left = SETBACK
        while link.length < left + _MARGIN:
            joins = self._into[link]
            if not joins or any(join.spec.signal for join in joins) or left <= _MARGIN:
                return link, min(_MARGIN, link.length / 2)
            link, left = self._main(joins)[0].source, max(left - link.length, _MARGIN)
        return link, link.length - left

    def _loops(self, name: str, link: RoadLink, position: float) -> str:
        """The name of a detector across the road here, which is added if need be."""
        place = {"link": link.id, "position": round(position, 2)}
        own = self._network.scenario.detectors.get(name)
        if own and (own.link, own.position, own.lanes) != (*place.values(), None):
            cause = f"the arterial detector needs the name '{name}' for its own loops."
            raise self._network.scenario.error("detectors", cause)
        self.detectors[name] = place
        return name
