"""A signal in the one form that models and controllers see, however the scenario gave it.

A *state* has a letter for each light. A *timing* is a cycle of states with fixed durations.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from sliproad.sim.units import HOUR

GREEN_LETTERS = "GgOso"
"""Those under which traffic may go."""
DAY = 24 * HOUR

_ROUNDING = 1e-6
_GAINS = ("gG", "sG", "sg")
"""Changes of a light that need no amber."""


class Stage(NamedTuple):
    """A state that a controller can ask for by name."""

    name: str
    state: str
    min_green: float
    max_green: float


class Period(NamedTuple):
    """A state and how long it is shown. One that is not `steady` is part of a change of stage."""

    duration: float
    state: str
    steady: bool = False


@dataclass(frozen=True)
class Timing:
    """The first period begins at `offset`, and every cycle before and after."""

    periods: tuple[Period, ...]
    offset: float

    @cached_property
    def ends(self) -> list[float]:
        """Of the periods, within the cycle."""
        return list(accumulate(period.duration for period in self.periods))

    @property
    def cycle(self) -> float:
        """Its length."""
        return self.ends[-1]

    def at(self, time: float) -> tuple[int, float]:
        """The number of the period that is shown at a time, and when it ends."""
        within = (time + _ROUNDING - self.offset) % self.cycle
        number = min(bisect_right(self.ends, within), len(self.ends) - 1)
        return number, round(time + _ROUNDING - within + self.ends[number], 7)


@dataclass
class Program:
    """A signal's stages and plans, and the rules that keep a change between states safe."""

    name: str
    groups: list[str]
    stages: dict[str, Stage]
    amber: float
    all_red: float
    min_green: float
    """Of a state that is no stage."""
    foes: set[tuple[int, int]]
    """Pairs of lights, the lower first, that may not both be protected."""
    opposed: set[tuple[int, int]]
    """A light with a turn across oncoming traffic, and the light of that traffic."""
    plans: dict[float, Timing] = field(default_factory=dict)
    """By the time from which each runs, in order."""
    warnings: list[str] = field(default_factory=list)

    def clash(self, state: str) -> tuple[int, int] | None:
        """Two lights that a state must not show as it does. A dark light does not protect."""
        pairs = (p for p in self.foes if state[p[0]] + state[p[1]] in ("GG", "GO", "OG"))
        return min(pairs, default=None)

    def change(self, before: str, after: str) -> list[Period]:
        """The amber and the all-red between two states, if any light has to close.

        A green that goes on stays lit. A permitted turn becomes protected only once the others
        have cleared, and a protected one closes before it becomes permitted. A driver who waits to
        turn takes their own amber to mean that oncoming traffic is stopping too (the *yellow
        trap*), so that traffic is stopped, even if it has green next.
        """
        lit = {light for light, letter in enumerate(before) if letter != "r"}
        closing = {n for n in lit if before[n] != after[n] and before[n] + after[n] not in _GAINS}
        while trapping := {
            oncoming
            for turn, oncoming in self.opposed
            if turn in closing and before[turn] == "g" and oncoming in lit - closing
        }:
            closing |= trapping
        periods = [
            Period(time, "".join(shown if n in closing else old for n, old in enumerate(before)))
            for time, shown in ((self.amber, "y"), (self.all_red, "r"))
        ]
        return [period for period in periods if closing and period.duration]

    def timing(self, greens: Mapping[str, float], offset: float) -> Timing:
        """The stages that have a green time, in order, with the changes between them."""
        stages = [stage for stage in self.stages.values() if stage.name in greens]
        periods = []
        for stage, following in zip(stages, stages[1:] + stages[:1], strict=True):
            periods.append(Period(greens[stage.name], stage.state, steady=True))
            periods += self.change(stage.state, following.state)
        return Timing(tuple(periods), offset)

    def unserved(self, timing: Timing) -> list[int]:
        """The lights that never let traffic go."""
        states = [period.state for period in timing.periods]
        lights = range(len(self.groups))
        return [n for n in lights if not any(state[n] in GREEN_LETTERS for state in states)]

    def plan_at(self, time: float) -> tuple[Timing, float | None]:
        """The plan for a time, and when the next takes over. Plans within one day repeat daily."""
        starts = list(self.plans)
        if len(starts) == 1:
            return self.plans[starts[0]], None
        if starts[-1] >= DAY:
            number = max(bisect_right(starts, time), 1)
            return self.plans[starts[number - 1]], starts[number] if starts[number:] else None
        number = bisect_right(starts, time % DAY)
        return self.plans[starts[number - 1]], time // DAY * DAY + [*starts, starts[0] + DAY][
            number
        ]
