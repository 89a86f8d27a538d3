"""The fuzzy controller of Chiou, Wang and Lan (2007): how necessary priority is, from 0 to 1.

Traffic flow, queue length and necessity each have five triangular sets, from NL to PL. Up to 25
rules join a set of each of the first two to one of the third, and the result is the centre of
gravity.

Ours, where the paper is silent: AND is the minimum, and with no rule firing the necessity is 0. The
flow is that which has green with the bus, as a share of its saturation flow. The queue is that of
the others, as a share of a minute's saturation flow. So one rule base suits junctions of any size.
"""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached
from sliproad.sim.scenario.fields import Table

DEGREES = ["NL", "NS", "ZE", "PS", "PL", "--"]
"""The last stands for a rule that is left out."""
LEFT_OUT = 5

_TABLE_2 = [
    "ZE PS PL PL PL",
    "NS ZE PS PS PL",
    "NL NS ZE PS PL",
    "NL NS NS ZE PS",
    "NL NL NL NS ZE",
]
_EVEN = [0.0, 0.25, 0.25, 0.5, 0.5, 0.75, 0.75, 1.0]
_POINTS = 41

_Corners = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=8, max_length=8)]


class RuleBase(NamedTuple):
    """For the compiled functions."""

    rules: Any
    """(queue, flow): a degree of necessity."""
    corners: Floats
    """(3, 8): as in `Fuzzy`, for flow, queue and necessity."""


class Fuzzy(Table):
    """A rule base. By default the paper's Table 2, with even sets."""

    rules: Annotated[list[str], Field(min_length=5, max_length=5)] = _TABLE_2
    """A row for each degree of queue, with the necessity for each degree of flow."""
    flow: _Corners = _EVEN
    queue: _Corners = _EVEN
    necessity: _Corners = _EVEN
    """Where NS begins, NL ends, ZE begins, NS ends, and so on until PS ends."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for row in self.rules:
            if len(row.split()) != 5 or not set(row.split()) <= set(DEGREES):
                raise ValueError(f"rules: '{row}' is not five of {', '.join(DEGREES)}")
        for name in ("flow", "queue", "necessity"):
            corners = getattr(self, name)
            if any(corners[n] > corners[n + 3] for n in (0, 2, 4)):
                raise ValueError(f"{name}: a set ends before it begins")
        return self

    def base(self) -> RuleBase:
        """As arrays."""
        rules = np.array([[DEGREES.index(word) for word in row.split()] for row in self.rules])
        return RuleBase(rules, np.array([self.flow, self.queue, self.necessity], dtype=float))


def as_settings(base: RuleBase) -> dict[str, Any]:
    """The keys of a `Fuzzy`."""
    rules = [" ".join(DEGREES[degree] for degree in row) for row in base.rules]
    return {"rules": rules} | dict(
        zip(("flow", "queue", "necessity"), base.corners.tolist(), strict=True)
    )


@cached
def _membership(corners: Floats, degree: int, value: float) -> float:
    """The outer sets peak at the ends of the range, and the others at their middles."""
    low = 0.0 if degree == 0 else corners[2 * degree - 2]
    high = 1.0 if degree == 4 else corners[2 * degree + 1]
    peak = low if degree == 0 else high if degree == 4 else (low + high) / 2
    if value == peak:
        return 1.0
    if not low < value < high:
        return 0.0
    return float((value - low) / (peak - low) if value < peak else (high - value) / (high - peak))


@cached
def necessity(base: RuleBase, flow: float, queue: float) -> float:
    """For a flow and a queue from 0 to 1."""
    strengths = np.zeros(LEFT_OUT + 1)
    for row in range(5):
        queuing = _membership(base.corners[1], row, min(queue, 1.0))
        for column in range(5 if queuing > 0 else 0):
            strength = min(queuing, _membership(base.corners[0], column, min(flow, 1.0)))
            strengths[base.rules[row, column]] = max(strengths[base.rules[row, column]], strength)
    area = moment = 0.0
    for point in range(_POINTS):
        value, height = (point + 0.5) / _POINTS, 0.0
        for degree in range(5):
            if strengths[degree] > height:
                own = _membership(base.corners[2], degree, value)
                height = max(height, min(strengths[degree], own))
        area, moment = area + height, moment + height * value
    return moment / area if area > 0 else 0.0
