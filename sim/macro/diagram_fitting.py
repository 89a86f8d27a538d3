"""Fits a fundamental diagram to detector intervals.

An interval is *fluent* at three quarters of the top speed or more, and *congested* below 60%. Those
between are mostly a mixture of the two, which lies under the diagram, and they shape neither side.

- Free speed is the median speed of the lighter fluent intervals.
- Capacity is the median of the highest 3% of flows. It counts as seen only if traffic also jammed.
  Where the queues are varied enough to draw a line of their own, and that line meets the free side
  at a higher flow, a bottleneck downstream hid the capacity and the meeting point is taken.
- Jam density sends the congested side from capacity through the congested intervals. Flow is fitted
  against speed, because density is their ratio and shares the errors of both.
- Speed at capacity is the median speed of the busiest fluent intervals.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sliproad.sim.arrays import Floats
from sliproad.sim.macro.diagram import Diagram
from sliproad.sim.units import KM_H, VEH_H

TYPICAL = Diagram(110 * KM_H, 2000 * VEH_H, 0.14, 90 * KM_H)
"""A freeway lane: the prior where none is given."""
FLUENT, CONGESTED = 0.75, 0.6
_FEWEST = 5
_JAM_SPACINGS = 2.5, 40.0
_TIME_GAPS = 0.5, 5.0


class DiagramFit(NamedTuple):
    """A diagram, and how much of it the data decided."""

    diagram: Diagram
    not_identified: dict[str, str]
    """The fields of the diagram that come from the prior, each with the reason."""
    top_speed: float
    """The speed of which `FLUENT` and `CONGESTED` are shares."""
    fluent: int
    congested: int


def fit_diagram(flow: ArrayLike, speed: ArrayLike, prior: Diagram | None = None) -> Diagram:
    """The diagram of intervals with these flows (veh/s in one lane) and mean speeds (m/s).

    What they do not show comes from `prior`, and `identify_diagram` says what that is. Short
    intervals overstate capacity by their counting noise, so pass ones of about five minutes.
    """
    return identify_diagram(flow, speed, prior).diagram


def identify_diagram(flow: ArrayLike, speed: ArrayLike, prior: Diagram | None = None) -> DiagramFit:
    """As `fit_diagram`, with what the data left open. Empty intervals and NaN are skipped."""
    flows, speeds = np.asarray(flow, float).ravel(), np.asarray(speed, float).ravel()
    usable = np.isfinite(flows) & np.isfinite(speeds) & (flows > 0) & (speeds > 0)
    flows, speeds, assumed = flows[usable], speeds[usable], prior or TYPICAL
    if len(flows) < _FEWEST:
        reason = f"fewer than {_FEWEST} intervals have traffic"
        return DiagramFit(assumed, dict.fromkeys(Diagram._fields, reason), assumed.free_speed, 0, 0)

    top = _median_of_highest(speeds, 0.1)
    if prior and top < CONGESTED * prior.free_speed:
        top = prior.free_speed
    fluent, congested = speeds >= FLUENT * top, speeds < CONGESTED * top
    queues = flows[congested], speeds[congested]
    highest, open_ = _median_of_highest(flows, 0.03), {}

    if fluent.any():
        light = fluent & (flows <= max(highest / 2, np.quantile(flows[fluent], 0.25)))
        free_speed = float(np.median(speeds[light]))
    else:
        free_speed, open_["free_speed"] = assumed.free_speed, "traffic never flowed freely"

    if congested.sum() < _FEWEST:
        capacity, jam_density = max(assumed.capacity, highest), assumed.jam_density
        reason = f"fewer than {_FEWEST} intervals were congested"
        open_ |= dict.fromkeys(("capacity", "jam_density"), reason)
    else:
        apex = _apex(*queues, free_speed)
        capacity = max(highest, apex or 0.0)
        if apex is None and not fluent.any():
            capacity, open_["capacity"] = max(capacity, assumed.capacity), open_["free_speed"]
        jam_density = 1 / _jam_spacing(*queues, free_speed, capacity)
        if not 1.01 * _JAM_SPACINGS[0] < 1 / jam_density < 0.99 * _JAM_SPACINGS[1]:
            jam_density = assumed.jam_density
            open_["jam_density"] = "the congested intervals point to no possible value"

    busy = fluent & (flows >= 0.9 * capacity)
    if busy.any() and "capacity" not in open_:
        speed_at_capacity = float(np.median(speeds[busy]))
    else:
        speed_at_capacity = free_speed * assumed.speed_at_capacity / assumed.free_speed
        open_["speed_at_capacity"] = "fluent traffic was not seen at capacity"
    speed_at_capacity = min(speed_at_capacity, free_speed)

    # A freeway's prior on a crawling road could put the apex beyond the jam.
    most = 0.8 * jam_density * speed_at_capacity
    if "capacity" in open_:
        capacity = max(min(capacity, most), highest)
    jam_density *= max(capacity / most, 1.0)
    diagram = Diagram(free_speed, capacity, jam_density, speed_at_capacity)
    return DiagramFit(diagram, open_, top, int(fluent.sum()), int(congested.sum()))


def _median_of_highest(values: Floats, share: float) -> float:
    return float(np.median(np.sort(values)[-max(3, round(share * len(values))) :]))


def _apex(flows: Floats, speeds: Floats, free_speed: float) -> float | None:
    """Where the queues' own line meets the free side. None if they are too alike to draw one."""
    slow, fast = np.quantile(speeds, [0.2, 0.8])
    if len(flows) < 4 * _FEWEST or fast < 2 * slow:
        return None
    spacing, time_gap = _robust(
        lambda x: np.log(flows * (x[0] / speeds + x[1])), [7.0, 1.5], [_JAM_SPACINGS, _TIME_GAPS]
    )
    return float(1 / (spacing / free_speed + time_gap))


def _jam_spacing(flows: Floats, speeds: Floats, free_speed: float, capacity: float) -> float:
    """On the congested side, the headway exceeds that at capacity by spacing × added pace."""
    added_pace = np.maximum(1 / speeds - 1 / free_speed, 0)
    (spacing,) = _robust(
        lambda x: np.log(flows * (1 / capacity + x[0] * added_pace)), [7.0], [_JAM_SPACINGS]
    )
    return float(spacing)


def _robust(
    errors: Callable[[Floats], Floats], start: list[float], bounds: Sequence[tuple[float, float]]
) -> Floats:
    """Least absolute errors, refined by a loss that all but ignores those beyond the scatter."""
    from scipy.optimize import least_squares

    limits = tuple(zip(*bounds, strict=True))
    first = least_squares(errors, start, bounds=limits, loss="soft_l1", f_scale=0.01)
    scatter = max(1.5 * float(np.median(np.abs(first.fun))), 1e-3)
    return np.asarray(
        least_squares(errors, first.x, bounds=limits, loss="cauchy", f_scale=scatter).x
    )
