"""Finds each vehicle type's law, and lays out what plugged-in laws need of a trip.

A plugged-in law is one function, `law(seen, name=default, ...)`, of a `Situation` and its own
parameters. It is compiled by itself and called by address, so it never recompiles the kernel.
"""

import inspect
import math
import numbers
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from sliproad.sim import units
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import Departures
from sliproad.sim.demand.drivers import Spreads, mixing
from sliproad.sim.engine.controller import imported
from sliproad.sim.engine.users_code import may_run, parameters_of, read_code
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.jit.callbacks import Callback, users_callback
from sliproad.sim.micro import state
from sliproad.sim.micro.following import LAWS, PLUGGED
from sliproad.sim.micro.following.cruise import acc, cacc
from sliproad.sim.micro.following.helly import helly
from sliproad.sim.micro.following.lenz import lenz
from sliproad.sim.micro.state import FAR
from sliproad.sim.micro.state.drivers import MOST_PARAMETERS, Driver, Situation
from sliproad.sim.records import Rows, rows
from sliproad.sim.scenario.laws import GIVEN
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.scenario.vehicles import MORE_FLOORS, SPREAD_FLOORS, Numbers, VehicleType

LawFunction = Callable[..., float]
PLUGGED_LAWS: dict[str, LawFunction] = {"helly": helly, "lenz": lenz, "acc": acc, "cacc": cacc}
_SHOWN = ("speed", "acceleration", "gap", "leader_speed", "desired_speed", "time_gap", "leaders")


class Plug(NamedTuple):
    """A plugged-in law. In a check, where a user's code is only read, it has no `callback`."""

    defaults: dict[str, float]
    callback: Callback | None = None


def _function(scenario: Scenario, name: str, law: str) -> Any:
    found: object = PLUGGED_LAWS.get(law) or GIVEN.get(law)
    found = found or imported(scenario, law, dotted(["vehicle_types", name, "law"]))
    return getattr(found, "py_func", found)


def users_laws(scenario: Scenario) -> dict[str, Callable[..., float]]:
    """By the names under which the scenario has them."""
    laws = {name: kind.law for name, kind in scenario.vehicle_types.items() if ":" in kind.law}
    return {law: _function(scenario, name, law) for name, law in laws.items()}


class Laws:
    """Raises InputError for a law that cannot be loaded or compiled, or has no such settings."""

    def __init__(self, scenario: Scenario, departures: Departures) -> None:
        self._scenario, self._departures = scenario, departures
        self._types = departures.vehicle_types
        self.plugs = [self._plug(name, kind) for name, kind in self._types.items()]
        """By type, or None."""
        hilly = any(link.gradient > 0 for link in scenario.links.values())
        self._needed = any(self.plugs) or hilly or scenario.safety is not None
        for (name, kind), more in zip(self._types.items(), self._more(), strict=True):
            try:
                mixing(kind, [*SPREAD_FLOORS, *more])
            except ValueError as error:
                raise self._error(name, "correlations", str(error)) from None

    def type_parameters(self) -> Rows[state.TypeParameters]:
        """The kernel's table."""
        kinds = [kind.under(self._scenario.lane_discipline) for kind in self._types.values()]
        own = {"law": [LAWS.get(kind.law, PLUGGED) for kind in kinds]}
        own["address"] = [p.callback.address if p and p.callback else 0 for p in self.plugs]
        shared = [name for name in state.TypeParameters.__annotations__ if name not in own]
        columns = {name: [getattr(kind, name) for kind in kinds] for name in shared}
        return rows(state.TypeParameters, len(kinds), **own, **columns)

    def spreads(self) -> list[Spreads]:
        """By type, what is to be drawn beyond the usual."""
        correlated = any(kind.correlations for kind in self._types.values())
        return self._more() if self._needed or correlated else []

    def drivers(self, drawn: dict[str, Floats]) -> Rows[Driver]:
        """The kernel's table, from those draws. It is empty if nothing needs it."""
        of_trip = self._departures.vehicle_type
        start = dict.fromkeys(("slowest", "least_time", "crashed_at"), FAR)
        if not (self._needed and len(of_trip)):
            return rows(Driver, 0)
        drivers = rows(Driver, len(of_trip), **start, **{name: drawn[name] for name in MORE_FLOORS})
        for number, plug in enumerate(self.plugs):
            if plug and (own := of_trip == number).any():
                for column, name in enumerate(plug.defaults):
                    drivers["parameters"][own, column] = drawn[name][own]
        return drivers

    def failure(self, world: state.World) -> InputError:
        """The error for a law that has given no number."""
        run, seen = world.run[0], world.situations[0]
        number = self._departures.vehicle_type[run.law_failed - 1]
        name, plug = list(self._types)[number], self.plugs[number]
        given = {field: getattr(seen, field) for field in _SHOWN}
        given |= zip(plug.defaults if plug else (), seen.parameters.tolist(), strict=False)
        answer = "NaN, or raised an error," if math.isnan(seen.answer) else f"{seen.answer}"
        return self._error(
            name,
            "law",
            f"'{self._types[name].law}' gave {answer} at {units.clock(run.now)}, for "
            f"{', '.join(f'{field} = {value:.6g}' for field, value in given.items())}.",
        )

    def _error(self, name: str, key: str, cause: str) -> InputError:
        return self._scenario.error(dotted(["vehicle_types", name, key]), cause)

    def _plug(self, name: str, kind: VehicleType) -> Plug | None:
        if kind.law in LAWS:
            delays = "reaction_time", "information_delay"
            lacking = {key: getattr(kind, key).high for key in delays}
            for key, given in (lacking | {"parameters": kind.parameters}).items():
                if given:
                    others = ", ".join(PLUGGED_LAWS)
                    cause = f"the law {kind.law} has none. It is for {others} and your own laws."
                    raise self._error(name, key, cause)
            return None
        plug = self._loaded(name, kind)
        for taken in plug.defaults.keys() & (SPREAD_FLOORS | MORE_FLOORS):
            cause = f"'{kind.law}' has a parameter {taken}, as every type does. Rename it."
            raise self._error(name, "law", cause)
        for parameter in kind.parameters.keys() - plug.defaults.keys():
            raise self._error(name, "parameters", unknown("parameter", parameter, plug.defaults))
        if kind.law in ("acc", "cacc", "lenz"):
            for parameter in kind.parameters.keys() & {"lag", "factor", "braking", "gamma"}:
                if kind.parameters[parameter].low < 0.01:
                    raise self._error(name, "parameters", f"{parameter} must be at least 0.01.")
        return plug

    def _loaded(self, name: str, kind: VehicleType) -> Plug:
        if not (may_run() or kind.law in PLUGGED_LAWS or kind.law in GIVEN):
            key = dotted(["vehicle_types", name, "law"])
            names = parameters_of(read_code(self._scenario, kind.law, key))
            return Plug(dict.fromkeys(kind.parameters if names is None else names, 0.0))
        function = _function(self._scenario, name, kind.law)
        try:
            return _plug_for(function)
        except (ValueError, TypeError) as error:
            raise self._error(name, "law", f"'{kind.law}' {error}.") from error

    def _more(self) -> list[Spreads]:
        return [
            {name: getattr(kind, name) for name in MORE_FLOORS}
            | {name: Numbers(mean=value) for name, value in (plug.defaults if plug else {}).items()}
            | kind.parameters
            for kind, plug in zip(self._types.values(), self.plugs, strict=True)
        ]


@lru_cache(maxsize=256)
def _plug_for(function: object) -> Plug:
    """Raises ValueError with the cause if the function is no law, or does not compile."""
    if not inspect.isfunction(function):
        raise ValueError("is not a function")
    arguments = list(inspect.signature(function).parameters.values())
    plain = all(argument.kind == argument.POSITIONAL_OR_KEYWORD for argument in arguments)
    numeric = all(isinstance(argument.default, numbers.Real) for argument in arguments[1:])
    if not (arguments and plain and numeric):
        raise ValueError(
            "must take the situation and then parameters with numbers as defaults, as in "
            "def law(seen, sensitivity=0.5)"
        )
    if len(arguments) > MOST_PARAMETERS + 1:
        raise ValueError(f"has more than {MOST_PARAMETERS} parameters")
    defaults = {argument.name: float(argument.default) for argument in arguments[1:]}
    return Plug(defaults, users_callback(function, Situation, len(defaults)))
