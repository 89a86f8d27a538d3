"""A roundabout: a ring of links, with a small give-way junction at each arm.

A ring of two lanes is marked as a spiral. The lane at the entry decides which exits a driver can
reach, nobody changes lanes on the ring, and no two paths on it cross. Each arc has the lanes that
feed it: from the kerb, those that leave at its end and then those that go on.
"""

import cmath
import math
from typing import NamedTuple

from sliproad.sim.scenario.compass import BOUNDS, POINTS, after, on_map, opposite, unit
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.roads import LANE_WIDTH, ROUNDABOUT_GAPS, SIDEWAYS
from sliproad.sim.scenario.street.roads import StreetRoads, arm_node
from sliproad.sim.scenario.street.site import Intersection
from sliproad.sim.units import SI

_MOUTH = 4.0
"""Along the ring, from beside an arm's lanes to where its paths join and leave."""
_ARC_POINTS = 9
_SOLID: Document = {"change_to_kerb": [], "change_to_median": []}

_Connections = dict[tuple[str, int, str, int], Document]
"""Their rules, by the link and lane that they lead from, and to."""


class _Arc(NamedTuple):
    """The ring from one arm to the next: the lanes that leave at its end, and those that go on."""

    link: str
    leaving: range
    going_on: range

    def lane(self, exits_to_pass: int, second: bool) -> int:
        """`second` is for the inner of two lanes that are marked for one turn."""
        lanes = self.going_on if exits_to_pass else self.leaving
        return lanes[-1 if second or exits_to_pass > 1 else 0]


class Roundabout:
    """An *arm* goes by the bound of the traffic that leaves along it."""

    def __init__(self, roads: StreetRoads, site: Intersection) -> None:
        self._roads, self._site = roads, site
        self._sense = 1 if site.near == "right" else -1  # anticlockwise where traffic keeps right
        self._centre = roads.centre(site.spec.at)
        self._mouth = _MOUTH + site.spec.circulating_lanes * LANE_WIDTH
        self._arms = sorted(site.exits)[:: self._sense]
        self._marks = {arm: self._marked(arm) for arm in self._arms}
        self._arcs = {arm: self._arc(arm) for arm in self._arms}

    def _onward(self, arm: int, arms: int) -> int:
        return self._arms[(self._arms.index(arm) + arms) % len(self._arms)]

    def _exits_to_pass(self, arm: int, exit: int) -> int:
        return (self._arms.index(exit) - self._arms.index(arm) - 1) % len(self._arms)

    def _marked(self, arm: int) -> list[set[int]]:
        """For each lane that enters the ring, how many exits its drivers may pass."""
        site, bound = self._site, opposite(arm)
        use = site.lane_use.get(bound, [[]])[site.has_bypass(bound) :]
        marks = [{self._exits_to_pass(arm, after(bound, turn)) for turn in lane} for lane in use]
        if len(marks) > site.spec.circulating_lanes:
            cause = f"has {len(marks)} lanes at the entry, with the pockets, and the ring has"
            advice = "Set circulating_lanes = 2." if len(marks) == 2 else "Two is the most."
            raise site.fault(f"{cause} {site.spec.circulating_lanes}. {advice}", BOUNDS[bound])
        if len(marks) == 2 and max(marks[0]) > 1:
            cause = f"only the inner lane can turn {site.far}, as the outer leaves the ring sooner."
            raise site.fault(cause, BOUNDS[bound], "lane_use")
        # Other flows than the counts may make any turn that is not marked, and U-turns.
        unmarked = set(range(len(self._arms))).difference(*marks)
        marks[0] |= unmarked & {0}
        marks[-1] |= unmarked - {0}
        return marks

    def _arc(self, arm: int) -> _Arc:
        here, before = self._marks[arm], self._marks[self._onward(arm, -1)]
        leaving = max(sum(0 in lane for lane in here), sum(1 in lane for lane in before))
        going_on = sum(max(lane) > 0 for lane in here)
        # One lane serves both, unless that would let drivers turn against their lane's arrows.
        apart = (here[0] == {0} and 0 not in here[-1]) or (1 in before[0] and 1 not in before[-1])
        first = leaving if apart else leaving - 1
        name = f"{self._site.name}-ring-{POINTS[arm]}"
        return _Arc(name, range(leaving), range(first, first + going_on))

    def draw(self) -> None:
        """Add the nodes, links and connections."""
        site, pairs = self._site, _Connections()
        for arm, arc in self._arcs.items():
            place = self._centre + self._radius(1) * unit(arm)
            self._roads.node(arm_node(site, arm), place, radius=self._mouth)
            lanes = arc.going_on.stop
            self._add_link(arc.link, arm, lanes, self._radius(lanes))
            pairs |= self._from_arc(arm)
        for bound in site.approaches:
            arm = opposite(bound)
            pairs |= self._from_entry(arm)
            for turn in site.turns(bound):
                passed = range(self._exits_to_pass(arm, after(bound, turn)) + 1)
                site.inside[bound, turn] = [self._arcs[self._onward(arm, n)].link for n in passed]
            if site.has_bypass(bound):
                site.inside[bound, site.near] = [self._draw_bypass(arm)]
        for lanes_joined, rule in pairs.items():
            self._roads.connect(*lanes_joined, **rule)

    def _from_arc(self, arm: int) -> _Connections:
        end = self._onward(arm, 1)
        arc, onward, exit = self._arcs[arm], self._arcs[end], self._roads.exits[self._site, end]
        streams = [(n, False) for n in range(1, len(self._arms))]
        if sum(1 in lane for lane in self._marks[arm]) == 2:
            streams.append((1, True))
        pairs: _Connections = {}
        for n, second in streams:
            lanes = arc.link, arc.lane(n, second), onward.link, onward.lane(n - 1, second)
            pairs[lanes] = {"keep_clear": False}
        beside = self._site.has_free_bypass(opposite(arm))
        for n in arc.leaving:
            pairs[arc.link, n, exit.links[0], min(n + beside, exit.pieces[0].lane_count - 1)] = {}
        return pairs

    def _from_entry(self, arm: int) -> _Connections:
        site, marks, arc = self._site, self._marks[arm], self._arcs[arm]
        entry = self._roads.entries[site, opposite(arm)].links[-1]
        gaps = ROUNDABOUT_GAPS[len(marks), len(self._arcs[self._onward(arm, -1)].going_on)]
        pairs = {}
        for lane, exits in enumerate(marks):
            from_lane = lane + site.has_bypass(opposite(arm))
            for n in sorted(exits):
                to_lane = arc.lane(n, second=lane > 0 and n in marks[0])
                pairs[entry, from_lane, arc.link, to_lane] = self._giving_way(*gaps[lane])
        return pairs

    def _giving_way(self, critical_gap: float, follow_up: float) -> Document:
        usual = {"give_way": True, "critical_gap": critical_gap, "follow_up": follow_up}
        return usual | self._site.gaps

    def _draw_bypass(self, arm: int) -> str:
        """A lane of its own outside the ring, from the pocket to the next exit."""
        site, name = self._site, f"{self._site.name}-bypass-{POINTS[arm]}"
        self._add_link(name, arm, 1, self._radius(1) + 1.5 * LANE_WIDTH, _MOUTH)
        entry = self._roads.entries[site, opposite(arm)].links[-1]
        exit = self._roads.exits[site, self._onward(arm, 1)].links[0]
        free = site.has_free_bypass(opposite(arm))
        rule = {} if free else self._giving_way(*ROUNDABOUT_GAPS[1, 1][0])
        self._roads.connect(entry, 0, name, 0)
        self._roads.connect(name, 0, exit, 0, **rule)
        return name

    def _radius(self, lanes: int) -> float:
        """Of the middle of so many lanes by the outer edge."""
        return (self._site.diameter - lanes * LANE_WIDTH) / 2

    def _add_link(self, name: str, arm: int, lanes: int, radius: float, wider: float = 0) -> None:
        """An arc to the next arm. A bypass starts and ends `wider` than the ring's arcs do."""
        site, end = self._site, self._onward(arm, 1)
        bend = radius if wider else self._radius(1)
        mouth = (self._mouth + wider) / bend
        sweep = (self._sense * (end - arm)) % 4 * math.pi / 2 - 2 * mouth
        angles = [self._sense * (mouth + sweep * n / (_ARC_POINTS - 1)) for n in range(_ARC_POINTS)]
        edge = [unit(arm) * cmath.rect(radius - lanes * LANE_WIDTH / 2, a) for a in angles]
        street = self._roads.entries[site, site.main[0]].pieces[-1].stretch.speed_limit
        link = {
            "from": arm_node(site, arm),
            "to": arm_node(site, end),
            "length": round(radius * sweep, 1),
            "speed_limit": SI(min(round(math.sqrt(SIDEWAYS * bend), 1), street)),
            "shape": [on_map(self._centre + point) for point in edge],
        }
        self._roads.add("links", name, link | ({"lanes": [_SOLID] * lanes} if lanes > 1 else {}))
