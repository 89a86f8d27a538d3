"""The tables of a dynamic assignment, and what must be said of it."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.loader import NEVER, Loading
from sliproad.controllers.assignment.dynamic.path_marginal import path_marginal_costs
from sliproad.controllers.assignment.dynamic.queue_network import OUTSIDE, QueueNetwork
from sliproad.controllers.assignment.dynamic.search import DynamicSolution, Search
from sliproad.controllers.assignment.dynamic.study import DynamicStudy
from sliproad.sim.arrays import Floats
from sliproad.sim.units import HOUR, VEH_H, clock

_LONG_WAIT, _MOST_NAMED, _TRACE = 60.0, 3, 1e-6


def routes_table(choices: Choices, vehicles: Floats) -> pd.DataFrame:
    """A row for each route, named by its number. `links` are joined by spaces."""
    names, labels = list(choices.travellers.network.links), choices.travellers.label
    rows = [
        (number, *labels(pair), choices.pairs[pair][0], " ".join(names[n] for n in route))
        for number, (pair, route) in enumerate(zip(choices.pair, choices.routes, strict=True))
    ]
    table = pd.DataFrame(rows, columns=["route", "origin", "destination", "class", "links"])
    return table.assign(vehicles=vehicles).astype({"route": "int64"})


def solution_tables(road: QueueNetwork, found: DynamicSolution) -> dict[str, pd.DataFrame]:
    """`routes` and `route_flows`, without the routes that nobody takes, and `links`."""
    choices, loading = found.choices, found.loading
    flows = choices.padded(loading.flows)
    times = choices.times(road, choices.costs(road, loading.own_times()))
    used = np.flatnonzero(flows.sum(axis=1) > _TRACE)
    routes = routes_table(choices, flows.sum(axis=1)).iloc[used]
    routes["mean_time_s"] = (flows[used] * times[used]).sum(axis=1) / routes["vehicles"]
    at, interval = np.nonzero(choices.demand[choices.pair[used]] > 0)
    od_intervals = used[at], interval
    by_interval = {
        "route": used[at],
        "begin_s": choices.edges[interval],
        "end_s": choices.edges[interval + 1],
        "vehicles": flows[od_intervals],
        "share_pct": 100 * choices.shares[od_intervals],
        "time_s": times[od_intervals],
        "marginal_cost_s": choices.costs(road, path_marginal_costs(loading))[od_intervals],
    }
    waits = _waits(road, loading)
    links = {
        "link": pd.Series([link.id for link in road.performance.links], dtype="str"),
        "vehicles": loading.volumes,
        "capacity_veh_h": road.performance.capacity / VEH_H,
        "free_time_s": road.performance.free_time,
        "longest_wait_s": waits.max(axis=1),
    }
    return {
        "routes": routes.sort_values(["origin", "destination", "route"], ignore_index=True),
        "route_flows": pd.DataFrame(by_interval),
        "links": pd.DataFrame(links),
    }


def steps_table(searches: dict[str, Search]) -> pd.DataFrame:
    """A row for each iteration of each search."""
    rows = [
        (name, number, np.nan if gap is None else gap, total / HOUR)
        for name, search in searches.items()
        for number, (gap, total) in enumerate(search.steps, 1)
    ]
    return pd.DataFrame(rows, columns=["search", "iteration", "relative_gap", "total_time_veh_h"])


def overloaded(road: QueueNetwork, loading: Loading) -> list[dict[str, Any]]:
    """The links with traffic and long queues, worst first."""
    waits, times = _waits(road, loading), loading.turn_times.times
    longest = waits.max(axis=1) * (loading.volumes > _TRACE)
    found = []
    for link in np.argsort(-longest, kind="stable")[: (longest > _LONG_WAIT).sum()]:
        during = times[waits[link] > _LONG_WAIT]
        period = {"from_s": float(during[0]), "to_s": float(during[-1])}
        found.append(
            {"link": road.performance.links[link].id, "longest_wait_s": longest[link], **period}
        )
    return found


def caveats(study: DynamicStudy) -> list[str]:
    """What the assignment leaves out of the scenario."""
    travellers, said = study.travellers, [*study.travellers.warnings]
    scenario = travellers.network.scenario
    if len(travellers.time) and not travellers.pairs:
        said.append(
            "Nobody is free to choose a route. Give journeys an origin and a destination, or add "
            "--overrule to free those that state their links."
        )
    left_out = [name for name, entry in scenario.controllers.items() if entry.enabled]
    left_out += [name for name, sign in scenario.diversions.items() if sign.share]
    if left_out and study.loader.quick:
        said.append(
            f"This loader runs no controllers or signs ({', '.join(left_out)}), and signals keep "
            "their fixed plans. --loader micro runs them."
        )
    return said


def troubles(road: QueueNetwork, loading: Loading, *, briefly: bool = False) -> list[str]:
    """Queues, and traffic that never arrives. Said `briefly`, many days share the words."""
    said, worst = [*loading.warnings], overloaded(road, loading)
    if loading.stuck:
        where = ", ".join(f"'{queue['link']}'" for queue in worst[:_MOST_NAMED])
        said.append(
            f"{loading.unfinished:,.0f} vehicles never arrive: they are locked in or behind a "
            f"closure{f', on {where}' if where else ''}. Times and gaps mean little."
        )
    elif worst and briefly:
        said.append(f"Demand is beyond capacity, with the longest queue on '{worst[0]['link']}'.")
    elif worst:
        places = [
            f"'{queue['link']}' from {clock(60 * (queue['from_s'] // 60))} to "
            f"{clock(60 * (queue['to_s'] // 60 + 1))}, with waits of up to "
            f"{queue['longest_wait_s'] / 60:,.1f} min"
            for queue in worst[:_MOST_NAMED]
        ]
        more = f"; and on {len(worst) - _MOST_NAMED:,} more links" * (len(worst) > _MOST_NAMED)
        said.append(f"Demand is beyond capacity, and queues form: on {'; on '.join(places)}{more}.")
    return said


def _waits(road: QueueNetwork, loading: Loading) -> Floats:
    """(links, columns): the longest of the link's turns, the turn into it from outside too."""
    table, turns = loading.turn_times, road.turns
    wait = table.time - table.free
    wait[(wait > NEVER / 2) | ~table.queued()] = 0.0
    waits = np.zeros((len(turns.capacity), wait.shape[1]))
    np.maximum.at(waits, np.where(turns.link == OUTSIDE, turns.target, turns.link), wait)
    return waits
