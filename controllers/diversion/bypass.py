"""The two routes past a diversion sign, and the demand that has the choice."""

import math

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.demand.loads import Loads
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.network.network import Network
from sliproad.sim.network.routing import Route
from sliproad.sim.scenario.schema import Scenario


class Bypass:
    """Through the bottleneck that has `detector`, and by the bypass. Times are at the limit."""

    def __init__(self, scenario: Scenario, diversion: str, detector: str, rejoin: str) -> None:
        for kind, name, known in (
            ("diversion", diversion, scenario.diversions),
            ("detector", detector, scenario.detectors),
            ("link", rejoin, scenario.links | scenario.places),
        ):
            if name not in known:
                raise InputError(unknown(kind, name, known))
        network, sign = Network(scenario), scenario.diversions[diversion]
        router, links = network.router("car"), list(network.links.values())
        loop = scenario.detectors[detector]

        def way(*names: str) -> Route:
            stops = [network.link(name, "diversions") for name in (sign.link, *names)]
            try:
                return router.fastest(stops, "")
            except InputError:
                route = ", ".join(f"'{stop.id}'" for stop in stops)
                raise InputError(f"no road leads through {route} in that order.") from None

        def time_by(route: Route) -> float:
            return router.time_on(links[route[0]]) + router.time_along(route)

        approach, freeway, bypass = way(loop.link), way(loop.link, rejoin), way(*sign.via, rejoin)
        if approach[-1] in bypass:
            raise InputError(f"the bypass does not avoid the link of the detector '{detector}'.")
        self._load(network, approach[-1], time_by(approach))
        if loop.position < links[approach[-1]].length / 2:
            approach = approach[:-1]
        self.sign_link = links[approach[0]].id
        self.approach = [links[index].id for index in approach[1:]]
        """The links after the sign's that hold the queue."""
        self.lead_time = time_by(approach)
        """From the sign to the bottleneck."""
        self.usual_detour = time_by(bypass) - time_by(freeway)
        own = (links[index] for index in bypass if index not in freeway)
        self.links = {link.id: (link.length, router.time_on(link)) for link in own}
        """By link of the bypass, its length and its time."""

    def _load(self, network: Network, bottleneck: int, time_to_leave: float) -> None:
        timing = network.scenario.time
        loads = Loads(network, [draw_departures(network, 0)], drawn=False)
        leaving = [curve for (link, _), curve in loads.turns.items() if link == bottleneck]
        self._times = loads.times - time_to_leave - timing.start
        self._passed = sum(leaving, np.zeros(len(loads.times)))
        last = self._times[np.searchsorted(self._passed, self._passed[-1] - 1e-6)]
        self.horizon = max(min(float(last), (timing.stop or math.inf) - timing.start), 1.0)
        """From the start of the run until the last of the demand has passed the sign."""

    def demand(self, step: float) -> Floats:
        """The flow for the bottleneck that passes the sign in each step."""
        edges = step * np.arange(math.ceil(self.horizon / step) + 1)
        flows: Floats = np.diff(np.interp(edges, self._times, self._passed)) / step
        return flows.round(9)
