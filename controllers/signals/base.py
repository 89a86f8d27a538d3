"""What all signal controllers share: which signals they run, and handing them back."""

from typing import Annotated

from pydantic import Field

from sliproad.controllers.settings import ONE_OR_MORE
from sliproad.controllers.signals.junction import Junction
from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError


class SignalController(Controller):
    """Runs some of a scenario's signals."""

    signals: Annotated[list[str], Field(min_length=1), ONE_OR_MORE] | None = None
    """By default all."""

    def stop(self, road: Road) -> None:
        for name in self._names(road):
            road.set_signal(name, None)

    def _names(self, road: Road) -> list[str]:
        if not road.scenario.signals:
            raise InputError("the scenario has no signals to control.")
        names = dict.fromkeys(self.signals or road.scenario.signals)
        return [road._head(name).program.name for name in names]

    def _survey(self, road: Road) -> list[Junction]:
        return [Junction(road._network, name) for name in self._names(road)]
