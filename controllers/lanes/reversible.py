"""Reversible lanes: a movable barrier that follows a plan by time of day.

Each direction's links carry all the lanes that it can ever have, and those on the median side are
closed while the other direction has them. A move has three stages:

1. The direction that gives way closes the lanes, link by link behind the last vehicle in them.
2. Once they are empty, the barrier takes `move_time` to cross.
3. The other direction opens them.

A move that has begun is finished before the next, so a plan that changes too quickly runs late.
"""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from sliproad.controllers.settings import ONE_OR_MORE
from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario.fields import Duration, Interval, LaneCount, Table, Time
from sliproad.sim.scenario.roads import Link
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import clock

Links = Annotated[list[str], Field(min_length=1), ONE_OR_MORE]


class Split(Table):
    """The lanes of each direction, under its name, from a time on."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, LaneCount] = Field(init=False)

    begin: Time = 0.0

    @property
    def lanes(self) -> dict[str, int]:
        """By direction."""
        return self.__pydantic_extra__


class ReversibleLanes(Controller):
    """Shares a road's lanes between two directions.

    Settings:
        directions: Two names, each with its link or its links in driving order.
        plan: Tables with a `begin` time and each direction's lanes. The first holds from the start.
        move_time: The duration of moving the barrier across empty lanes, however many.

    >>> ways = {"north": "bridge-north", "south": "bridge-south"}
    >>> plan = [{"north": 3, "south": 2}, {"begin": "15:00", "north": 2, "south": 3}]
    >>> sliproad.ReversibleLanes(directions=ways, plan=plan).lanes
    5
    """

    directions: dict[str, Links]
    plan: Annotated[list[Split], Field(min_length=1)]
    move_time: Duration = 120.0
    interval: Interval = 5.0

    _open: dict[str, int] = {}
    _wanted: dict[str, int] = {}
    _giving: str | None = None
    _links_closed: int = 0
    _moved_at: float | None = None

    @model_validator(mode="after")
    def _plan_fits_directions(self) -> Self:
        if self.when is not None:
            raise ValueError("cannot wait for an alarm, as the lanes would be open both ways")
        if len(self.directions) != 2 or "begin" in self.directions:
            raise ValueError('directions: name two, as in { north = "link", south = "link" }')
        for split in self.plan:
            where = f"plan: at {clock(split.begin)}"
            for name in sorted(split.lanes.keys() - self.directions.keys()):
                raise ValueError(f"{where}: {unknown('direction', name, self.directions)}")
            for name in sorted(self.directions.keys() - split.lanes.keys()):
                raise ValueError(f"{where}: give the lanes of '{name}' too")
            if (lanes := sum(split.lanes.values())) != self.lanes:
                raise ValueError(f"{where}: has {lanes} lanes in all, but began with {self.lanes}")
        if any(later.begin <= earlier.begin for earlier, later in pairwise(self.plan)):
            raise ValueError("plan: each begin must be later than the one before")
        return self

    @property
    def lanes(self) -> int:
        """In both directions together."""
        return sum(self.plan[0].lanes.values())

    def most_lanes(self, scenario: Scenario) -> dict[str, int]:
        """What each direction can have. Raises InputError if the links do not suit the plan."""
        most, seen = {}, list[Link]()
        for name, names in self.directions.items():
            links = [_link(scenario, link) for link in names]
            for link_name, link in zip(names, links, strict=True):
                if any(link is other for other in seen):
                    raise InputError(f"directions: '{link_name}' comes twice.")
                seen.append(link)
            if any(before.to_node != after.from_node for before, after in pairwise(links)):
                raise InputError(f"directions: the links of '{name}' do not follow one another.")
            most[name] = min(len(link.lanes) for link in links)
            if (asked := max(split.lanes[name] for split in self.plan)) > most[name]:
                raise InputError(
                    f"plan: gives '{name}' {asked} lanes, but its links have only {most[name]}. "
                    "They must carry all the lanes that it can ever have."
                )
        return most

    def start(self, road: Road) -> None:
        self.most_lanes(road.scenario)
        self._open = dict(self._planned(road.time))
        for direction, links in self.directions.items():
            for link in links:
                self._show(road, direction, link)

    def _also_at(self) -> list[float]:
        return [split.begin for split in self.plan]

    def control(self, road: Road) -> None:
        if self._giving is None:
            self._wanted = self._planned(road.time)
            self._giving = next((d for d, n in self._wanted.items() if n < self._open[d]), None)
            if self._giving is None:
                return
            self._open[self._giving] = self._wanted[self._giving]
            self._links_closed, self._moved_at = 0, None
        if self._moved_at is None and self._empty_lanes(road, self._giving):
            self._moved_at = road.time + self.move_time
        if self._moved_at is not None and road.time + 1e-6 >= self._moved_at:
            gaining = next(name for name in self.directions if name != self._giving)
            self._open, self._giving = dict(self._wanted), None
            for link in self.directions[gaining]:
                self._show(road, gaining, link)
            split = ", ".join(f"{name} {self._open[name]}" for name in self.directions)
            road.note("barrier moved", gaining, split)

    def _planned(self, time: float) -> dict[str, int]:
        begun = [split for split in self.plan if split.begin <= time + 1e-6]
        return (begun or self.plan[:1])[-1].lanes

    def _empty_lanes(self, road: Road, direction: str) -> bool:
        """Whether they are empty. Closing all links at once would trap those between two."""
        links, closed = self.directions[direction], self._links_closed
        if closed and not road.is_clear(_restriction(links[closed - 1])):
            return False
        if closed < len(links):
            self._show(road, direction, links[closed])
            self._links_closed += 1
        return closed == len(links)

    def _show(self, road: Road, direction: str, link: str) -> None:
        if closed := range(self._open[direction], len(_link(road.scenario, link).lanes)):
            road.restrict(_restriction(link), link, close=closed)
        else:
            road.lift(_restriction(link))


def _restriction(link: str) -> str:
    return f"barrier on {link}"


def _link(scenario: Scenario, name: str) -> Link:
    if (link := scenario.links.get(scenario.places.get(name, name))) is None:
        raise InputError(f"directions: {unknown('link', name, scenario.links)}")
    return link
