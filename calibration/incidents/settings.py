"""Learns a detector's tables by counting labelled intervals, and writes them as settings."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sliproad.controllers.incidents.network import Node, States, TwoSliceNetwork
from sliproad.controllers.incidents.zones import IncidentDetector
from sliproad.sim.arrays import Floats

Settings = dict[str, Any]
Candidates = dict[str, tuple[type[IncidentDetector], list[Settings]]]
"""By a detector's name, its class and the settings among which to choose."""

_THRESHOLDS = (
    *(0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98),
    *(0.985, 0.99, 0.993, 0.995, 0.997, 0.998, 0.999, 0.9995, 0.9999),
)
_CANDIDATE_CUTS = np.linspace(0.02, 0.98, 15)


def _count_table(states: Sequence[NDArray[Any]], sizes: Sequence[int]) -> Floats:
    """The shares of the last variable's states, given the others'.

    Every cell starts at one (Laplace's rule), so that no evidence is impossible."""
    cells = np.ravel_multi_index([state.astype(int).ravel() for state in states], sizes)
    counts = 1 + np.bincount(cells, minlength=int(np.prod(sizes))).reshape(sizes)
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares


def with_and_without_lanes(name: str, kind: type[IncidentDetector], tables: Settings) -> Candidates:
    """A Bayesian network's two detectors, each at every threshold."""
    lanes = [{"threshold": threshold} | tables for threshold in _THRESHOLDS]
    no_lanes = [{"use_lanes": False} | settings for settings in lanes]
    return {name: (kind, lanes), f"{name}-no-lanes": (kind, no_lanes)}


def count_network(
    events: Sequence[str], parents: Mapping[str, tuple[str, ...]], states: States
) -> TwoSliceNetwork:
    """`parents` are by node, and a node has three states. The first axis of `states` is time."""
    sizes, cases = dict.fromkeys(events, 2) | dict.fromkeys(parents, 3), 2 ** len(events)
    case = np.ravel_multi_index([states[event].astype(int) for event in events], [2] * len(events))
    nodes = {}
    for name, own in parents.items():
        family = *own, name
        table = _count_table([states[n] for n in family], [sizes[n] for n in family])
        nodes[name] = Node(own, table)
    transition = _count_table([case[:-1], case[1:]], [cases, cases])
    return TwoSliceNetwork(events, _count_table([case], [cases]), transition, nodes)


def written(table: Floats) -> Any:
    """As lists, to four figures."""
    return [written(row) if table.ndim > 1 else float(f"{row:.4g}") for row in table]


def best_cuts(values: Floats, case: NDArray[Any]) -> tuple[float, float]:
    """The two cuts whose three states say most about the case, were all cases equally common."""
    groups = [np.sort(values[case == each]) for each in np.unique(case)]
    cuts = np.unique([np.quantile(group, _CANDIDATE_CUTS) for group in groups])
    below = np.array([np.searchsorted(group, cuts) / len(group) for group in groups])

    def information(pair: tuple[int, int]) -> float:
        shares = np.diff(below[:, pair], prepend=0, append=1) + 1e-12
        return float((shares * np.log(shares / shares.mean(axis=0))).sum())

    low, high = max(combinations(range(len(cuts)), 2), key=information, default=(0, 0))
    return float(cuts[low]), float(cuts[high])
