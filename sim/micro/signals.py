"""The kernel's tables of signals, and changes to them during a run."""

from itertools import accumulate
from typing import Any

import numpy as np

from sliproad.sim.micro import state
from sliproad.sim.network.network import Network
from sliproad.sim.network.programs import Timing
from sliproad.sim.records import rows
from sliproad.sim.scenario.signals import SIGNAL_LETTERS


def _colours(letters: str) -> Any:
    return np.array([SIGNAL_LETTERS.index(letter) for letter in letters], dtype=np.int64)


class Signals:
    """`heads` and `lights` stay in place. `phases` and `colours` are new after each new plan."""

    def __init__(self, network: Network) -> None:
        programs, start = network.programs, network.scenario.time.start
        sizes = [len(program.groups) for program in programs.values()]
        firsts = list(accumulate(sizes, initial=0))[:-1]
        self.first_lights = dict(zip(programs, firsts, strict=True))
        self.heads = rows(state.SignalState, len(programs), first_light=firsts, lights=sizes)
        self.lights = rows(state.Light, sum(sizes), aspect=state.GREEN, red_at=-state.FAR)
        self._numbers = {name: number for number, name in enumerate(programs)}
        self._timings = {name: program.plan_at(start)[0] for name, program in programs.items()}
        self._lay_out()
        for name in programs:
            self._join_cycle(name, start)

    def hold(self, signal: str, letters: str) -> None:
        """Show a state until told otherwise."""
        self.heads[self._numbers[signal]].held = True
        self._show(signal, letters)

    def run(self, signal: str, timing: Timing, now: float) -> None:
        """Show a plan, from wherever in its cycle it is now."""
        if timing != self._timings[signal]:
            self._timings[signal] = timing
            self._lay_out()
        self._join_cycle(signal, now)

    def _lay_out(self) -> None:
        periods = [period for timing in self._timings.values() for period in timing.periods]
        self.colours = _colours("".join(period.state for period in periods))
        self.phases = rows(
            state.Phase,
            len(periods),
            duration=[period.duration for period in periods],
            first_colour=[0, *accumulate(len(period.state) for period in periods)][:-1],
        )
        counts = np.array([len(timing.periods) for timing in self._timings.values()], dtype=int)
        heads, firsts = self.heads, counts.cumsum() - counts
        heads["phase"] += firsts - heads["first_phase"]
        heads["first_phase"], heads["phases_end"] = firsts, firsts + counts

    def _join_cycle(self, signal: str, now: float) -> None:
        head, timing = self.heads[self._numbers[signal]], self._timings[signal]
        number, head.phase_ends = timing.at(now)
        head.phase, head.held = head.first_phase + number, False
        self._show(signal, timing.periods[number].state)

    def _show(self, signal: str, letters: str) -> None:
        first, colours = self.first_lights[signal], _colours(letters)
        lights = self.lights[first : first + len(letters)]
        lights["colour"] = colours
        lights["aspect"] = np.where(colours == state.AMBER, lights["aspect"], colours)
