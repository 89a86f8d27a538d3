"""A search for fixed-time plans with a common cycle: splits and offsets, by hill climbing.

It begins with Webster's splits and a green wave. Then it moves one
signal's offset, or green time from one of its stages to another, and keeps what helps, in ever
smaller steps. Stages keep their order. If allowed, one is left out where its movements all have
green in others.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.signals.green_wave import green_wave
from sliproad.controllers.signals.junction import Junction
from sliproad.controllers.signals.webster import webster_greens
from sliproad.controllers.timing.plan_delay import PlanDelay
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.batch import kept
from sliproad.sim.batch.packed_scenario import pack
from sliproad.sim.errors import InputError
from sliproad.sim.network.capacity.signals import NET_LOST_TIME
from sliproad.sim.network.programs import Timing

_MOST_SWEEPS = 6
_COARSE, _FINE = (8, 4), (2, 1)
"""Strides, in seconds."""
_FINALISTS, _IN_REACH = 3, 1.4
"""The cycles that get fine strides, and the multiple of the best first guess's delay within which
a cycle gets any."""


class Setting(NamedTuple):
    """One signal's plan, in seconds."""

    greens: dict[str, float]
    offset: float


class _Move(NamedTuple):
    signal: str
    gains: str | None
    loses: str | None
    seconds: float
    shift: int
    """The offset moves by so many times those seconds."""


Settings = dict[str, Setting]
Cost = Callable[[Mapping[str, Timing]], float]


class Candidate(NamedTuple):
    """Plans on one cycle, and their delay in the link model, in vehicle-hours."""

    cycle: float
    settings: Settings
    delay: float


class PlanSearch:
    """For some of a site's signals."""

    def __init__(
        self, site: SignalNetwork, chosen: list[str], *, drop_stages: bool = False
    ) -> None:
        self.delay, self._design = PlanDelay(site), site.layout.design
        self._junctions = {name: Junction(site.layout.network, name) for name in chosen}
        self._drop_stages = drop_stages
        self.key = pack(site.scenario).key, chosen, drop_stages
        """All that decides a search, for the stages that are kept."""
        plans = [site.signals[name].program.plan_at(site.start)[0] for name in chosen]
        self.own_cycle = round(max(plan.cycle for plan in plans))
        self._has_neighbours = len(chosen) < len(site.signals)
        self.shortest = max(j.lost_time + j.min_greens.sum() for j in self._junctions.values())

    def cycles(self, low: float, high: float, count: int) -> list[float]:
        """About so many, in even ratios. The existing cycle takes the place of the nearest."""
        if self.shortest > high + 1e-6:
            raise InputError(
                f"max_cycle: the minimum greens and intergreens take {self.shortest:g} s, which is "
                f"more than {high:g} s."
            )
        low = max(low, self.shortest)
        rounded = np.geomspace(low, high, count).round()
        if low <= self.own_cycle <= high:
            rounded[abs(rounded - self.own_cycle).argmin()] = self.own_cycle
        return list(np.unique(rounded.clip(low, high)).tolist())

    def first_guess(self, cycle: float) -> Settings:
        """Webster's splits, and a green wave."""
        plans = {}
        for junction in self._junctions.values():
            flows, saturation = junction.design_for(self._design), junction.saturation_flows()
            plans[junction] = webster_greens(junction, flows, cycle, saturation, NET_LOST_TIME)[0]
        offsets = green_wave(plans, cycle, self._design.by_links)
        return {j.name: Setting(greens, float(round(offsets[j]))) for j, greens in plans.items()}

    def least_delays(
        self, cycles: list[float], progress: Callable[[float], None]
    ) -> list[Candidate]:
        """For each cycle. The further one is from the best, the less it is searched."""
        guesses = [self.first_guess(cycle) for cycle in cycles]
        delays = [self.delay(self.timings(guess)) for guess in guesses]
        found = list(map(Candidate, cycles, guesses, delays))
        for number, (cycle, guess, delay) in enumerate(found):
            if delay <= _IN_REACH * min(delays):
                found[number] = self._least_delay(cycle, guess, _COARSE)
            progress((number + 1) / (len(cycles) + _FINALISTS))
        for number in np.argsort([plan.delay for plan in found], kind="stable")[:_FINALISTS]:
            cycle, settings, _ = found[number]
            found[number] = self._least_delay(cycle, settings, _FINE)
        return found

    def _least_delay(self, cycle: float, start: Settings, strides: tuple[int, ...]) -> Candidate:
        climb = partial(self.climb, start, self.delay, strides)
        return Candidate(cycle, *kept(climb, "least delay", self.key, start, strides))

    def timings(self, settings: Settings) -> dict[str, Timing]:
        """As the models run them."""
        return {name: self._timing(name, setting) for name, setting in settings.items()}

    def climb(
        self, settings: Settings, cost: Cost, strides: tuple[int, ...], enough: float = -math.inf
    ) -> tuple[Settings, float]:
        """The best plans found, and their cost. It stops early at a cost that is low `enough`."""
        settings, timings = dict(settings), self.timings(settings)
        least = cost(timings)
        for stride in strides:
            for _ in range(_MOST_SWEEPS):
                before = least
                for move in self._moves(stride):
                    name, cycle = move.signal, timings[move.signal].cycle
                    while least > enough and (moved := self._moved(settings[name], move, cycle)):
                        tried = timings | {name: self._timing(name, moved)}
                        if (value := cost(tried)) >= least - 1e-9:
                            break
                        settings[name], timings, least = moved, tried, value
                if before - least <= 2e-3 * abs(least):
                    break
        return settings, least

    def _timing(self, name: str, setting: Setting) -> Timing:
        return self._junctions[name].program.timing(*setting)

    def _moves(self, seconds: float) -> Iterator[_Move]:
        for name, junction in self._junctions.items():
            if len(self._junctions) > 1 or self._has_neighbours:
                yield from (_Move(name, None, None, seconds, sign) for sign in (1, -1))
            for gains, loses in itertools.permutations(junction.numbers, 2):
                # The changes between the two move one way, or all the others move the other way.
                earlier = junction.numbers[gains] < junction.numbers[loses]
                for shift in (0, -1 if earlier else 1):
                    yield _Move(name, gains, loses, seconds, shift)
                if self._drop_stages:
                    yield _Move(name, gains, loses, math.inf, 0)

    def _moved(self, setting: Setting, move: _Move, cycle: float) -> Setting | None:
        greens, seconds = dict(setting.greens), move.seconds
        if move.gains is not None and move.loses is not None:
            if not {move.gains, move.loses} <= greens.keys():
                return None
            if seconds == math.inf:
                return self._without(setting, move.signal, move.loses, move.gains, cycle)
            least = self._junctions[move.signal].program.stages[move.loses].min_green
            if (seconds := min(seconds, greens[move.loses] - least)) < 1e-6:
                return None
            greens[move.gains] = round(greens[move.gains] + seconds, 6)
            greens[move.loses] = max(round(greens[move.loses] - seconds, 6), least)
        return Setting(greens, round((setting.offset + move.shift * seconds) % cycle, 6))

    def _without(
        self, setting: Setting, signal: str, stage: str, heir: str, cycle: float
    ) -> Setting | None:
        junction = self._junctions[signal]
        greens = {name: green for name, green in setting.greens.items() if name != stage}
        served = junction.service[[junction.numbers[name] for name in greens]].any(axis=0)
        needed = junction.numbers[stage] in junction.without_traffic
        if needed or (junction.service.any(axis=0) & ~served).any():
            return None
        freed = cycle - junction.program.timing(greens, 0.0).cycle
        if freed < 0:
            return None
        return Setting(greens | {heir: round(greens[heir] + freed, 6)}, setting.offset)


def as_controllers(settings: Settings) -> dict[str, dict[str, Any]]:
    """The entries of `[controllers]` that run the plans."""
    return {
        f"plan-{name}": {
            "type": "fixed-time",
            "signals": [name],
            "greens": {stage: f"{green:g} s" for stage, green in setting.greens.items()},
            "offset": f"{setting.offset:g} s",
        }
        for name, setting in settings.items()
    }
