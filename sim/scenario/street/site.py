"""A junction with its defaults filled in: its arms, its counts, and the turns of each lane.

Counts are arrays over the *periods* of the run in which none of the street's counts changes.
"""

import math
from itertools import pairwise

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError
from sliproad.sim.scenario.compass import BOUNDS, POINTS, TURNS, Turn, after, near_and_far, opposite
from sliproad.sim.scenario.corridor import Corridor
from sliproad.sim.scenario.fields import Steps
from sliproad.sim.scenario.junctions import Approach, Junction
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.units import VEH_H, clock

Flows = Floats
"""Vehicles a second in each period."""

_ROUNDING = 0.5 * VEH_H
_OF_SIDE_ROADS = ("lanes", "length", "speed_limit")
_DIAMETERS = {1: 32.0, 2: 50.0}
_LEAST_FOR_TWO_LANES = 40.0


class Intersection:
    """`approaches` and `exits` go by the bound of their traffic. The periods begin at `times`."""

    def __init__(
        self, scenario: Scenario, name: str, spec: Junction, forward: int, times: list[float]
    ) -> None:
        self._scenario, self.name, self.spec, self.times = scenario, name, spec, times
        self.main = forward, opposite(forward)
        self.side = after(forward, "left"), after(forward, "right")
        self.near, self.far = near_and_far(scenario.drive_on)
        self.approaches = {
            bound: spec.approach(bound) or Approach()
            for bound in (*self.main, *self.side)
            if bound in self.main or spec.approach(bound)
        }
        self.exits = {opposite(bound) for bound in self.approaches} | {
            after(bound, turn)
            for bound, approach in self.approaches.items()
            for turn in TURNS
            if approach.count(turn)
        }
        self.lane_use: dict[int, list[list[Turn]]] = {}
        """For each approach, the turns of each lane at the line, from the kerb."""
        self.inside: dict[tuple[int, Turn], list[str]] = {}
        """For each movement, any links inside the junction that it uses."""
        self.flows = {
            (bound, turn): _in_periods(approach.count(turn) or (), times)
            for bound, approach in self.approaches.items()
            for turn in TURNS
        }
        self.sent: dict[int, Flows] = {}
        """By bound, what leaves the junction before, if there is one."""
        self.diameter = spec.diameter or _DIAMETERS[spec.circulating_lanes]
        self.gaps = spec.model_dump(include={"critical_gap", "follow_up"}, exclude_none=True)
        self._check()

    def fault(self, cause: str, *keys: str) -> InputError:
        """The error for a fault in this junction's table."""
        return self._scenario.error(dotted(["corridor", "junctions", self.name, *keys]), cause)

    def _check(self) -> None:
        if self.exits == set(self.main) and self.spec.control != "signal":
            raise self.fault(f"has no side road. Add {' or '.join(BOUNDS[b] for b in self.side)}.")
        if self.spec.circulating_lanes == 2 and self.diameter < _LEAST_FOR_TWO_LANES:
            raise self.fault(f"two lanes need at least {_LEAST_FOR_TWO_LANES:g} m.", "diameter")
        for bound, approach in self.approaches.items():
            given = approach.model_fields_set
            for key in _OF_SIDE_ROADS:
                if key in given and bound in self.main:
                    cause = "is for side roads. Change the street itself with corridor.segments."
                    raise self.fault(cause, BOUNDS[bound], key)
            if self.has_bypass(bound) and not approach.pocket(self.near):
                cause = f"needs a {self.near}_pocket, which is the lane that leads to it."
                raise self.fault(cause, BOUNDS[bound], "bypass")
            for turn in (self.near, self.far):
                if approach.pocket(turn) and after(bound, turn) not in self.exits:
                    cause = f"no road leads {POINTS[after(bound, turn)]} from this junction."
                    raise self.fault(cause, BOUNDS[bound], f"{turn}_pocket")

    def arriving(self, bound: int) -> Flows:
        """All of an approach."""
        total: Flows = np.sum([self.flows[bound, turn] for turn in TURNS], axis=0)
        return total

    def leaving(self, bound: int) -> Flows:
        """All that leaves heading one way."""
        total: Flows = np.sum([f for way, f in self.flows.items() if after(*way) == bound], axis=0)
        return total

    def gain(self, bound: int) -> Flows:
        """How much more was counted on an approach than left the junction before it."""
        arriving = self.arriving(bound)
        gain = arriving - self.sent.get(bound, arriving)
        return np.where(np.abs(gain) < _ROUNDING, 0.0, gain)

    def imbalance(self, bound: int, mid_block: bool) -> str:
        """The warning for an approach with a gain, at its worst."""
        gain, sent = self.gain(bound), self.sent[bound]
        worst = int(np.abs(gain).argmax())
        when = f" from {clock(self.times[worst])}" if len(self.times) > 1 else ""
        outcome = (
            f"The difference {'joins' if gain[worst] > 0 else 'leaves'} between the two."
            if mid_block
            else "The counts here serve only as turning shares."
        )
        return (
            f"{dotted(['corridor', 'junctions', self.name, BOUNDS[bound]])}: "
            f"{(sent + gain)[worst] / VEH_H:,.0f} veh/h are counted here{when}, but "
            f"{sent[worst] / VEH_H:,.0f} veh/h leave the junction before. {outcome}"
        )

    def has_bypass(self, bound: int) -> bool:
        """Whether an approach's near turn goes past a roundabout. Elsewhere it is a pocket."""
        given = bound in self.approaches and self.approaches[bound].bypass is not None
        return given and self.spec.control == "roundabout"

    def has_free_bypass(self, bound: int) -> bool:
        """Whether it does so into a lane of its own."""
        return self.has_bypass(bound) and self.approaches[bound].bypass == "free"

    def lanes_into(self, exit: int, *, turning: bool = False) -> int:
        """The most lanes that lead abreast into an exit, from the approaches marked so far."""
        ways = [(b, turn) for b in self.lane_use for turn in TURNS if after(b, turn) == exit]
        abreast = [len(self.lanes_for(b, t)) for b, t in ways if t != "through" or not turning]
        return max([1, *abreast]) + any(self.has_free_bypass(b) for b, t in ways if t == self.near)

    def turns(self, bound: int) -> list[Turn]:
        """Those that an approach's lanes serve."""
        return [turn for turn in TURNS if self.lanes_for(bound, turn)]

    def lanes_for(self, bound: int, turn: Turn) -> list[int]:
        """The lanes at the line from which a turn is made."""
        return [lane for lane, use in enumerate(self.lane_use.get(bound, ())) if turn in use]

    def mark_lanes(self, bound: int, lanes: int) -> None:
        """Settle the use of an approach's lanes, of which there are so many with the pockets."""
        approach, key = self.approaches[bound], (BOUNDS[bound], "lane_use")
        if approach.lane_use is None:
            self.lane_use[bound] = self._usual_use(bound, lanes)
            return
        if len(approach.lane_use) != lanes:
            cause = f"lists {len(approach.lane_use)} lanes, but there are {lanes} with the pockets."
            raise self.fault(cause, *key)
        order: list[Turn] = [self.near, "through", self.far]
        use = [[turn for turn in order if turn in text.split("+")] for text in approach.lane_use]
        ranks = [order.index(turn) for turns in use for turn in turns]
        if ranks != sorted(ranks):
            cause = f"these paths cross. List the lanes from the kerb: {self.near} turns first."
            raise self.fault(cause, *key)
        self.lane_use[bound] = use
        if self.has_bypass(bound) and (use[0] != [self.near] or self.near in use[1]):
            raise self.fault(f"with a bypass, the first lane alone turns {self.near}.", *key)
        for turn in TURNS:
            if turn in self.turns(bound) and after(bound, turn) not in self.exits:
                cause = f"no road leads {POINTS[after(bound, turn)]} from this junction."
                raise self.fault(cause, *key)
            counted = any(flow for _, flow in approach.count(turn) or ())
            needed = counted or (turn == "through" and bound in self.main)
            if needed and turn not in self.turns(bound):
                raise self.fault(f"no lane serves the {turn} traffic.", *key)

    def _usual_use(self, bound: int, lanes: int) -> list[list[Turn]]:
        """A pocket is for its turn alone. Without one, the turn shares the outermost lane."""
        approach, near, far = self.approaches[bound], self.near, self.far
        use: list[list[Turn]] = [[] for _ in range(lanes)]
        if after(bound, near) in self.exits:
            use[0].append(near)
        if bound in self.exits:
            for lane in range(bool(approach.pocket(near)), lanes - bool(approach.pocket(far))):
                use[lane].append("through")
        if after(bound, far) in self.exits:
            use[-1].append(far)
        # The stem of a T shares its other lanes between the two turns.
        return [turns or [near if 2 * lane < lanes - 1 else far] for lane, turns in enumerate(use)]


def _in_periods(steps: Steps, times: list[float]) -> Flows:
    values = np.array([0.0, *(value for _, value in steps)])
    return values[np.searchsorted([at for at, _ in steps], times, side="right")]


def intersections(scenario: Scenario, corridor: Corridor) -> dict[int, list[Intersection]]:
    """For each bound of the street, its junctions in driving order."""
    junctions = sorted(corridor.junctions.items(), key=lambda item: item[1].at)
    given = filter(None, (spec.approach(bound) for _, spec in junctions for bound in range(4)))
    changes = {at for approach in given for turn in TURNS for at, _ in approach.count(turn) or ()}
    start, stop = scenario.time.start, scenario.time.stop or math.inf
    times = [start, *sorted(at for at in changes if start < at < stop)]
    forward = POINTS.index(corridor.heading)
    sites = [Intersection(scenario, name, spec, forward, times) for name, spec in junctions]
    order = {forward: sites, opposite(forward): sites[::-1]}
    for bound in order:
        for before, site in pairwise(order[bound]):
            sent = site.sent[bound] = before.leaving(bound)
            if site.approaches[bound].through is None:
                site.flows[bound, "through"] = np.maximum(sent - site.arriving(bound), 0)
    return order
