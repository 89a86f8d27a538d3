"""What field data are matched to: a scenario's network, its main road and its hours."""

from dataclasses import dataclass

from sliproad.sim.network.network import Network, RoadLink

_MARGIN = 30.0


@dataclass(frozen=True)
class ObservedRoad:
    """`main` has the distance at which each link of the main road starts, in driving order."""

    network: Network
    main: dict[str, float]
    origins: frozenset[str]
    destinations: frozenset[str]
    """The links on which traffic can enter the network, and those on which it can leave."""
    begin: float
    end: float
    """The run after its warm-up. An open-ended one lasts as long as its demand."""

    def at_chainage(self, chainage: float) -> tuple[RoadLink, float] | None:
        """The link and position, if the scenario gives chainages and this one is on the road."""
        for link in map(self.network.links.__getitem__, reversed(self.main)):
            start = link.spec.chainage
            if start is not None and start <= chainage <= start + link.length:
                return link, chainage - start
        return None

    def named(self, name: str) -> tuple[RoadLink, float] | None:
        """Where a count of this link or place is taken: near its end, but midway along a link of
        the main road, and near the start of a corridor's `start`."""
        link = self.network.links.get(self.network.scenario.places.get(name, name))
        if link is None:
            return None
        # A loop at the very end or start would miss the vehicles that appear or vanish there.
        margin = min(_MARGIN, link.length / 2)
        if link.id not in self.main or name == "end":
            return link, link.length - margin
        return link, margin if name == "start" else link.length / 2
