"""The system optimum by path marginal costs.

Shen, Nie and Zhang (2007), "On path marginal cost analysis and its relation to dynamic
system-optimal traffic assignment", ISTTT 17. One more vehicle in a queue costs the time until that
queue clears, and only then does the next link get more traffic. So the costs are chained at those
times. Shares are averaged towards the cheapest routes. It is exact for point queues without
diverges, and a guide elsewhere. Departure times are given (their model M2).

There is no gap to tell how near the optimum is. An optimum keeps bottlenecks just full, where one
more vehicle costs much and one fewer saves little, so its routes' marginal costs are not equal.
"""

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.loader import Loader, Loading
from sliproad.controllers.assignment.dynamic.route_costs import TurnCosts
from sliproad.controllers.assignment.dynamic.search import DynamicSolution, Search


def path_marginal_costs(loading: Loading) -> TurnCosts:
    """The disturbance, not the vehicle, keeps the clock."""
    marginal = loading.turn_times.marginal()
    return loading.own_times()._replace(time=marginal, cost=marginal)


def average_to_optimum(loader: Loader, start: Choices, search: Search) -> DynamicSolution:
    """The choices with the least total time."""
    choices = start.copy()
    while search.note(choices, loading := loader.load(choices)):
        turn_costs = path_marginal_costs(loading)
        choices.explore(loader.road, turn_costs)
        cheapest = choices.all_on_cheapest(choices.costs(loader.road, turn_costs))
        choices.shares += (cheapest - choices.shares) / (len(search.steps) + 2)
    return search.best
