"""Runs sequences of stages in the link model, and says whether they keep its rules and bounds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sliproad.controllers.timing.link_model import Flows, LinkModel, delay, load, overruns
from sliproad.controllers.timing.switching import Switching, lights_of
from sliproad.sim.arrays import Floats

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
