"""The socket between the kernel and a car-following law.

A law is one function, `law(seen, name=default, ...)`, of a `Situation` and its own parameters. It
is compiled by itself and called by address, so it never recompiles the kernel.
"""

import inspect
import numbers
from collections.abc import Callable
from functools import lru_cache

from sliproad.sim.jit.callbacks import users_callback
from sliproad.sim.micro.state.drivers import MOST_PARAMETERS, Situation

LawFunction = Callable[..., float]


class Plug:
    """Raises ValueError with the cause if the function is no law, or does not compile."""

    def __init__(self, function: LawFunction) -> None:
        self.defaults = defaults_of(function)
        self._callback = users_callback(function, Situation, len(self.defaults))
        self.address = self._callback.address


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
