"""A row of speed limit signs along one road, and the steps in which their limits may change."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import RoadLink
from sliproad.sim.units import LENGTH

Route = dict[RoadLink, float]
"""Links, with the distance along the road at which each starts."""

_ROUNDING = 1e-6
_SHORTEST = 1.0
"""A sign's stretch ignores less of a link than this."""


class Sign(NamedTuple):
    """Its limit holds from `start` to `end`, which are distances along the road."""

    name: str
    start: float
    end: float


def _main_line(road: Road) -> Route:
    """The links that have a chainage."""
    links = road._network.links.values()
    return {link: link.spec.chainage for link in links if link.spec.chainage is not None}


def by_links(road: Road, names: Sequence[str]) -> tuple[Route, list[Sign]]:
    """A sign at the start of each link."""
    links = [road._network.link(name, "links") for name in names]
    for before, after in pairwise(links):
        if all(join.target is not after for join in before.joins):
            raise InputError(
                f"links: '{after.id}' does not follow '{before.id}'. "
                "List them in the direction of travel, without gaps."
            )
    route = _main_line(road)
    if not route.keys() >= set(links):
        starts = accumulate((link.length for link in links), initial=0.0)
        route = dict(zip(links, starts, strict=False))
    return route, [Sign(link.id, route[link], route[link] + link.length) for link in links]


def by_chainage(road: Road, start: float, end: float, spacing: float) -> tuple[Route, list[Sign]]:
    """A sign at `start` and after each `spacing`."""
    if not (route := _main_line(road)):
        raise InputError("between: this road has no chainages. Name its links instead.")
    first, last = min(route.values()), max(at + link.length for link, at in route.items())
    if start < first - _SHORTEST or end > last + _SHORTEST:
        extent = f"{LENGTH.write(first)} to {LENGTH.write(last)}"
        raise InputError(f"between: must lie on the main line, which runs from {extent}.")
    starts = [start + n * spacing for n in range(max(round((end - start) / spacing), 1))]
    return route, [Sign(f"{at:.0f} m", at, to) for at, to in pairwise([*starts, end])]


class Signs:
    """In the direction of travel. `shown` has each one's limit, or the posted one if it is dark."""

    def __init__(self, route: Route, signs: list[Sign], step: float, max_change: float) -> None:
        self.signs, self._step, self._max_change = signs, step, max_change
        self._parts = [_parts(route, sign) for sign in signs]
        self._posted = [max(link.spec.speed_limit for link, *_ in parts) for parts in self._parts]
        self.shown = self._posted.copy()

    def shown_at(self, place: float) -> float:
        """Infinite away from the signs."""
        pairs = zip(self.signs, self.shown, strict=True)
        return next((limit for sign, limit in pairs if sign.start <= place < sign.end), math.inf)

    def move_towards(self, road: Road, wanted: Sequence[float]) -> None:
        """No limit is more than `max_change` from its last, or below that of the sign before."""
        change, posted = self._max_change, self._posted
        limits = [min(pair) for pair in zip(wanted, posted, strict=True)]
        for n in reversed(range(1, len(limits))):
            if limits[n] < posted[n]:
                limits[n - 1] = min(limits[n - 1], limits[n] + change)
        before = posted[0]  # drivers reach the first sign at the posted limit
        for n, shown in enumerate(self.shown):
            limit = min(max(limits[n], shown - change, before - change), shown + change)
            before = min(math.ceil(limit / self._step - _ROUNDING) * self._step, posted[n])
            self._show(road, n, before if before < posted[n] - _ROUNDING else posted[n])

    def go_dark(self, road: Road) -> None:
        """All at once."""
        for n, posted in enumerate(self._posted):
            self._show(road, n, posted)

    def _show(self, road: Road, n: int, limit: float) -> None:
        if limit == self.shown[n]:
            return
        self.shown[n] = limit
        for number, (link, start, end) in enumerate(self._parts[n], 1):
            name = f"sign at {self.signs[n].name}" + (f"/{number}" if number > 1 else "")
            if limit < self._posted[n]:
                road.restrict(name, link.id, speed_limit=limit, start=start, end=end)
            else:
                road.lift(name)


def _parts(route: Route, sign: Sign) -> list[tuple[RoadLink, float, float]]:
    """The links under a sign, each with the positions on it between which the limit holds."""
    parts = [
        (link, max(sign.start - at, 0.0), min(sign.end - at, link.length))
        for link, at in route.items()
    ]
    parts = [(link, a, b) for link, a, b in parts if b - a >= min(_SHORTEST, link.length / 2)]
    if not parts:
        raise InputError(f"between: no link lies under the sign at {sign.name}.")
    return parts
