"""Queues along one road, with their exact gradient: a smooth cell transmission model.

After Daganzo (1994). An exit takes its share of a cell's outflow, and an entry goes before the main
line. It stands beside `--model ctm` because a fit needs slopes in a thousand values at once, and
departs from that model so that there is always a slope to follow.
The least of free flow, capacity and supply becomes their harmonic 16-norm, which also lets speed
fall as flow nears capacity. Capacity falls with density, which is a capacity drop. The gradient is
that of the very steps taken, by their adjoint.

Boundary `b` is at the start of cell `b`. Traffic enters at boundary 0 from a queue that takes no
room. Densities and flows are over all lanes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.jit.compiler import Function, entry_point, inner

_LEAST = 1e-6
_LEAST_CAPACITY, _LEAST_SUPPLY = 0.3, 0.05
"""As shares of a cell's capacity, and of its supply before the entry has taken its part."""


def _compiled(function: Function) -> Function:
    return entry_point(function, fastmath=True)


def _inlined(function: Function) -> Function:
    return inner(function, fastmath=True)


class CellRoad(NamedTuple):
    """By cell, and by interval and boundary. Capacity is `capacity − drop × density`, and supply
    `supply − wave × density`."""

    free_speed: Floats
    capacity: Floats
    drop: Floats
    supply: Floats
    wave: Floats
    entering: Floats
    staying: Floats
    """The share of the traffic that reaches a boundary and does not leave there."""
    outlet: Floats
    """By interval, the supply beyond the last cell."""


class CellTraffic(NamedTuple):
    """Means by interval: what each cell sends, its density, and the vehicles waiting to enter."""

    outflow: Floats
    density: Floats
    waiting: Floats


def flow_along(
    road: CellRoad, cell: float, steps: Floats, durations: Floats
) -> tuple[CellTraffic, Callable[[CellTraffic], CellRoad]]:
    """The traffic, and a function from a loss's slopes in that to its slopes in `road`.

    Cells are `cell` long, and each interval lasts its `duration` in so many `steps`.
    """
    counts = steps.astype(np.int64)
    history = np.zeros((counts.sum() + 1, len(road.capacity) + 1))
    outflows = np.zeros_like(history)
    _forward(road, cell, counts, durations, history, outflows)
    firsts = np.cumsum(counts) - counts
    sent, held = (np.add.reduceat(a[:-1], firsts) / steps[:, None] for a in (outflows, history))

    def slopes(of: CellTraffic) -> CellRoad:
        found = CellRoad(*(np.zeros_like(values) for values in road))
        by_sent = np.column_stack([np.zeros(len(steps)), of.outflow]) / steps[:, None]
        by_held = np.column_stack([of.waiting, of.density]) / steps[:, None]
        scratch = np.zeros((2, history.shape[1] + 1))
        run = road, cell, counts, durations, history, outflows
        _backward(*run, by_sent, by_held, found, scratch)
        return found

    return CellTraffic(sent[:, 1:], held[:, 1:], held[:, 0]), slopes


@_inlined
def _power_16(value: float) -> float:
    fourth = (value * value) * (value * value)
    return (fourth * fourth) * (fourth * fourth)


@_inlined
def _limits(
    road: CellRoad, state: Floats, interval: int, b: int, dt: float
) -> tuple[float, float, float]:
    """What may cross boundary `b`. In `state`, the queue comes first and then the cells."""
    if b == 0:
        free, capacity = state[0] / dt + road.entering[interval, 0], 10 * road.capacity[0]
    else:
        free, most = road.free_speed[b - 1] * state[b], road.capacity[b - 1]
        capacity = max(most - road.drop[b - 1] * state[b], _LEAST_CAPACITY * most)
    if b == len(road.capacity):
        return max(free, _LEAST), capacity, road.outlet[interval]
    supply = max(road.supply[b] - road.wave[b] * state[b + 1], _LEAST)
    if b > 0:
        supply = max(supply - road.entering[interval, b], _LEAST_SUPPLY * supply)
    return max(free, _LEAST), capacity, supply / road.staying[interval, b]


@_compiled
def _forward(
    road: CellRoad,
    cell: float,
    counts: Integers,
    durations: Floats,
    history: Floats,
    outflows: Floats,
) -> None:
    cells, step = len(road.capacity), 0
    for interval in range(len(counts)):
        dt = durations[interval] / counts[interval]
        for _ in range(counts[interval]):
            state, sent, later = history[step], outflows[step], history[step + 1]
            for b in range(cells + 1):
                free, capacity, supply = _limits(road, state, interval, b, dt)
                norm = 1 + _power_16(free / capacity) + _power_16(free / supply)
                sent[b] = free / np.sqrt(np.sqrt(np.sqrt(np.sqrt(norm))))
            later[0] = state[0] + (road.entering[interval, 0] - sent[0]) * dt
            for b in range(cells):
                joining = road.entering[interval, b] if b > 0 else 0.0
                net = sent[b] * road.staying[interval, b] + joining - sent[b + 1]
                later[b + 1] = state[b + 1] + net * dt / cell
            step += 1


@_compiled
def _backward(
    road: CellRoad,
    cell: float,
    counts: Integers,
    durations: Floats,
    history: Floats,
    outflows: Floats,
    by_sent: Floats,
    by_held: Floats,
    found: CellRoad,
    scratch: Floats,
) -> None:
    cells, step = len(road.capacity), len(history) - 1
    later, now = scratch[0], scratch[1]  # the loss's slopes in the state
    for interval in range(len(counts) - 1, -1, -1):
        dt = durations[interval] / counts[interval]
        for _ in range(counts[interval]):
            step -= 1
            state, sent = history[step], outflows[step]
            for b in range(cells + 1):
                now[b] = later[b] + by_held[interval, b]
            for b in range(cells + 1):
                staying, gain = road.staying[interval, b], later[b + 1] * dt / cell
                pull = by_sent[interval, b] + gain * staying - later[b] * dt / (cell if b else 1)
                free, capacity, supply = _limits(road, state, interval, b, dt)
                by_free = pull * _power_16(sent[b] / free) * sent[b] / free
                by_capacity = pull * _power_16(sent[b] / capacity) * sent[b] / capacity
                by_supply = pull * _power_16(sent[b] / supply) * sent[b] / supply
                if b == 0:
                    now[0] += by_free / dt
                    found.entering[interval, 0] += by_free + later[0] * dt
                else:
                    now[b] += by_free * road.free_speed[b - 1]
                    found.free_speed[b - 1] += by_free * state[b]
                    if capacity > _LEAST_CAPACITY * road.capacity[b - 1]:
                        now[b] -= by_capacity * road.drop[b - 1]
                        found.capacity[b - 1] += by_capacity
                        found.drop[b - 1] -= by_capacity * state[b]
                    else:
                        found.capacity[b - 1] += by_capacity * _LEAST_CAPACITY
                if b == cells:
                    found.outlet[interval] += by_supply
                    continue
                found.staying[interval, b] += gain * sent[b] - by_supply * supply / staying
                by_supply /= staying
                room = road.supply[b] - road.wave[b] * state[b + 1]
                if b > 0:
                    squeezed = road.entering[interval, b] > (1 - _LEAST_SUPPLY) * room
                    found.entering[interval, b] += gain - (0.0 if squeezed else by_supply)
                    by_supply *= _LEAST_SUPPLY if squeezed else 1.0
                if room > _LEAST:
                    now[b + 1] -= by_supply * road.wave[b]
                    found.supply[b] += by_supply
                    found.wave[b] -= by_supply * state[b + 1]
            later, now = now, later
