"""An *arc* is anything that takes time to pass: a link, a stop line or a turn."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sliproad.controllers.assignment.static.bpr import bpr_area, bpr_delay
from sliproad.controllers.assignment.static.give_way import give_way_area, give_way_delay
from sliproad.controllers.assignment.static.webster import KNEE, webster_area, webster_delay
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached, inner
from sliproad.sim.records import Rows, rows

Indices = NDArray[np.int32]
"""The one type in which the solver stores the numbers of arcs, nodes and routes."""
wide = cast(Callable[[Any], int], np.int64)
"""Makes a stored index a full integer, so that a function is compiled for one type only."""


class Arc:
    """Its time is the free time, plus BPR's delay, Webster's, and the wait at a give-way line."""

    free_time: float
    rise: float  # BPR's delay at capacity
    capacity: float
    power: float
    cycle: float  # 0 where there is no signal
    green: float  # effective, as a share of the cycle
    saturation_flow: float
    knee: float
    giving_way: float  # the share of the wait for gaps that counts
    period: float  # for which the flow lasts
    background: float  # the flow that has no choice of route


def make_arcs(count: int, **columns: Any) -> Rows[Arc]:
    """Arcs that take no time, but for `columns`."""
    defaults = {"capacity": np.inf, "power": 4.0, "green": 1.0, "knee": KNEE}
    return rows(Arc, count, **defaults | columns)


@inner
def time_at(arc: Arc, chosen: float) -> tuple[float, float, float]:
    """The time with this flow beside the background, its slope, and all flow times its bend."""
    flow = max(chosen, 0.0) + arc.background
    time, slope, bend = arc.free_time, 0.0, 0.0
    if arc.rise > 0.0:
        delay, slope, bend = bpr_delay(arc.rise, arc.capacity, arc.power, flow)
        time += delay
    if arc.cycle > 0.0:
        signal = webster_delay(arc.cycle, arc.green, arc.saturation_flow, arc.knee, flow)
        time, slope, bend = time + signal[0], slope + signal[1], bend + signal[2]
    if arc.giving_way > 0.0:
        share, wait = arc.giving_way, give_way_delay(arc.capacity, arc.period, flow)
        time, slope, bend = time + share * wait[0], slope + share * wait[1], bend + share * wait[2]
    return time, slope, bend


@inner
def cost_at(arc: Arc, chosen: float, marginal: bool) -> tuple[float, float]:
    """The time and its slope, or if `marginal` what one more vehicle adds to everyone's time."""
    time, slope, bend = time_at(arc, chosen)
    if marginal:
        return time + (max(chosen, 0.0) + arc.background) * slope, 2.0 * slope + bend
    return time, slope


@cached
def costs_at(arcs: Rows[Arc], flows: Floats, marginal: bool) -> tuple[Floats, Floats]:
    """The same for every arc."""
    costs, slopes = np.empty(len(arcs)), np.empty(len(arcs))
    for index in range(len(arcs)):
        costs[index], slopes[index] = cost_at(arcs[index], flows[index], marginal)
    return costs, slopes


@inner
def _area(arc: Arc, flow: float) -> float:
    area = arc.free_time * flow
    if arc.rise > 0.0:
        area += bpr_area(arc.rise, arc.capacity, arc.power, flow)
    if arc.cycle > 0.0:
        area += webster_area(arc.cycle, arc.green, arc.saturation_flow, arc.knee, flow)
    if arc.giving_way > 0.0:
        area += arc.giving_way * give_way_area(arc.capacity, arc.period, flow)
    return area


@cached
def beckmann(arcs: Rows[Arc], flows: Floats) -> float:
    """The sum of each arc's time, integrated over the flow that chooses it."""
    total = 0.0
    for index in range(len(arcs)):
        arc = arcs[index]
        total += _area(arc, arc.background + flows[index]) - _area(arc, arc.background)
    return total
