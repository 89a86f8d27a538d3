"""TNTP files as a case, in their own units. A link is an arc, named `FROM-TO`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.controllers.assignment.static.arcs import make_arcs
from sliproad.controllers.assignment.static.case import Case
from sliproad.controllers.assignment.static.problem import Problem, demand_of, graph_of
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tntp import beside, read_network, read_nodes, read_trips
from sliproad.sim.network.costs import charge


def tntp_case(
    path: Path,
    trips_path: Path | None = None,
    nodes_path: Path | None = None,
    weights: Mapping[str, float] | None = None,
) -> Case:
    """Files that are not named are sought beside the network. `weights` overrule their metadata."""
    network = read_network(path)
    trips_path = trips_path or beside(path, "trips")
    if trips_path is None:
        raise InputError(f"{path}: a TNTP network needs its trips. Name their file with --trips.")
    trips, links = read_trips(trips_path), network.links
    warnings = network.warnings + trips.warnings
    weight = {"toll": 0.0, "distance": 0.0} | network.weights | trips.weights | dict(weights or {})
    if links["toll"].any() and "toll" not in {*network.weights, *trips.weights, *(weights or ())}:
        warnings.append(f"{path}: has tolls, which count for nothing without --toll-weight.")
    between = trips.origin != trips.destination
    ends = trips.origin[between], trips.destination[between]
    numbers = np.unique(np.concatenate([links["from"], links["to"], *map(np.unique, ends)]))
    tail, head = (np.searchsorted(numbers, links[end]) for end in ("from", "to"))
    free_time = links["free_flow_time"].where(~links["closed"], 0.0)
    capacity = links["capacity"].where(links["capacity"] > 0, np.inf)
    rise, power = free_time * links["b"], links["power"]
    charges = charge(
        links["length"],
        links["toll"],
        distance_weight=weight["distance"],
        money_weight=weight["toll"],
    )
    origin, destination = (np.searchsorted(numbers, end) for end in ends)
    problem = Problem(
        graph_of(tail, head, numbers >= network.first_through_node),
        make_arcs(len(links), free_time=free_time, rise=rise, capacity=capacity, power=power),
        demand_of(origin, destination, trips.trips[between]),
        np.array([charges.where(~links["closed"], np.inf)], dtype=float),
    )
    repeat = links.groupby(["from", "to"]).cumcount() + 1
    names = [
        f"{start}-{end}" + f"#{count}" * (count > 1)
        for start, end, count in zip(links["from"], links["to"], repeat, strict=True)
    ]
    facts = {
        "scenario": path.stem,
        "description": "",
        "variant": None,
        "units": "file",
        "toll_weight": weight["toll"],
        "distance_weight": weight["distance"],
        "intrazonal_trips": float(trips.trips[~between].sum()),
    }
    table = pd.DataFrame({"link": names, "from": links["from"], "to": links["to"]})
    try:
        found = nodes_path or beside(path, "node", "nodes", "nodes.geojson", "node.geojson")
        shapes = _shapes(table, read_nodes(found)) if found else None
    except InputError as error:
        if nodes_path is not None:
            raise
        shapes, warnings = None, [*warnings, f"{error} So there is no map."]
    keys = list(map(str, numbers))
    return Case(
        problem, str(path), facts, table, names, numbers, keys, [""], shapes, warnings=warnings
    )


def _shapes(links: pd.DataFrame, nodes: dict[int, tuple[float, float]]) -> pd.DataFrame | None:
    """Links with an end that is not placed are left out."""
    drawn = links[links["from"].isin(nodes) & links["to"].isin(nodes)]
    if drawn.empty:
        return None
    points = _in_metres(np.array([nodes[node] for node in drawn[["from", "to"]].to_numpy().flat]))
    names = drawn["link"].to_numpy().repeat(2)
    return pd.DataFrame({"link": names, "x": points[:, 0], "y": points[:, 1]})


def _in_metres(points: NDArray[Any]) -> NDArray[Any]:
    """Degrees are told by their range, and by lying in a small patch far from 0."""
    middle, spread = points.mean(axis=0), np.ptp(points, axis=0).max()
    if (np.abs(points) > (180, 90)).any() or not spread < min(np.abs(middle).max() / 5, 10):
        return points
    degree = 111_195.0
    return np.asarray((points - middle) * (degree * math.cos(math.radians(middle[1])), degree))
