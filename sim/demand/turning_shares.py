"""Routes for vehicles that have no destination, drawn from the turning shares.

A share is read at the time the vehicle would reach the junction at free flow.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.demand.arrivals import value_at
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import Network, RoadLink
from sliproad.sim.network.routing import Route, Router
from sliproad.sim.randomness import Purpose, choose
from sliproad.sim.scenario.fields import Steps
from sliproad.sim.scenario.validation import dotted

_LONGEST_WALK = 5000


def longest_walk(network: Network) -> int:
    """The links that a vehicle may pass before it is taken to circle for ever."""
    return max(_LONGEST_WALK, 2 * len(network.links))


def circling(network: Network, link: RoadLink, key: str) -> InputError:
    """The error for turning shares that hold vehicles in a loop."""
    cause = f"vehicles circle for ever by way of '{link.id}'. Give a destination."
    return network.scenario.error(key, cause)


class Turning:
    """The scenario's `turns`, checked."""

    def __init__(self, network: Network) -> None:
        self._network, self._scenario = network, network.scenario
        self._links = list(network.links.values())
        self._shares: dict[int, dict[int, Steps]] = {}
        self._last_links: set[int] = set()
        for name, by_target in self._scenario.turns.items():
            key = dotted(["turns", name])
            link = network.link(name, key)
            shares = {network.link(to, key): steps for to, steps in by_target.items()}
            self._check(link, shares, key)
            self._shares[link.index] = {target.index: steps for target, steps in shares.items()}

    def _check(self, link: RoadLink, shares: dict[RoadLink, Steps], key: str) -> None:
        onward = {join.target for join in link.joins}
        for target in shares.keys() - onward:
            raise self._scenario.error(key, f"no connection leads to '{target.id}'.")
        times = np.array([at for steps in shares.values() for at, _ in steps])
        for total in sum((value_at(steps, times) for steps in shares.values()), 0 * times):
            if total > 1.005 or (total < 0.995 and onward == shares.keys()):
                raise self._scenario.error(key, f"the shares add up to {100 * total:.4g}%.")

    def walk(
        self, router: Router, origin: RoadLink, times: Floats, keys: NDArray[np.uint64], key: str
    ) -> Iterator[tuple[Route, Integers]]:
        """Each route taken from `origin`, with the numbers of the vehicles that take it."""
        pending: list[tuple[Route, float, Integers]]
        pending = [((origin.index,), router.time_on(origin), np.arange(len(times)))]
        while pending:
            route, elapsed, group = pending.pop()
            link, onward = self._links[route[-1]], router.onward[route[-1]]
            if not link.joins:
                if group.size:
                    self._last_links.add(link.index)
                yield route, group
                continue
            if len(route) > longest_walk(self._network):
                raise circling(self._network, link, key)
            if len(onward) == 1 and link.index not in self._shares and group.size:
                pending += [((*route, to), elapsed + time, group) for to, time in onward.items()]
                continue
            shares = self.shares_at(link, list(onward), times[group] + elapsed)
            if not (shares.sum(axis=1) > 0).all():
                cause = (
                    f"vehicles of class '{router.vehicle_class}' have no way on from '{link.id}'."
                )
                raise self._scenario.error(key, cause)
            chosen = choose(keys[group], Purpose.TURN, shares, count=len(route))
            for number, (target, time) in enumerate(onward.items()):
                if (taking := group[chosen == number]).size:
                    pending.append(((*route, target), elapsed + time, taking))

    def warnings(self) -> list[str]:
        """The links where the walks so far have ended although the road goes on."""
        return [
            f"{dotted(['links', link.id])}: vehicles without a destination end their trips here, "
            f"because no connection leads on to '{onward[0].id}'. Add one, or give a destination."
            for link in (self._links[index] for index in sorted(self._last_links))
            if (onward := self._network.links_after(link))
        ]

    def shares_at(self, link: RoadLink, targets: list[int], times: Floats) -> Floats:
        """A row for each time, with the share of each of the links numbered in `targets`."""
        given = self._shares.get(link.index, {})
        shares = np.zeros((len(times), len(targets)))
        for column, target in enumerate(targets):
            if target in given:
                shares[:, column] = value_at(given[target], times)
        if others := [column for column, target in enumerate(targets) if target not in given]:
            shares[:, others] = np.maximum(1 - shares.sum(axis=1, keepdims=True), 0) / len(others)
        return shares
