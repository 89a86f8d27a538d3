"""Bounds on the length of queues: which roads they fall on, and why one cannot be met."""

import heapq
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sliproad.controllers.timing.highs import Effort
from sliproad.controllers.timing.link_model import LinkModel, overruns
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.controllers.timing.solver import solve
from sliproad.controllers.timing.switching import SLACK, Switching
from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.macro.sections import Section

MaxQueue = str | float | Mapping[str, str | float]

_MOST_NAMED = 5
_NEARLY_ALL = 0.99
"""A queue cannot overrun the whole of its road, so its bound must stop just short of that."""


def reach_of(site: SignalNetwork, given: MaxQueue | None) -> dict[int, float]:
    """By road, the share of it that a queue may fill. One bound is for every stop line."""
    if given is None:
        return {}
    sections, network = site.layout.sections, site.layout.network
    if isinstance(given, Mapping):
        asked = {
            sections[network.link(str(name), "max_queue").index]: v for name, v in given.items()
        }
    else:
        asked = {group.section: given for group in site.groups if group.signal}
    reach: dict[int, float] = {}
    for section, value in asked.items():
        _spread(sections, section, _metres(value, section), reach)
    return reach


def _metres(value: str | float, section: Section) -> float:
    is_share = isinstance(value, str) and value.strip().endswith("%")
    try:
        amount = (units.SHARE if is_share else units.LENGTH).parse(value)
    except ValueError as error:
        raise InputError(
            f"max_queue: {error}. A share of the link, such as 50%, will do."
        ) from None
    if not 0 < amount < math.inf:
        raise InputError(f"max_queue: {value} leaves no room for a queue.")
    return amount * section.length if is_share else amount


def _spread(
    sections: list[Section], first: Section, length: float, reach: dict[int, float]
) -> None:
    """A bound that is longer than its road goes on upstream, as far as the next signal.

    Each road counts once, by its shortest way to the first, so a loop does not bound it again.
    """
    pending, seen = [(-length, first.link.index)], set[int]()
    while pending:
        negated, index = heapq.heappop(pending)
        if index in seen:
            continue
        seen.add(index)
        section, left = sections[index], -negated
        before = {join.source.index for join in section.joins_in if not join.spec.signal}
        if left <= section.length + 1e-6:
            reach[index] = min(left / section.length, reach.get(index, _NEARLY_ALL))
        elif before != {join.source.index for join in section.joins_in}:
            reach.setdefault(index, _NEARLY_ALL)
        else:
            for source in before:
                heapq.heappush(pending, (max(section.length, 1.0) - left, source))


def why_not(
    site: SignalNetwork,
    model: LinkModel,
    signals: Sequence[Switching],
    sequences: Sequence[Any],
    *,
    start: float,
    proven: bool,
    seconds: float,
) -> str:
    """The message for bounds that no plan was found to meet."""
    roads, effort = np.array(site.roads()), Effort(0.01, seconds / 2)
    nearest = solve(model, signals, sequences, effort, least_overrun=True).plan
    beyond, faults = overruns(model, nearest.flows), []
    worst = np.argsort(-nearest.overrun, kind="stable")[: (nearest.overrun > SLACK).sum()]
    named = list(dict.fromkeys(roads[worst].tolist()))
    for road in named[:_MOST_NAMED]:
        own = beyond[:, roads == road].sum(axis=1)
        first = start + model.dt * (own > SLACK).argmax()
        fault = f"'{road}' overruns by {own.max():.2g} vehicles, first at {units.clock(first)}"
        alone = model._replace(links=model.links[:].copy())
        alone.links["bounded"] &= roads == road
        effort = Effort(1.0, seconds / 2 / _MOST_NAMED)
        found = solve(alone, signals, nearest.sequences, effort)
        if found.bound == math.inf:
            fault += " (it would overrun even if no other link had a bound)"
        elif found.plan.feasible:
            fault += " (it could keep its bound only if others did not)"
        faults.append(fault)
    faults += [f"{len(named) - _MOST_NAMED} more links do"] * (len(named) > _MOST_NAMED)
    opening = "no plan can keep" if proven else "no plan was found in the time that keeps"
    remedy = "Allow longer queues" + (", or a longer max_wait." if proven else ", or more time.")
    if not faults:
        return f"max_queue: {opening} the queues within their bounds. {remedy}"
    return (
        f"max_queue: {opening} the queues within their bounds. In the one that comes nearest, "
        f"{'; '.join(faults)}. {remedy}"
    )
