"""The system optimum by packets on local marginal costs: Ghali's thesis, section 5.3.

Each packet in turn is taken off the road, and put back on the route with the least sum of local
marginal costs, read at the times when it would itself pass. The move stands if the total time
falls. He shows that this is optimal only where no route has two bottlenecks.

Our departures: a packet is a part of an OD interval. Packets are halved whenever a pass gains
nothing. Where there are too many to load the road for each, several are tried at once.
"""

import math

import numpy as np

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.loader import Loader, Loading
from sliproad.controllers.assignment.dynamic.route_costs import TurnCosts
from sliproad.controllers.assignment.dynamic.search import DynamicSolution, Search

_TRIALS = {True: 100, False: 6}
"""In a pass, by whether the loader is quick."""
_LARGEST, _SMALLEST = 1 / 8, 1 / 128
"""Of an OD interval. Larger ones overshoot, into states from which no single move gains."""


def local_marginal_costs(loading: Loading) -> TurnCosts:
    """The vehicle keeps the clock."""
    return loading.own_times()._replace(cost=loading.turn_times.marginal())


def reroute_packets(loader: Loader, start: Choices, search: Search) -> DynamicSolution:
    """An iteration is a pass over all the packets."""
    choices, size = start.copy(), _LARGEST
    loading = loader.load(choices)
    while search.note(choices, loading) and size >= _SMALLEST:
        before = loading.total_cost
        choices.explore(loader.road, local_marginal_costs(loading))
        rivals = np.bincount(choices.pair)[choices.pair, None] > 1
        used = rivals & (choices.shares * choices.demand[choices.pair] > 0)
        packets = np.argwhere(used.T)[:, ::-1]
        together = max(math.ceil(len(packets) / _TRIALS[loader.quick]), 1)
        for first in range(0, len(packets), together):
            loading = _try(loader, choices, loading, packets[first : first + together], size)
        if loading.total_cost > before * (1 - 1e-4):
            size /= 2
    return search.best


def _try(
    loader: Loader, choices: Choices, loading: Loading, packets: np.ndarray, size: float
) -> Loading:
    """Reroute a packet from each of some routes and intervals. Returns the loading that stands."""
    (route, interval), kept = packets.T, choices.shares.copy()
    taken = np.zeros(kept.shape)
    taken[route, interval] = np.minimum(kept[route, interval], size)
    choices.shares = kept - taken
    # A simulator cannot leave vehicles out, and their absence would be lost in its noise.
    turn_costs = local_marginal_costs(loader.load(choices) if loader.quick else loading)
    lifted = choices.sums(taken)
    choices.explore(loader.road, turn_costs, lifted > 0)
    kept = choices.padded(kept)
    cheapest = choices.all_on_cheapest(choices.costs(loader.road, turn_costs))
    choices.shares += lifted[choices.pair] * cheapest
    trial = loading if np.allclose(choices.shares, kept) else loader.load(choices)
    if trial.total_cost < loading.total_cost:
        return trial
    choices.shares = kept
    return loading
