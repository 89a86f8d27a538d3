"""The socket between the kernel and a car-following law.

A law is one function, `law(seen, name=default, ...)`, of a `Situation` and its own parameters. It
is compiled by itself and called by address, so it never recompiles the kernel.
"""

import inspect
import math
import numbers
import re
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
from numba.np.unsafe.ndarray import to_fixed_tuple

from sliproad.sim.jit.compiler import JIT_IS_ON, compile_as, inner
from sliproad.sim.jit.intrinsics import call
from sliproad.sim.micro.following.records import MOST_PARAMETERS, Situation
from sliproad.sim.records import dtype_of

LawFunction = Callable[..., float]

_interpreted: dict[int, "Plug"] = {}


class Plug:
    """Raises ValueError with the cause if the function is no law, or does not compile."""

    def __init__(self, function: LawFunction) -> None:
        self.function, self.defaults = function, defaults_of(function)
        if JIT_IS_ON:
            self._compiled = _compiled(function, len(self.defaults))
            self.address = int(self._compiled.address)
        else:
            self.address = id(self)
            _interpreted[self.address] = self


@lru_cache(maxsize=256)
def plug_for(function: LawFunction) -> Plug:
    """Compiled once in each process. Its code lasts as long as somebody holds the plug."""
    return Plug(function)


def defaults_of(function: object) -> dict[str, float]:
    """Its parameters, in order."""
    if not inspect.isfunction(function):
        raise ValueError("is not a function")
    arguments = list(inspect.signature(function).parameters.values())
    plain = all(argument.kind == argument.POSITIONAL_OR_KEYWORD for argument in arguments)
    if not (
        arguments and plain and all(isinstance(a.default, numbers.Real) for a in arguments[1:])
    ):
        raise ValueError(
            "must take the situation and then parameters with numbers as defaults, as in "
            "def law(seen, sensitivity=0.5)"
        )
    if len(arguments) > MOST_PARAMETERS + 1:
        raise ValueError(f"has more than {MOST_PARAMETERS} parameters")
    return {argument.name: float(argument.default) for argument in arguments[1:]}


def _compiled(function: LawFunction, count: int) -> Any:
    record = numba.from_dtype(dtype_of(Situation))
    signature = numba.float64(record, *[numba.float64] * count)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            law = numba.njit(signature, error_model="numpy", boundscheck=True)(function)
    except Exception as error:
        raise ValueError(f"does not compile: {_cause(error)}") from error

    @inner
    def with_parameters(seen: Situation) -> Any:
        return law(*((seen,) + to_fixed_tuple(seen.parameters, count)))  # noqa: RUF005

    asked = with_parameters if count else law

    def answer(seen: Situation) -> None:
        try:
            seen.answer = asked(seen)
        except Exception:
            seen.answer = math.nan

    return numba.cfunc(numba.void(record), error_model="numpy")(answer)


def _cause(error: Exception) -> str:
    """The gist of numba's many lines, with the place in the user's file."""
    text = re.sub(r"\x1b\[\d*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    gist = next((line for line in lines if not line.startswith("Failed in")), type(error).__name__)
    gist = re.sub(r"Record\(.*\)", "the situation", gist)[:200].rstrip(".:")
    place = re.search(r'File "(.*)", line (\d+)', text)
    return f"{gist} ({place[1]}, line {place[2]})" if place else gist


def call_law(address: int, seen: Situation) -> None:
    """Have the law answer. This body runs only when compilation is switched off."""
    plug = _interpreted[address]
    seen.answer = plug.function(seen, *seen.parameters[: len(plug.defaults)])


compile_as(call_law, lambda address, seen: call(address, (seen,)))
