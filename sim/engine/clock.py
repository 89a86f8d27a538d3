"""The clock: SimPy's, counting whole steps from the start of the run.

Within one instant the traffic moves first, then measurements are taken, then incidents begin or end
and lights change, then stations work, then controllers act in the order in which they were listed.
"""

import math
from collections.abc import Callable, Generator, Iterable
from typing import Any, Protocol

import numpy as np
import simpy
from simpy.events import EventPriority

from sliproad.sim.arrays import Floats

MEASURE = -2
INCIDENTS = SIGNALS = -1
STATIONS = 1
CONTROL = 2
"""The first controller's place in the order. SimPy's own events take 0 and 1."""


class Stepper(Protocol):
    """All that the clock needs from a model."""

    def advance(self, until: int, /) -> int:
        """Move on towards a step, and return the step reached: an earlier one after much work."""


class _Alarm(simpy.Event):
    """A timeout with a place in the order of its instant."""

    def __init__(self, env: simpy.Environment, delay: float, place: int) -> None:
        self.env, self.callbacks, self._value, self._ok = env, [], None, True
        env.schedule(self, EventPriority(place), delay)


class Clock:
    """Runs SimPy's events, and has the model take all the steps between two of them at once."""

    def __init__(self, model: Stepper, start: float, dt: float) -> None:
        self.start, self.dt = start, dt
        self.step = 0
        self.env = simpy.Environment()
        self._model = model
        self._pending: dict[_Alarm, Callable[[], None]] = {}
        self._repeating: list[Generator[simpy.Event, None, None]] = []

    @property
    def time(self) -> float:
        """Seconds after midnight."""
        return self.time_of(self.step)

    def time_of(self, step: int) -> float:
        """Without the rounding error of a step that is no binary fraction."""
        return round(self.start + step * self.dt, 9)

    def steps_in(self, duration: float) -> int:
        """A duration in steps, rounded up."""
        return math.ceil(duration / self.dt - 1e-6)

    def marks(self, interval: float) -> Floats:
        """The start, the times so far at which `every` calls with this interval, and now."""
        in_steps = max(interval / self.dt, 1.0)
        steps = (math.ceil(n * in_steps - 1e-6) for n in range(int(self.step / in_steps) + 2))
        return np.array([self.time_of(step) for step in steps if step < self.step] + [self.time])

    def every(
        self, interval: float, place: int, action: Callable[[], None], also_at: Iterable[float] = ()
    ) -> None:
        """Call `action` at each multiple of `interval` and at some times, at most once a step."""
        env, in_steps = self.env, max(interval / self.dt, 1.0)
        steps = {self.steps_in(time - self.start) for time in also_at}
        extra = sorted((step for step in steps if step > self.step), reverse=True)

        def repeat() -> Generator[simpy.Event, None, None]:
            count = 0
            while True:
                count += 1
                due = math.ceil(count * in_steps - 1e-6)
                while extra and extra[-1] <= due:
                    if (step := extra.pop()) < due:
                        yield _Alarm(env, step - self.step, place)
                        action()
                yield _Alarm(env, due - self.step, place)
                action()

        self.process(repeat())

    def process(self, process: Generator[simpy.Event, None, None]) -> None:
        """Start a SimPy process, which lasts until the run is closed."""
        self._repeating.append(process)
        self.env.process(process)

    def after(self, duration: float) -> simpy.Event:
        """A timeout for a process to yield."""
        return self.env.timeout(self.steps_in(duration))

    def at(self, time: float, place: int, action: Callable[[], None]) -> None:
        """Call `action` once, at a time or at once if that is past."""
        if (step := self.steps_in(time - self.start)) <= self.step:
            return action()
        self.at_step(step, place, action)

    def at_step(self, step: int, place: int, action: Callable[[], None]) -> None:
        """Call `action` in an event at a step. So a model that has returned early wakes SimPy."""
        # Between events, where a script may call this, SimPy's time lags behind ours.
        alarm = _Alarm(self.env, step - self.env.now, place)
        self._pending[alarm] = action
        alarm.callbacks.append(self._ring)

    def _ring(self, alarm: Any) -> None:
        if action := self._pending.pop(alarm, None):
            action()

    def stop(self) -> None:
        """End everything that repeats, which lets go of what it refers to."""
        for process in self._repeating:
            process.close()
        self._pending.clear()
        self.env = simpy.Environment(self.step)

    def run_to(self, step: int) -> None:
        """Take every step and event up to `step`, including the events of that instant."""
        env, advance = self.env, self._model.advance
        while True:
            due = env.peek()
            target = math.ceil(due) if due < step else step
            if self.step < target:
                self.step = advance(target)
            elif due > step:
                return
            else:
                env.step()
