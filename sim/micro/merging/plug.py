"""The socket between the kernel and a merge model.

A model is a table of settings with one function, `decide(encounter, settings)`. The function is
compiled by itself, on first use, and the kernel calls it by address. So a new model never
recompiles the kernel. Whatever it decides, the kernel makes no change that is unsafe.
"""

import math
from functools import cache
from typing import Annotated, Any, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from sliproad.sim import units
from sliproad.sim.jit.callbacks import Callback, call
from sliproad.sim.jit.compiler import (
    entry_point,
    inner,
)
from sliproad.sim.micro.state import Encounter
from sliproad.sim.randomness import Purpose, uniform
from sliproad.sim.records import Rows, rows
from sliproad.sim.scenario.fields import Table, quantity

DecisionInterval = Annotated[float, quantity(units.DURATION, 0.1, 5)]
Weight = Annotated[float, Field(ge=-1e4, le=1e4)]


class MergeModel(Table):
    """The settings of a merge model, under `[merge]` in a scenario."""

    interval: DecisionInterval = 1.0
    """The time between a merging driver's decisions."""

    @staticmethod
    def decide(encounter: Encounter, settings: Any) -> None:
        """Fill in the encounter's choices. It is compiled, and `settings` is a `record`."""
        raise NotImplementedError

    @classmethod
    @cache
    def record(cls) -> type:
        """The record that `decide` gets: a number for each setting, with words counted from 0."""
        return type("Settings", (), {"__annotations__": dict.fromkeys(cls.model_fields, float)})

    def coefficients(self) -> Any:
        """The settings as an array of one record."""
        values = dict(self)
        for name, field in type(self).model_fields.items():
            if isinstance(values[name], str):
                values[name] = get_args(field.annotation).index(values[name])
        return rows(self.record(), 1, **values)

    def address(self) -> int:
        """The number by which the kernel calls the model."""
        return _callback(type(self)).address


@inner
def logistic(advantage: float) -> float:
    """The probability of a choice with this advantage, in units of its noise."""
    return 1 / (1 + math.exp(min(-advantage, 700.0)))


@inner
def happens(encounter: Encounter, purpose: Purpose, probability: float) -> bool:
    """Draw one of this decision's choices."""
    drawn: float = uniform(encounter.key, purpose, encounter.count)
    return drawn < probability


def decide_all(model: MergeModel, encounters: Rows[Encounter], settings: Any = None) -> None:
    """Have a model decide recorded encounters, by the very code that the kernel calls."""
    given = model.coefficients() if settings is None else settings
    with np.errstate(over="ignore"):  # random keys wrap round, which warns if nothing is compiled
        _decide_in_turn(model.address(), encounters, given.view(np.uint8))


@entry_point
def _decide_in_turn(address: int, encounters: Rows[Encounter], settings: NDArray[np.uint8]) -> None:
    for number in range(len(encounters)):
        call(address, (encounters[number], settings))


@cache
def _callback(model: type[MergeModel]) -> Callback:
    return Callback(model.decide, Encounter, model.record())
