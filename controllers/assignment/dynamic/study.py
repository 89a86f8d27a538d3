"""A scenario's dynamic equilibrium and optimum, each from the best start that is to be had."""

from collections.abc import Callable
from dataclasses import dataclass

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.equilibrium import find_equilibrium
from sliproad.controllers.assignment.dynamic.loader import Loader
from sliproad.controllers.assignment.dynamic.micro_loader import MicroLoader
from sliproad.controllers.assignment.dynamic.packets import reroute_packets
from sliproad.controllers.assignment.dynamic.path_marginal import average_to_optimum
from sliproad.controllers.assignment.dynamic.queue_loader import QueueLoader
from sliproad.controllers.assignment.dynamic.queue_network import QueueNetwork
from sliproad.controllers.assignment.dynamic.search import Search
from sliproad.controllers.assignment.performance import Performance
from sliproad.controllers.assignment.travellers import Travellers
from sliproad.sim.scenario.demand import RouteChoice
from sliproad.sim.scenario.schema import Scenario

Progress = Callable[[float], None] | None

_OPTIMISERS = {"paths": average_to_optimum, "packets": reroute_packets}
_GAP = {"queue": 0.005, "ltm": 0.01, "micro": 0.01}
# By whether the loader is quick.
_ITERATIONS = {
    "equilibrium": {True: 100, False: 30},
    "paths": {True: 400, False: 40},
    "packets": {True: 30, False: 6},
}
_PATIENCE, _ROUGH_START = 80, 30


@dataclass(frozen=True)
class DynamicSetting:
    """What is assigned, and how."""

    scenario: Scenario
    loader: str
    seed: int
    interval: float | None = None
    overrule: bool = False


class DynamicStudy:
    """`start` follows the scenario's own `route_choice`. With `drawn`, the demand is the seed's."""

    def __init__(self, setting: DynamicSetting, *, drawn: bool | None = None) -> None:
        scenario, name = setting.scenario, setting.loader
        if scenario.guideway is not None:
            raise scenario.error("guideway", "its vehicles are routed by optimal-routing instead.")
        if drawn is None:
            drawn = name == "micro" or scenario.macro.demand == "drawn"
        self.setting = setting
        self.travellers = Travellers(scenario, setting.seed, overrule=setting.overrule, drawn=drawn)
        performance = Performance(self.travellers.network, self.travellers.departures)
        self.road = QueueNetwork(performance, *self.travellers.period())
        self.queues = QueueLoader(self.travellers, self.road, spillback=False)
        self.loader: Loader = self.queues
        if name == "ltm":
            self.loader = QueueLoader(self.travellers, self.road, spillback=True)
        elif name == "micro":
            self.loader = MicroLoader(self.road, setting.seed)
        self.start = Choices(self.travellers, setting.interval)
        self.start.follow(scenario.route_choice)

    def equilibrium(
        self, gap: float | None = None, iterations: int | None = None, progress: Progress = None
    ) -> Search:
        """Other loaders start from that of point queues, since fixed routes may lock them up."""
        quick, start = self.loader.quick, self.start
        if self.loader is not self.queues and self.setting.scenario.route_choice == RouteChoice():
            rough = Search(_ROUGH_START, _GAP["queue"])
            start = find_equilibrium(self.queues, start, rough).choices
        aim = _GAP[self.setting.loader] if gap is None else gap
        search = Search(iterations or _ITERATIONS["equilibrium"][quick], aim, progress)
        find_equilibrium(self.loader, start, search)
        return search

    def optimum(
        self, method: str, settled: Search, iterations: int | None = None, progress: Progress = None
    ) -> Search:
        """From the equilibrium or, if that is better, from the optimum of point queues.

        Marginal costs are blind to spillback, so once a queue blocks a fork they cannot find the
        way back to routes that keep it short.
        """
        optimise, start = _OPTIMISERS[method], settled.best.choices
        if self.loader is not self.queues:
            search = Search(_ITERATIONS[method][True], patience=_PATIENCE)
            other = optimise(self.queues, start, search).choices
            loading = self.loader.load(other)
            if not loading.stuck and loading.total_cost < settled.best.loading.total_cost:
                start = other
        most = iterations or _ITERATIONS[method][self.loader.quick]
        search = Search(most if self.travellers.pairs else 1, progress=progress, patience=_PATIENCE)
        optimise(self.loader, start, search)
        return search
