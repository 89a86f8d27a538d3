"""The socket between the kernel and a merge model.

A model is a table of settings with one function, `decide(encounter, settings)`. The function is
compiled by itself, on first use, and the kernel calls it by address. So a new model never
recompiles the kernel. Whatever it decides, the kernel makes no change that is unsafe.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, get_args

import numba
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from sliproad.sim import units
from sliproad.sim.jit.compiler import (
    JIT_IS_ON,
    OPTIONS,
    address_of,
    cached,
    compile_as,
    inner,
    source_stamp,
)
from sliproad.sim.jit.intrinsics import call
from sliproad.sim.micro.state import Encounter
from sliproad.sim.randomness import Purpose, uniform
from sliproad.sim.records import Rows, dtype_of, rows
from sliproad.sim.scenario.fields import Table, quantity

DecisionInterval = Annotated[float, quantity(units.DURATION, 0.1, 5)]
Weight = Annotated[float, Field(ge=-1e4, le=1e4)]

_interpreted: dict[int, type["MergeModel"]] = {}


class MergeModel(Table):
    """The settings of a merge model, under `[merge]` in a scenario."""

    interval: DecisionInterval = 1.0
    """The time between a merging driver's decisions."""

    @staticmethod
    def decider() -> Callable[[Encounter, Any], None]:
        """`decide`, as a closure over `source_stamp()` so that its cached code cannot go stale."""
        raise NotImplementedError

    @classmethod
    @cache
    def record(cls) -> type:
        """The record that `decide` gets: a number for each setting, with words counted from 0."""
        return type("Settings", (), {"__annotations__": dict.fromkeys(cls.model_fields, float)})

    def coefficients(self) -> Any:
        """The settings as an array of one record."""
        fields = type(self).model_fields
        values = {
            name: get_args(fields[name].annotation).index(value)
            if isinstance(value, str)
            else value
            for name, value in self
        }
        return rows(self.record(), 1, **values)

    def address(self) -> int:
        """The number by which the kernel calls the model."""
        if JIT_IS_ON:
            return _compiled(type(self))
        _interpreted[id(type(self))] = type(self)
        return id(type(self))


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
        _in_turn()(model.address(), encounters, given.view(np.uint8))


@cache
def _in_turn() -> Any:
    stamp = source_stamp()

    def in_turn(address: int, encounters: Rows[Encounter], settings: NDArray[np.uint8]) -> None:
        for number in range(len(encounters)):
            call_merge_model(address, encounters[number], settings)

    return cached(in_turn, stamp, **OPTIONS)


@cache
def _compiled(model: type[MergeModel]) -> int:
    records = (numba.from_dtype(dtype_of(row)) for row in (Encounter, model.record()))
    return address_of(model.decider(), numba.void(*records))


def call_merge_model(address: int, encounter: Encounter, settings: NDArray[np.uint8]) -> None:
    """Have the model decide. This body runs only when compilation is switched off."""
    model = _interpreted[address]
    model.decider()(encounter, settings.view(dtype_of(model.record()))[0])


compile_as(call_merge_model, lambda address, seen, settings: call(address, (seen, settings)))
