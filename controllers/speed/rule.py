"""Variable speed limits that slow traffic evenly as it nears the back of a queue.

The rule is the Variable Speed Advisory of IRIS, the Minnesota Department of Transportation's
traffic management system (docs/vsa.md in its source). From one detector station to the next,

    deceleration = (upstream speed² − speed²) / (2 × distance)

A slow station becomes a *bottleneck* when that has stayed above 1,500 mi/h² for 90 s, and remains
one until it falls below 750 mi/h². A sign some distance before it shows

    limit = √(bottleneck's speed² + 2 × 1,000 mi/h² × distance)

It is made for safety, and does not aim to save time. Ours: the limits are binding, where IRIS
advises. So a station is slow below a share of the limit in force, rather than below 55 mph, or the
signs would hold each other on. Speeds are those of one interval, not rolling means, and limits
change in bounded steps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import RoadLink
from sliproad.sim.scenario.fields import LONGEST_ROAD, Distance, Duration, Share, Speed, quantity
from sliproad.sim.units import ACCELERATION, HOUR, KM_H, LENGTH, MILE

_Route = dict[RoadLink, float]
"""Links, with the distance along the road at which each starts."""
_Deceleration = Annotated[float, quantity(ACCELERATION, 0.001, 10)]

_MI_H2 = MILE / HOUR**2
_LEAST_APART = 0.1 * MILE
_STANDING = 0.5
"""A loop that nobody crossed is under a standing queue above this occupancy, and else empty."""
_ROUNDING = 1e-6
_SHORTEST = 1.0
"""A sign's stretch ignores less of a link than this."""


@dataclass
class _Station:
    detector: str
    place: float
    posted: float
    speed: float = math.nan
    braking_for: float = 0.0


class _Sign:
    """`shown` holds from `start` to `end` along the road. It is `posted` while the sign is dark."""

    def __init__(self, name: str, start: float, end: float, route: _Route) -> None:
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


class SpeedLimits(Controller):
    """Signs along one road, from the detectors on it. Give `links` or `between`.

    Settings:
        links: A sign stands at the start of each, in the direction of travel.
        between, spacing: Two chainages, and the distance (m) from each sign to the next.
        slow_below: The share of the limit in force under which a station is slow.
        start_threshold, start_after: The deceleration (m/s²) towards a slow station that makes it
            a bottleneck, and the seconds for which that must last.
        stop_threshold: The deceleration (m/s²) under which it is one no more.
        deceleration: That which the limits ask of drivers (m/s²).
        min_limit, step: Speeds such as "50 km/h". Limits are rounded up to a multiple of the step.
        max_change: The largest drop from one sign to the next, and change in one interval.

    >>> signs = sliproad.SpeedLimits(between=["500 m", "3500 m"], min_limit="60 km/h")
    >>> events = sliproad.run("incident", controllers=[signs]).events
    >>> bool(events["subject"].str.startswith("sign at").any())
    True
    """

    links: Annotated[list[str], Field(min_length=1)] | None = None
    between: Annotated[list[Distance], Field(min_length=2, max_length=2)] | None = None
    spacing: Annotated[float, quantity(LENGTH, 50, LONGEST_ROAD)] = 500.0
    slow_below: Share = 0.8
    start_threshold: _Deceleration = 1500 * _MI_H2
    start_after: Duration = 90.0
    stop_threshold: _Deceleration = 750 * _MI_H2
    deceleration: _Deceleration = 1000 * _MI_H2
    min_limit: Speed = 50 * KM_H
    step: Speed = 10 * KM_H
    max_change: Speed = 20 * KM_H
    _signs: list[_Sign]
    _stations: list[_Station]

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if (self.links is None) == (self.between is None):
            raise ValueError('give either links, or chainages as in between = ["1 km", "4 km"]')
        if self.between and self.between[1] - self.between[0] < 50:
            raise ValueError("between needs a second chainage at least 50 m beyond the first")
        if self.stop_threshold > self.start_threshold:
            raise ValueError("stop_threshold is above start_threshold")
        steps = self.max_change / self.step
        if round(steps) < 1 or abs(steps - round(steps)) > 1e-6:
            raise ValueError("max_change must be a whole number of steps")
        return self

    def start(self, road: Road) -> None:
        if self.between:
            route, signs = _by_chainage(road, self.between, self.spacing)
        else:
            route, signs = _by_links(road, self.links or [])
        self._signs, self._stations = signs, []
        for name, detector in road.scenario.detectors.items():
            if (link := road._network.link(detector.link, name)) in route:
                place = route[link] + detector.position
                self._stations.append(_Station(name, place, link.spec.speed_limit))
        self._stations.sort(key=lambda station: station.place)
        places = [station.place for station in self._stations]
        if not places or places[-1] - places[0] < _LEAST_APART or places[-1] <= signs[0].start:
            raise InputError(
                f"the signs need two detectors on their road, at least {_LEAST_APART:.0f} m apart "
                "and one of them past the first sign. On a corridor, give detector_spacing."
            )

    def control(self, road: Road) -> None:
        """No limit is more than `max_change` from its last, or below that of the sign before."""
        bottlenecks = self._bottlenecks(road)
        signs, step, change = self._signs, self.step, self.max_change
        limits = [min(self._limit_at(sign.start, bottlenecks), sign.posted) for sign in signs]
        for n in reversed(range(1, len(limits))):
            if limits[n] < signs[n].posted:
                limits[n - 1] = min(limits[n - 1], limits[n] + change)
        before = signs[0].posted  # drivers reach the first sign at the posted limit
        for sign, aim in zip(signs, limits, strict=True):
            limit = min(max(aim, sign.shown - change, before - change), sign.shown + change)
            before = min(math.ceil(limit / step - _ROUNDING) * step, sign.posted)
            sign.show(road, before if before < sign.posted - _ROUNDING else sign.posted)

    def stop(self, road: Road) -> None:
        """Restore the posted limits."""
        for sign in self._signs:
            sign.show(road, sign.posted)

    def _bottlenecks(self, road: Road) -> list[_Station]:
        for number, station in enumerate(self._stations):
            reading = road.detector(station.detector)
            shown = [sign.shown for sign in self._signs if sign.start <= station.place < sign.end]
            limit = min([station.posted, *shown])
            unseen = 0.0 if reading.occupancy > _STANDING else limit
            station.speed = reading.speed if math.isfinite(reading.speed) else unseen
            earlier = [
                s for s in self._stations[:number] if station.place - s.place >= _LEAST_APART
            ]
            if not earlier:
                continue
            distance = station.place - earlier[-1].place
            deceleration = (earlier[-1].speed ** 2 - station.speed**2) / (2 * distance)
            threshold = self.stop_threshold if self._is_on(station) else self.start_threshold
            braking = deceleration > threshold and station.speed < self.slow_below * limit
            station.braking_for = station.braking_for + self.interval if braking else 0.0
        return list(filter(self._is_on, self._stations))

    def _is_on(self, station: _Station) -> bool:
        return station.braking_for > 0 and station.braking_for >= self.start_after

    def _limit_at(self, place: float, bottlenecks: list[_Station]) -> float:
        speeds = [
            math.sqrt(station.speed**2 + 2 * self.deceleration * (station.place - place))
            for station in bottlenecks
            if station.place > place
        ]
        return max(min(speeds, default=math.inf), self.min_limit)


def _main_line(road: Road) -> _Route:
    """The links that have a chainage."""
    links = road._network.links.values()
    return {link: link.spec.chainage for link in links if link.spec.chainage is not None}


def _by_links(road: Road, names: Sequence[str]) -> tuple[_Route, list[_Sign]]:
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
    return route, [_Sign(link.id, route[link], route[link] + link.length, route) for link in links]


def _by_chainage(road: Road, ends: list[float], spacing: float) -> tuple[_Route, list[_Sign]]:
    """A sign at the first of the `ends`, and after each `spacing`."""
    start, end = ends
    if not (route := _main_line(road)):
        raise InputError("between: this road has no chainages. Name its links instead.")
    first, last = min(route.values()), max(at + link.length for link, at in route.items())
    if start < first - _SHORTEST or end > last + _SHORTEST:
        extent = f"{LENGTH.write(first)} to {LENGTH.write(last)}"
        raise InputError(f"between: must lie on the main line, which runs from {extent}.")
    starts = [start + n * spacing for n in range(max(round((end - start) / spacing), 1))]
    return route, [_Sign(f"{at:.0f} m", at, to, route) for at, to in pairwise([*starts, end])]
