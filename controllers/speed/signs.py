"""A row of speed limit signs along one road, and the steps in which their limits may change."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import RoadLink
from sliproad.sim.units import LENGTH

Route = dict[RoadLink, float]
"""Links, with the distance along the road at which each starts."""

_ROUNDING = 1e-6
_SHORTEST = 1.0
"""A sign's stretch ignores less of a link than this."""


class Sign:
    """Its limit holds from `start` to `end` along the road. Dark, it has the posted one `shown`."""

    def __init__(self, name: str, start: float, end: float, route: Route) -> None:
        self.name, self.start, self.end = name, start, end
        spans = [
            (link, max(start - at, 0.0), min(end - at, link.length)) for link, at in route.items()
        ]
        self._parts = [
            (link, a, b) for link, a, b in spans if b - a >= min(_SHORTEST, link.length / 2)
        ]
        """The links under it, each with the positions on it between which the limit holds."""
        if not self._parts:
            raise InputError(f"between: no link lies under the sign at {name}.")
        self.shown = self.posted = max(link.spec.speed_limit for link, *_ in self._parts)

    def show(self, road: Road, limit: float) -> None:
        """Set its limit, or go dark for the posted one."""
        if limit == self.shown:
            return
        self.shown = limit
        for number, (link, start, end) in enumerate(self._parts, 1):
            name = f"sign at {self.name}" + (f"/{number}" if number > 1 else "")
            if limit < self.posted:
                road.restrict(name, link.id, speed_limit=limit, start=start, end=end)
            else:
                road.lift(name)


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
    return route, [Sign(link.id, route[link], route[link] + link.length, route) for link in links]


def by_chainage(road: Road, start: float, end: float, spacing: float) -> tuple[Route, list[Sign]]:
    """A sign at `start` and after each `spacing`."""
    if not (route := _main_line(road)):
        raise InputError("between: this road has no chainages. Name its links instead.")
    first, last = min(route.values()), max(at + link.length for link, at in route.items())
    if start < first - _SHORTEST or end > last + _SHORTEST:
        extent = f"{LENGTH.write(first)} to {LENGTH.write(last)}"
        raise InputError(f"between: must lie on the main line, which runs from {extent}.")
    starts = [start + n * spacing for n in range(max(round((end - start) / spacing), 1))]
    return route, [Sign(f"{at:.0f} m", at, to, route) for at, to in pairwise([*starts, end])]


def move_towards(
    road: Road, signs: list[Sign], wanted: list[float], step: float, change: float
) -> None:
    """No limit is more than `change` from its last, or below that of the sign before."""
    limits = [min(limit, sign.posted) for limit, sign in zip(wanted, signs, strict=True)]
    for n in reversed(range(1, len(limits))):
        if limits[n] < signs[n].posted:
            limits[n - 1] = min(limits[n - 1], limits[n] + change)
    before = signs[0].posted  # drivers reach the first sign at the posted limit
    for sign, aim in zip(signs, limits, strict=True):
        limit = min(max(aim, sign.shown - change, before - change), sign.shown + change)
        before = min(math.ceil(limit / step - _ROUNDING) * step, sign.posted)
        sign.show(road, before if before < sign.posted - _ROUNDING else sign.posted)
