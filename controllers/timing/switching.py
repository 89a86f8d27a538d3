"""A signal in the link model: what each stage lets by, what a change loses, and what is allowed.

A *sequence* has a stage for each step. A change begins with the step in which the stage differs, so
its intergreen comes out of the new stage's first steps.

A *schedule* is a sequence for each signal, with what the link model makes of them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sliproad.controllers.timing.link_model import Flows, LinkModel, delay, load, overruns
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached, inner


class Switching(NamedTuple):
    """Times are in steps. The stage after the last stands for a signal that has shown nothing."""

    links: Any
    service: Floats
    """(stages, links): what may leave in a step."""
    loss: Floats
    """(from, to, steps since, links): what a change takes from that."""
    hold: Any
    """(from, to): the intergreen and the minimum green."""
    present: int
    wait: int
    """How long the present stage must still be shown."""
    needs: Any
    """(needs, stages): sets of stages, of which one must be shown from time to time."""
    deadlines: Any
    """By need, the steps within which it must first be met."""
    window: int
    """And then again."""


@inner
def light(signal: Switching, sequence: Any, base: Floats, lights: Floats, first: int) -> None:
    """Set the signal's columns of `lights`, from a step on."""
    before, stage, since = signal.present, signal.present, signal.loss.shape[2]
    for step in range(len(sequence)):
        if sequence[step] != stage:
            before, stage, since = stage, sequence[step], 0
        for column in range(len(signal.links) if step >= first else 0):
            flow = base[step, signal.links[column]] + signal.service[stage, column]
            if since < signal.loss.shape[2]:
                flow -= signal.loss[before, stage, since, column]
            lights[step, signal.links[column]] = flow
        since += 1


@inner
def is_safe(signal: Switching, sequence: Any) -> bool:
    """Whether every intergreen and minimum green is kept."""
    stage, free_at = signal.present, signal.wait
    for step in range(len(sequence)):
        if sequence[step] != stage:
            if step < free_at:
                return False
            stage, free_at = sequence[step], step + signal.hold[stage, sequence[step]]
    return True


@inner
def overdue(signal: Switching, sequence: Any) -> int:
    """The steps by which needs are met late."""
    late = 0
    for need in range(len(signal.needs)):
        deadline = signal.deadlines[need]
        for step in range(len(sequence)):
            if signal.needs[need, sequence[step]]:
                deadline = step + 1 + signal.window
            late += step + 1 >= deadline
    return late


@cached
def add_lights(signal: Switching, sequence: Any, base: Floats, lights: Floats) -> bool:
    """Set its columns of `lights`, and say whether the sequence is allowed."""
    light(signal, sequence, base, lights, 0)
    return is_safe(signal, sequence) and overdue(signal, sequence) == 0


def lights_of(
    model: LinkModel, signals: Sequence[Switching], sequences: Sequence[Any]
) -> tuple[Floats, bool]:
    """What may leave each link in each step, and whether all the sequences are allowed."""
    lights = model.open.copy()
    pairs = zip(signals, sequences, strict=True)
    allowed = [add_lights(signal, sequence, model.open, lights) for signal, sequence in pairs]
    return lights, all(allowed)


SLACK = 1e-4
"""Vehicles by which a limit or a bound may be missed, for the solver's rounding."""


class Schedule(NamedTuple):
    """Sequences, and what the link model makes of them."""

    sequences: list[Any]
    flows: Flows
    delay: float
    overrun: Floats
    """By link, the most vehicles that queue beyond its bound."""
    allowed: bool

    @property
    def feasible(self) -> bool:
        """Whether it keeps every rule and bound."""
        return self.allowed and bool(self.overrun.max() <= SLACK)


def replay(model: LinkModel, signals: Sequence[Switching], sequences: Sequence[Any]) -> Schedule:
    """Run some sequences in the link model."""
    lights, allowed = lights_of(model, signals, sequences)
    flows = load(model, lights)
    beyond = overruns(model, flows).max(axis=0)
    return Schedule(list(sequences), flows, delay(model, flows), beyond, allowed)
