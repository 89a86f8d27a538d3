"""Dynamic user equilibrium: nobody could arrive sooner by another route, setting out as they do.

Traffic is swapped to quicker routes, as in Mounce and Smith (2007), "Uniqueness of equilibrium in
steady state and dynamic traffic networks", ISTTT 17. The size of a swap is ours: see
`shift_to_equal_times`. They show that route costs need not be monotone where a route has two
bottlenecks, so no such method is sure to converge, and the gap is the only proof.
"""

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.loader import Loader, Loading
from sliproad.controllers.assignment.dynamic.route_costs import shift_to_equal_times
from sliproad.controllers.assignment.dynamic.search import DynamicSolution, Search

_SETBACK, _RECOVERY, _LEAST_DAMPING = 0.8, 1.1, 0.05


def find_equilibrium(loader: Loader, start: Choices, search: Search) -> DynamicSolution:
    """The choices with the least gap."""
    choices, damping, before = start.copy(), 1.0, float("inf")
    while True:
        loading = loader.load(choices)
        gap = equilibrium_gap(loader, choices, loading)
        if not search.note(choices, loading, gap):
            return search.best
        damping = min(max(damping * (_RECOVERY if gap < before else _SETBACK), _LEAST_DAMPING), 1)
        swap_routes(loader, choices, loading, damping)
        before = gap


def equilibrium_gap(loader: Loader, choices: Choices, loading: Loading) -> float:
    """The relative gap, once the choices have been given the quickest routes."""
    choices.explore(loader.road, loading.own_times())
    return choices.gap(choices.costs(loader.road, loading.own_times()), loading.flows)


def swap_routes(loader: Loader, choices: Choices, loading: Loading, damping: float) -> None:
    """One step towards equilibrium."""
    table, time = loading.turn_times, loading.turn_times.time.copy()
    shift_to_equal_times(
        loading.own_times()._replace(time=time, cost=time),
        loader.road.turns,
        (table.free, table.headway, table.queued()),
        choices.legs(loader.road),
        (*choices.by_pair(), choices.cars(), choices.departures, choices.edges),
        choices.shares,
        float(damping),
    )
