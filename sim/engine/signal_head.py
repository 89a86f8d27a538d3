"""The signal head: whatever it is asked for, the lights get there safely.

It either leaves a fixed plan to the model, which runs it compiled, or holds one state after
another. A state is held for its minimum green at least, every change goes through amber and
all-red, and the latest request waits its turn. It leaves a plan, and joins one, only within a
stage. To get in step with a plan it dwells in a stage that it has reached early, and runs minimum
greens while it is late.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

import pandas as pd

from sliproad.sim.engine.clock import SIGNALS, Clock
from sliproad.sim.engine.model import Model
from sliproad.sim.network.programs import GREEN_LETTERS, Period, Program, Timing
from sliproad.sim.results.results import Batches

_ROUNDING = 1e-6
_CYCLES_TO_CATCH_UP = 2
_COLUMNS = {"signal": "str", "group": "str", "state": "str", "begin_s": float, "end_s": float}
_Log = list[tuple[float, str | Timing]]


class Lights(NamedTuple):
    """What a signal shows now."""

    state: str
    """A letter for each group."""
    stage: str | None
    """None between stages, or in a state that is no stage."""
    age: float
    """Seconds since the state began."""


class SignalHead:
    """One signal. `log` has each state or plan that it has shown, with the time from which."""

    def __init__(self, program: Program, model: Model, clock: Clock) -> None:
        self.program, self._model, self._clock = program, model, clock
        self._scheduled = program.plan_at(clock.time)[0]
        self.log: _Log = [(clock.time, self._scheduled)]
        self._plan: Timing | None = self._scheduled
        """The one that the model is running. Without one, it holds `_state`."""
        self.request: str | Timing | None = None
        """What it was last asked for."""
        self._state, self._since, self._joined_until = "", -math.inf, -math.inf
        self._to_come: list[Period] = []
        self._free_at = -math.inf
        """No other state may be shown before this."""
        self._names = {stage.state: name for name, stage in reversed(program.stages.items())}
        self._hurried, self._wakes, self._shift = 0, set[int](), 0.0
        self._follow_schedule()

    def lights(self) -> Lights:
        """What it shows now."""
        state, since, steady = self._state, self._since, not self._to_come
        if self._plan is not None:
            (_, state, steady), since, _ = self._in_plan(self._plan)
        return Lights(state, self._names.get(state) if steady else None, self._clock.time - since)

    def ask(self, wanted: str | Timing | None, stage: str | None = None) -> None:
        """Ask for a state that has no clash, for a plan, or with None for the scenario's plans."""
        if isinstance(wanted, str) and stage is not None:
            self._names[wanted] = stage  # two stages may show the same lights
        if wanted != self.request:
            self.request, self._hurried = wanted, 0
            self._act()

    def show_written(self, state: str, least: float) -> None:
        """Go straight to one of the scenario's own phases, which bring their own intergreens."""
        self.request, self._to_come = state, []
        self._show(state, least)

    def place(self) -> tuple[Timing, int, float] | None:
        """Any plan that it is running, with the number and the end of its present period."""
        return None if self._plan is None else (self._plan, *self._plan.at(self._clock.time))

    def wanted_plan(self) -> Timing | None:
        """The plan that it runs or is joining. None while a controller holds its stages."""
        return None if isinstance(self.request, str) else self.request or self._scheduled

    def shift(self, seconds: float) -> None:
        """Run whichever plan it has so much later, from now on."""
        self._shift = round(self._shift + seconds, 6)
        self._act()

    def timing_shown(self, begin: float, end: float) -> Timing:
        """The plan that it ran all through a period, or else all that it showed, as one cycle."""
        log = [entry for entry in self._log_from(begin) if entry[0] < end]
        if len(log) == 1 and isinstance(log[0][1], Timing):
            return log[0][1]
        changes = pairwise([*_states(log, begin, end), (end, "")])
        periods = (Period(until - time, state) for (time, state), (until, _) in changes)
        return Timing(tuple(periods), begin)

    def red_throughout(self, begin: float, end: float) -> list[bool]:
        """For each light, whether it had no green in a period."""
        shown = {state for _, state in _states(self._log_from(begin), begin, end)}
        lights = range(len(self.program.groups))
        return [not any(state[light] in GREEN_LETTERS for state in shown) for light in lights]

    def _log_from(self, begin: float) -> _Log:
        return self.log[max(bisect_right(self.log, begin, key=lambda entry: entry[0]) - 1, 0) :]

    def _follow_schedule(self) -> None:
        self._scheduled, changes_at = self.program.plan_at(self._clock.time + _ROUNDING)
        self._hurried = 0
        self._act()
        if changes_at is not None:
            self._clock.at(changes_at, SIGNALS, self._follow_schedule)

    def _act(self) -> None:
        wanted, now = self.request or self._scheduled, self._clock.time
        if self._shift and isinstance(wanted, Timing):
            wanted = Timing(wanted.periods, wanted.offset + self._shift)
        if wanted == self._plan:
            return
        if self._clock.step == 0:  # nobody has seen the lights yet
            self._joined_until = -math.inf
            return self._run(wanted) if isinstance(wanted, Timing) else self._settle(wanted)
        if self._plan is not None and not self._leave(self._plan):
            return
        if self._to_come and self._is_free():
            period = self._to_come.pop(0)
            if self._to_come:
                self._show(period.state, period.duration)
            else:
                self._settle(period.state)
        if self._to_come:
            self._wake_at(self._free_at)
        elif isinstance(wanted, Timing):
            self._join(wanted, now)
        elif wanted != self._state:
            self._change_to(wanted)

    def _is_free(self) -> bool:
        return self._clock.time >= self._free_at - _ROUNDING

    def _change_to(self, state: str) -> None:
        if not self._is_free():
            return self._wake_at(self._free_at)
        self._to_come = [*self.program.change(self._state, state), Period(0.0, state)]
        self._act()

    def _least_time(self, state: str) -> float:
        if state in self._names:
            return self.program.stages[self._names[state]].min_green
        lit = any(letter in GREEN_LETTERS for letter in state)
        return self.program.min_green if lit else self.program.all_red

    def _settle(self, state: str) -> None:
        self._show(state, self._least_time(state))

    def _show(self, state: str, least: float, since: float | None = None) -> None:
        self._plan, self._state = None, state
        self._since = self._clock.time if since is None else since
        self._free_at = self._since + least
        self._model.set_signal(self.program.name, state)
        self.log.append((self._clock.time, state))

    def _run(self, plan: Timing) -> None:
        self._plan = plan
        self._model.set_signal_plan(self.program.name, plan)
        self.log.append((self._clock.time, plan))

    def _in_plan(self, plan: Timing) -> tuple[Period, float, float]:
        """The present period, the step at which its state was first shown, and its end."""
        clock = self._clock
        number, ends = plan.at(clock.time)
        period = plan.periods[number]
        if ends <= self._joined_until + _ROUNDING:
            return period, self._since, ends
        earlier = (plan.periods[number - back] for back in range(len(plan.periods)))
        alike = [p.duration for p in takewhile(lambda p: p.state == period.state, earlier)]
        began = clock.start if len(alike) == len(plan.periods) else ends - sum(alike)
        return period, max(clock.time_of(clock.steps_in(began - clock.start)), self._since), ends

    def _leave(self, plan: Timing) -> bool:
        period, since, ends = self._in_plan(plan)
        if not period.steady and any(other.steady for other in plan.periods):
            self._wake_at(ends)
            return False
        self._show(period.state, self._least_time(period.state), since)
        return True

    def _join(self, plan: Timing, now: float) -> None:
        number, ends = plan.at(now)
        present, coming = plan.periods[number], plan.periods[number:] + plan.periods[:number]
        steady = [period for period in coming if period.steady]
        in_step = present.steady and present.state == self._state
        if not steady or (in_step and ends >= self._free_at - _ROUNDING):
            self._joined_until = ends
            return self._run(plan)
        if all(period.state != self._state for period in steady):
            return self._change_to(steady[0].state)
        place = next(n for n, p in enumerate(coming) if p.steady and p.state == self._state)
        wait = ends - now + sum(period.duration for period in coming[1:place])
        late = (in_step or wait > plan.cycle / 2) and len({p.state for p in steady}) > 1
        if not late or self._hurried >= _CYCLES_TO_CATCH_UP * len(steady):
            return self._wake_at(ends)
        self._hurried += self._is_free()
        after = coming[place:] + coming[:place]
        self._change_to(next(p.state for p in after if p.steady and p.state != self._state))

    def _wake_at(self, time: float) -> None:
        clock = self._clock
        step = max(clock.steps_in(time - clock.start), clock.step + 1)
        if step not in self._wakes:
            self._wakes.add(step)
            clock.at(clock.time_of(step), SIGNALS, self._wake)

    def _wake(self) -> None:
        self._wakes.discard(self._clock.step)
        self._act()


def signals_table(heads: dict[str, SignalHead], now: float) -> Batches:
    """What each group was shown, and from when to when. Each signal's batch is made when it is
    read, from the far shorter log of its plans."""
    logs = [(head.program, list(head.log)) for head in heads.values()]
    return lambda: (_rows(program, log, now) for program, log in logs)


def _rows(program: Program, log: _Log, now: float) -> pd.DataFrame:
    changes: list[list[tuple[float, str]]] = [[] for _ in program.groups]
    for time, state in _states(log, log[0][0], now):
        for own, letter in zip(changes, state, strict=True):
            if not own or own[-1][1] != letter:
                own.append((time, letter))
    rows = [
        (program.name, group, letter, begin, until)
        for group, own in zip(program.groups, changes, strict=True)
        for (begin, letter), (until, _) in pairwise([*own, (now, "")])
    ]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _states(log: _Log, begin: float, end: float) -> Iterator[tuple[float, str]]:
    for (time, shown), (until, _) in pairwise([*log, (end, "")]):
        time, until = max(time, begin), min(until, end)
        while time < until:
            if not isinstance(shown, Timing):
                yield time, shown
                break
            number, ends = shown.at(time)
            yield time, shown.periods[number].state
            time = ends
