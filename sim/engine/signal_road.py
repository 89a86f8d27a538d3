"""The part of a `Road` that reads and sets traffic signals, and notes events and warnings."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim import units
from sliproad.sim.engine.devices import Devices
from sliproad.sim.engine.model import Bus
from sliproad.sim.engine.signal_head import Lights, SignalHead
from sliproad.sim.errors import InputError, parsed, unknown
from sliproad.sim.network.programs import Stage
from sliproad.sim.network.turns import Movement, find_movements
from sliproad.sim.scenario.signals import SIGNAL_LETTERS


class Movements(NamedTuple):
    """The ways through a signal from one link to another, and the vehicles bound for each."""

    from_link: list[str]
    to_link: list[str]
    queue: NDArray[np.float64]
    """Below 10 km/h now."""
    approaching: NDArray[np.float64]
    """Moving faster, near the stop line."""
    passed: NDArray[np.float64]
    """Since the start."""


def _seconds(value: Any, where: str) -> float:
    return parsed(units.DURATION.parse, value, where)


class SignalRoad:
    """Every request goes through the signal's head, which carries it out when that is safe."""

    def __init__(self, devices: Devices) -> None:
        self._network, self._devices = devices.network, devices
        self._model, self._clock = devices.model, devices.clock
        # The model gives these for all signals at once, so each is read once a step.
        self._counted = lru_cache(1)(lambda _, within: devices.model.movement_counts(within))
        self._buses_seen = lru_cache(1)(lambda _, within: devices.model.buses(within))

    def signal(self, signal: str) -> Lights:
        """A signal's `state`, its `stage` and the `age` of that."""
        return self._head(signal).lights()

    def stages(self, signal: str) -> list[Stage]:
        """In order, each with its `name`, `state`, `min_green` and `max_green`."""
        return list(self._head(signal).program.stages.values())

    def movements(self, signal: str, within: Any = 3.0) -> Movements:
        """Those `approaching` are within this many seconds of the line, at the speed limit."""
        self._head(signal)
        if not isinstance(within, float):
            within = _seconds(within, f"signal '{signal}'")
        counts = self._counted(self._clock.step, within)
        rows, made = self._signalled[signal]
        queue, approaching, passed = (column[rows] for column in counts)
        sources, targets = [m.source.id for m in made], [m.target.id for m in made]
        return Movements(sources, targets, queue, approaching, passed)

    def buses(self, signal: str, within: Any = 10.0) -> list[Bus]:
        """Those within so many seconds of its lines. A `movement` is a place in `movements`."""
        self._head(signal)
        buses = self._buses_seen(self._clock.step, _seconds(within, f"signal '{signal}'"))
        if buses is None:
            self.warn("Only the micro model has single buses, so the signals see none.")
        if not buses:
            return []
        places = {row: place for place, row in enumerate(self._signalled[signal][0].tolist())}
        return [b._replace(movement=places[b.movement]) for b in buses if b.movement in places]

    @cached_property
    def _signalled(self) -> dict[str, tuple[NDArray[np.int64], list[Movement]]]:
        """By signal, its movements' numbers in the network, and the movements."""
        movements = find_movements(self._network)
        rows: dict[str | None, list[int]] = {name: [] for name in self._devices.signals}
        for number, movement in enumerate(movements):
            for name in {join.spec.signal for join in movement.joins}:
                rows.setdefault(name, []).append(number)
        return {
            name: (np.array(rows[name], dtype=np.int64), [movements[row] for row in rows[name]])
            for name in self._devices.signals
        }

    def request_stage(self, signal: str, stage: str) -> None:
        """Change to a stage as soon as that is safe, and stay there."""
        self._head(signal).ask(self._stage(signal, stage).state, stage)

    def set_plan(self, signal: str, greens: Mapping[str, Any], offset: Any = 0.0) -> None:
        """Run fixed green times, by stage. One that is too short becomes the minimum green."""
        head, where = self._head(signal), f"signal '{signal}'"
        if not isinstance(greens, Mapping) or not greens:
            raise InputError(f"{where}: a plan needs a green time for at least one stage.")
        times = {
            name: max(_seconds(green, where), self._stage(signal, name).min_green)
            for name, green in greens.items()
        }
        head.ask(head.program.timing(times, _seconds(offset, where)))

    def set_signal(self, signal: str, state: str | None) -> None:
        """Change safely to a state such as "GGr" and hold it. None hands back to the plan.

        Amber counts as red, since the head times it. Conflicting greens are refused with a warning.
        """
        head = self._head(signal)
        if state is None:
            return head.ask(None)
        groups = head.program.groups
        if not isinstance(state, str) or len(state) != len(groups) or state.strip(SIGNAL_LETTERS):
            raise InputError(
                f"signal '{signal}' takes {len(groups)} of the letters {SIGNAL_LETTERS}, "
                f"not '{state}'."
            )
        if (clash := head.program.clash(state)) is None:
            return head.ask(state.replace("y", "r"))
        if signal not in self._devices.refusals:
            one, other = (groups[light] for light in clash)
            cause = f"'{one}' conflicts with {'itself' if one == other else repr(other)}"
            self.note("state refused", signal, cause)
            self._devices.refusals[signal] = (
                f"Signal '{signal}' refused the state {state} at {units.clock(self._clock.time)}, "
                f"and any like it later: the group {cause}."
            )

    def note(self, event: str, subject: str = "", detail: str = "") -> None:
        """Add a row to the run's table of events."""
        self._devices.events.append((self._clock.time, str(event), str(subject), str(detail)))

    def warn(self, text: str) -> None:
        """Add to the run's warnings, once."""
        if str(text) not in self._devices.warnings:
            self._devices.warnings.append(str(text))

    def _head(self, signal: str) -> SignalHead:
        return self._devices.signals[signal]

    def _stage(self, signal: str, stage: str) -> Stage:
        stages = self._head(signal).program.stages
        if stage not in stages:
            raise InputError(f"signal '{signal}': {unknown('stage', str(stage), stages)}")
        return stages[stage]
