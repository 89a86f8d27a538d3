"""A solution's routes as plain arrays, by name, so that they fit a network that has changed."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sliproad.controllers.assignment.static.arcs import Indices
from sliproad.controllers.assignment.static.case import Case
from sliproad.controllers.assignment.static.problem import Graph, integers, pair_keys
from sliproad.controllers.assignment.static.routes import GONE, ORIGIN, Routes, carried_over
from sliproad.controllers.assignment.static.solver import Solution
from sliproad.sim.errors import InputError
from sliproad.sim.inputs import note_inputs

FILE = "warm-start.npz"

Arrays = Mapping[str, Any]


def packed(case: Case, solution: Solution) -> dict[str, Any]:
    """What the file holds."""
    demand = solution.problem.demand
    names = {"arc_names": case.arc_names, "node_keys": case.node_keys, "classes": case.classes}
    pairs = {name: getattr(demand, name) for name in ("user_class", "origin", "destination")}
    texts = {key: np.array(own, dtype=str) for key, own in names.items()}
    return texts | pairs | solution.routes._asdict()


def read_packed(folder: Path) -> Arrays:
    """From a results folder."""
    note_inputs([folder / FILE])
    try:
        with np.load(folder / FILE, allow_pickle=False) as file:
            return dict(file)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder}: has no {FILE}. Name the results of a static assign.") from None
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
        raise InputError(f"{folder / FILE}: is damaged.") from None


def unpacked(case: Case, arrays: Arrays, source: str) -> Routes:
    """The routes that the case still has, for the pairs that it still has."""
    try:
        routes = _sound(arrays)
        arc = _renumbered(arrays["arc_names"], case.arc_names)[routes.arc]
        classes = _renumbered(arrays["classes"], case.classes)[arrays["user_class"]]
        nodes = _renumbered(arrays["node_keys"], case.node_keys)
        origin, destination = nodes[arrays["origin"]], nodes[arrays["destination"]]
        routes = _unbroken(case.problem.graph, routes._replace(arc=arc), origin, destination)
        # A name that is gone gives a key below zero, which no pair has.
        return carried_over(routes, pair_keys(classes, origin, destination), case.problem.demand)
    except (KeyError, IndexError, ValueError, TypeError):
        raise InputError(f"{source}: its {FILE} is damaged.") from None


def _renumbered(earlier: Any, names: Sequence[str]) -> Indices:
    numbers = {name: number for number, name in enumerate(names)}
    return integers([numbers.get(name, GONE) for name in earlier.tolist()])


def _sound(arrays: Arrays) -> Routes:
    """Compiled code checks no index, so each must be known to stay within its group."""
    indices = [integers(arrays[name]) for name in Routes._fields[:-1]]
    routes = Routes._make([*indices, np.array(arrays["flow"], dtype=float)])
    group_of_step = np.repeat(np.arange(len(routes.first_step) - 1), np.diff(routes.first_step))
    groups = pair_keys(arrays["user_class"], arrays["origin"], 0)
    group_of_route = (np.cumsum(np.diff(groups, prepend=-1) != 0) - 1)[routes.pairs()]
    later = routes.before != ORIGIN
    if not (
        routes.first_step[0] == routes.first_route[0] == 0
        and len(routes.first_step) == len(np.unique(groups)) + 1
        and len(routes.first_route) == len(groups) + 1
        and routes.arc.shape == routes.before.shape == group_of_step.shape
        and routes.flow.shape == routes.last_step.shape == group_of_route.shape
        and np.all((routes.before >= ORIGIN) & (routes.before < np.arange(len(routes.arc))))
        and np.array_equal(group_of_step[routes.before[later]], group_of_step[later])
        and np.array_equal(group_of_step[routes.last_step], group_of_route)
        and np.all((routes.last_step >= 0) & (routes.flow >= 0) & np.isfinite(routes.flow))
    ):
        raise ValueError
    return routes


def _unbroken(graph: Graph, routes: Routes, origin: Indices, destination: Indices) -> Routes:
    """An arc may have kept its name, but no longer follow the one before or lead to the end."""
    pair, first_of_group = routes.pairs(), np.zeros(len(routes.first_step) - 1, dtype=int)
    first_of_group[np.searchsorted(routes.first_step, routes.last_step, "right") - 1] = origin[pair]
    tail, head = graph.tail[routes.arc], graph.head[routes.arc]
    sets_out = tail == np.repeat(first_of_group, np.diff(routes.first_step))
    goes_on = (tail == head[routes.before]) & graph.through[tail]
    whole = np.where(routes.before == ORIGIN, sets_out, goes_on)
    flow = routes.flow * (head[routes.last_step] == destination[pair])
    return routes._replace(arc=integers(np.where(whole, routes.arc, GONE)), flow=flow)
