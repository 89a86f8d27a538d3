"""The base class of controllers, and how a scenario's controllers are found."""

import importlib.metadata
import traceback
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, ClassVar, cast

from pydantic import ConfigDict, create_model

from sliproad.sim.engine.road import Road
from sliproad.sim.engine.users_code import (
    already_loaded,
    load_code,
    may_run,
    read_code,
    settings_of,
)
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario.fields import Interval, Table
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import checked, dotted

ENTRY_POINTS = "sliproad.controllers"

_LIBRARIES = {"sliproad", "pydantic", "numpy", "pandas", "scipy", "importlib"}


class Controller(Table):
    """The base class of controllers, which read sensors and set actuators at a fixed interval.

    Define `control`, `start` or both. Annotated attributes are settings, which a scenario can give.
    Attributes whose names start with an underscore are state. Each run works on a copy.

    Args:
        interval: Seconds between calls of `control`, or text such as "2 min".
        when: The name of an alarm. The controller then acts only while that is on.

    >>> class Slowing(sliproad.Controller):
    ...     link: str
    ...     limit: sliproad.Speed
    ...
    ...     def control(self, road):
    ...         road.set_speed_limit(self.link, self.limit)
    >>> slowing = Slowing(link="main-4000", limit="80 km/h", interval="2 min")
    >>> results = sliproad.run("on-ramp", overrides={"time.end": "07:15"}, controllers=[slowing])
    >>> results.events["detail"].tolist()
    ['80 km/h']
    """

    interval: Interval = 60.0
    when: str | None = None

    _amends: ClassVar[bool] = False
    """Whether it is made to adjust the rate or the plan that an earlier controller has set."""

    def start(self, road: Road) -> None:
        """Called before the first step, or each time that its alarm is raised."""

    def stop(self, road: Road) -> None:
        """Called when its alarm clears. By default it turns off its `meter` or `meters`."""
        for meter in meters_of(self):
            road.set_meter_rate(meter, None)

    def control(self, road: Road) -> None:
        """Called at the end of each interval, after the traffic has moved and been measured."""

    def _also_at(self) -> list[float]:
        """Times between the intervals at which `control` is called too."""
        return []


def meters_of(controller: Controller) -> list[str]:
    """Those that its setting `meter` or `meters` names."""
    named = getattr(controller, "meters", None) or [getattr(controller, "meter", None)]
    return [meter for meter in named if isinstance(meter, str)]


def signals_of(controller: Controller, scenario: Scenario) -> list[str]:
    """Those that it runs all the time, as its setting `signals` says."""
    if controller.when or controller._amends or "signals" not in type(controller).model_fields:
        return []
    own = getattr(controller, "signals", None)
    return [
        name for name in scenario.signals if own is None or (isinstance(own, list) and name in own)
    ]


def describe(error: BaseException) -> str:
    """An exception in a user's code, in one line, with the last of the user's lines that ran."""
    text = f"{type(error).__name__}: {error}"
    frames = list(traceback.walk_tb(error.__traceback__))
    if not frames or isinstance(error, SyntaxError):
        return text
    own = [
        (frame, line)
        for frame, line in frames
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES
    ]
    frame, line = (own or frames)[-1]
    text += f" ({frame.f_code.co_filename}, line {line})"
    if name := _undeclared_state(error):
        text += f". A controller's state starts with an underscore: declare and use _{name}"
    return text


def _undeclared_state(error: BaseException) -> str | None:
    if isinstance(error, AttributeError) and isinstance(error.obj, Controller):
        return None if str(error.name).startswith("_") else error.name
    # pydantic refuses the assignment with a plain ValueError, so only its words tell.
    _, found, name = str(error).partition(" object has no field ")
    return name.strip('"') if found and isinstance(error, ValueError) else None


def all_controllers(scenario: Scenario, own: Iterable[Controller]) -> list[tuple[str, Controller]]:
    """The scenario's enabled controllers, then copies of a script's own, checked and named."""
    named = []
    for name, entry in scenario.controllers.items():
        if entry.enabled:
            found = _find(scenario, entry.type, dotted(["controllers", name, "type"]))
            controller = checked(found, entry.settings, scenario._source, "controllers", name)
            named.append((name, controller))
    if isinstance(own, Controller | str) or not isinstance(own, Iterable):
        raise InputError("controllers: expected a list, as in controllers=[Alinea(...)].")
    for given in own:
        if isinstance(given, type) and issubclass(given, Controller):
            name = given.__name__
            raise InputError(f"controllers: {name} is a class. Give its settings: {name}(...).")
        if not isinstance(given, Controller):
            raise InputError(f"controllers: {given!r:.60} is not a sliproad.Controller.")
        named.append((type(given).__name__, given.model_copy(deep=True)))
    for name, controller in named:
        kind = type(controller)
        if kind.start is Controller.start and kind.control is Controller.control:
            raise scenario.error(
                dotted(["controllers", name]),
                f"{kind.__name__} would do nothing. Define control(self, road) or "
                "start(self, road) in it.",
            )
    return named


def sharing_warnings(named: list[tuple[str, Controller]], scenario: Scenario) -> list[str]:
    """One for each meter that controllers share, and for each set of them that run one signal.

    That is no fault, since a later controller may be meant to overrule an earlier one at times.
    """
    by_meter: dict[str, list[str]] = defaultdict(list)
    by_signal: dict[str, list[str]] = defaultdict(list)
    for name, controller in named:
        for meter in meters_of(controller) if controller.when is None else ():
            if not (controller._amends and by_meter[meter]):
                by_meter[meter].append(name)
        for signal in signals_of(controller, scenario):
            by_signal[signal].append(name)
    shared = [
        (names, f"the meter '{meter}', so whichever acted last sets its rate")
        for meter, names in by_meter.items()
    ]
    signals = {tuple(names): signal for signal, names in by_signal.items()}
    for group, signal in signals.items():
        shared.append((list(group), f"the signal '{signal}', which obeys whichever asked last"))
    advice = "To turn one off, give it enabled = false."
    return [
        f"The controllers {' and '.join(names)} share {what}. {advice}"
        for names, what in shared
        if len(names) > 1
    ]


def _find(scenario: Scenario, name: str, key: str) -> type[Controller]:
    if ":" not in name:
        installed = importlib.metadata.entry_points(group=ENTRY_POINTS)
        if name not in installed.names:
            raise scenario.error(key, unknown("controller", name, sorted(installed.names)))
        if installed[name].module.startswith("sliproad."):
            return cast(type[Controller], installed[name].load())
        name = installed[name].value
    found = imported(scenario, name, key) if may_run() else already_loaded(name) or Controller
    if not (isinstance(found, type) and issubclass(found, Controller)):
        raise scenario.error(key, f"'{name}' is not a subclass of sliproad.Controller.")
    return found if may_run() else _stand_in(scenario, settings_of(read_code(scenario, name, key)))


def _stand_in(scenario: Scenario, settings: dict[str, Any] | None) -> type[Controller]:
    """Takes a user's controller's place in a check. That one may be the source of any alarm."""

    class StandIn(Controller):
        model_config = ConfigDict(extra="allow" if settings is None else "forbid")

        def start(self, road: Road) -> None:
            for entry in scenario.controllers.values():
                if isinstance(alarm := entry.settings.get("when"), str):
                    road.set_alarm(alarm, False)

    return create_model("StandIn", __base__=StandIn, **settings or {})


def imported(scenario: Scenario, name: str, key: str) -> object:
    """What `module:attribute` names. A module beside the scenario comes first."""
    try:
        return load_code(scenario, name)
    except (ImportError, AttributeError) as error:
        raise scenario.error(key, f"cannot load '{name}': {error}.") from error
    except Exception as error:
        raise scenario.error(key, f"cannot load '{name}': {describe(error)}.") from error
