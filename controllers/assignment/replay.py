"""Routes that assignment has found, as the scenario's table `route_choice`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sliproad.controllers.assignment.travellers import Travellers
from sliproad.sim import units
from sliproad.sim.arrays import Floats
from sliproad.sim.network.routing import Route

FILE = "routes.toml"


def route_choice(
    travellers: Travellers,
    shares: Iterable[tuple[int, Route, Floats | float]],
    starts: Sequence[float] = (0.0,),
) -> dict[str, Any]:
    """From a pair, a route and its share from each of the `starts` on. The first holds before."""
    names = list(travellers.network.links)
    several = len({pair[0] for pair in travellers.pairs}) > 1
    routes = []
    for pair, route, share in shares:
        percent = np.round(100 * np.atleast_1d(share), 2)
        if not percent.any():
            continue
        changes = np.flatnonzero(np.diff(percent, prepend=-1.0)).tolist()
        steps = {units.write_time(starts[n] if n else 0.0): f"{percent[n]:g}%" for n in changes}
        entry: dict[str, Any] = {"links": [names[link] for link in route]}
        entry |= {"class": travellers.pairs[pair][0]} if several else {}
        routes.append(entry | {"share": steps if len(steps) > 1 else f"{percent[0]:g}%"})
    return {"overrule": travellers.overrule, "routes": routes}


def includes(choice: dict[str, Any], about: str) -> dict[str, Any]:
    """The field `includes` of a summary, from which the results folder gets `routes.toml`."""
    return {FILE: {"about": about, "table": "route_choice", "settings": choice}}
