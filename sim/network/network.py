"""The one account of a scenario's network: its roads, turns, conflicts and signals."""

from functools import cached_property

from sliproad.sim.network.conflicts import Conflict, find_conflicts
from sliproad.sim.network.programs import Program
from sliproad.sim.network.roads import Join, RoadLink, Roads
from sliproad.sim.network.routing import Router
from sliproad.sim.network.signals import resolve_signals
from sliproad.sim.network.turns import Turns

__all__ = ["Join", "Network", "RoadLink"]


class Network(Roads):
    """The roads, and what follows from them. Each part is worked out when it is first used."""

    @cached_property
    def turns(self) -> Turns:
        """The graph on which every model finds and follows routes."""
        return Turns(self)

    def router(self, vehicle_class: str) -> Router:
        """The one that finds a class's routes at free flow."""
        if vehicle_class not in self._routers:
            self._routers[vehicle_class] = Router(self.turns, vehicle_class)
        return self._routers[vehicle_class]

    @cached_property
    def _routers(self) -> dict[str, Router]:
        return {}

    @cached_property
    def conflicts(self) -> list[Conflict]:
        """Where paths inside junctions cross or join."""
        return find_conflicts(self)

    @cached_property
    def programs(self) -> dict[str, Program]:
        """The signals, checked and resolved to states."""
        return resolve_signals(self, self.conflicts) if self.scenario.signals else {}
