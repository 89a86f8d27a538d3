"""Adds each pair's cheapest few routes to those in use, for logit choice.

Any route is the cheapest tree with some *sidetracks*: arcs off the tree, each of which adds a known
cost (Eppstein, 1998). So a search back from the destination meets routes in order of cost. It drops
those that return to a place, and gives up after a bounded number of tries.
"""

import numpy as np

from sliproad.controllers.assignment.static.arcs import Indices, wide
from sliproad.controllers.assignment.static.problem import Graph, Problem, integers, starts
from sliproad.controllers.assignment.static.routes import ORIGIN, Routes
from sliproad.controllers.assignment.static.shortest import cheapest_tree, drop_least, push
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.jit.compiler import cached, out_of_line
from sliproad.sim.records import Rows, rows

_TRIES_PER_ROUTE = 25
_ROOM_PER_ROUTE = 20_000
_NONE = -1


class _Ending:
    """The last part of a route: an arc, and the ending that follows it."""

    arc: int
    rest: int


def with_alternatives(
    problem: Problem, routes: Routes, costs: Floats, most: int, margin: float
) -> Routes:
    """Up to `most` for each pair, with no flow, and at most `margin` dearer than its cheapest."""
    graph, demand = problem.graph, problem.demand
    entering = starts(np.bincount(graph.head, minlength=len(graph.through)))
    arcs_in = integers(np.argsort(graph.head, kind="stable"))
    endings = rows(_Ending, most * _ROOM_PER_ROUTE + len(graph.through))
    first_step, columns = [0], [[integers([])] for _ in range(4)]
    for group, pair in enumerate(demand.first_pair[:-1].tolist()):
        pairs = slice(pair, demand.first_pair[group + 1])
        own, origin = costs[demand.user_class[pair]], int(demand.origin[pair])
        search = own, origin, demand.destination[pairs], entering, arcs_in, endings, most, margin
        arc, before, count, last_step = _widen(graph, routes, group, pair, *search)
        before[before != ORIGIN] += first_step[-1]
        last_step[last_step != ORIGIN] += first_step[-1]
        first_step.append(first_step[-1] + len(arc))
        for column, part in zip(columns, (arc, before, count, last_step), strict=True):
            column.append(part)
    arc, before, count, last_step = map(np.concatenate, columns)
    first_route, flow, pair_of = starts(count), np.zeros(len(last_step)), routes.pairs()
    flow[np.arange(len(pair_of)) + (first_route - routes.first_route)[pair_of]] = routes.flow
    return Routes(integers(first_step), arc, before, first_route, last_step, flow)


@cached
def _widen(
    graph: Graph,
    routes: Routes,
    group: int,
    first_pair: int,
    costs: Floats,
    origin: int,
    destinations: Indices,
    entering: Indices,
    arcs_in: Indices,
    endings: Rows[_Ending],
    most: int,
    margin: float,
) -> tuple[Indices, Indices, Indices, Indices]:
    """One group's steps, the number of routes of each pair, and their last steps."""
    least, via = cheapest_tree(graph, costs, origin)
    first = routes.first_step[group]
    # Each step lists the steps after it as a chain. The first entry of `child` is for ORIGIN.
    arc, before, sibling, child, last_steps = [0][:0], [0][:0], [0][:0], [_NONE], [0][:0]
    for step in range(first, routes.first_step[group + 1]):
        earlier = max(routes.before[step] - first, ORIGIN)
        _step_after(earlier, wide(routes.arc[step]), arc, before, sibling, child)
    extras, waiting = np.empty(len(endings)), np.empty(len(endings), np.int32)
    visited, counts = np.zeros(len(graph.through), np.bool_), np.empty(len(destinations), np.int32)
    for index, destination in enumerate(destinations):
        begin, pair = len(last_steps), first_pair + index
        for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
            last_steps.append(max(routes.last_step[route] - first, ORIGIN))
        size = push(extras, waiting, 0, 0.0, _NONE) if least[destination] < np.inf else 0
        found = made = tries = 0
        while size and found < most and tries < most * _TRIES_PER_ROUTE:
            extra, ending, tries = extras[0], wide(waiting[0]), tries + 1
            size = drop_least(extras, waiting, size)
            node = _visit(graph, endings, ending, destination, visited, True)
            while node != origin and made + entering[node + 1] - entering[node] <= len(endings):
                for entry in range(entering[node], entering[node + 1]):
                    side, start = arcs_in[entry], graph.tail[arcs_in[entry]]
                    more = extra + least[start] + costs[side] - least[node]
                    allowed = side != via[node] and (start == origin or graph.through[start])
                    if allowed and more <= margin and not visited[graph.place[start]]:
                        endings[made].arc, endings[made].rest = side, ending
                        size, made = push(extras, waiting, size, more, made), made + 1
                if visited[graph.place[graph.tail[via[node]]]]:
                    break
                endings[made].arc, endings[made].rest = via[node], ending
                ending, made, node = made, made + 1, graph.tail[via[node]]
                visited[graph.place[node]] = True
            _visit(graph, endings, ending, destination, visited, False)
            if node == origin:
                found, step = found + 1, ORIGIN
                while ending != _NONE:
                    step = _step_after(step, endings[ending].arc, arc, before, sibling, child)
                    ending = endings[ending].rest
                if step not in last_steps[begin:]:
                    last_steps.append(step)
        counts[index] = len(last_steps) - begin
    narrow = np.int32
    return np.array(arc, narrow), np.array(before, narrow), counts, np.array(last_steps, narrow)


@out_of_line
def _visit(
    graph: Graph, endings: Rows[_Ending], ending: int, destination: int, visited: Flags, mark: bool
) -> int:
    """Mark or clear the places on an ending, and return the node at which it begins."""
    node = destination if ending == _NONE else graph.tail[endings[ending].arc]
    visited[graph.place[destination]] = mark
    while ending != _NONE:
        visited[graph.place[graph.tail[endings[ending].arc]]] = mark
        ending = endings[ending].rest
    return node


@cached
def _step_after(
    step: int, by: int, arc: list[int], before: list[int], sibling: list[int], child: list[int]
) -> int:
    """The step that takes an arc after another step. It is added if it is new."""
    after = child[step + 1]
    while after != _NONE and arc[after] != by:
        after = sibling[after]
    if after == _NONE:
        after = len(arc)
        arc.append(by)
        before.append(step)
        sibling.append(child[step + 1])
        child.append(_NONE)
        child[step + 1] = after
    return after
