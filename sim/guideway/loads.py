"""Says when demand is beyond a guideway's capacity, and what is likeliest to be the limit."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.network.guideway import NONE, GuidewayLayout

_LONG_QUEUE, _SHARE_LEFT = 20, 0.03


def _loads(journeys: Journeys, rates: Floats, fleet: int) -> dict[str, float]:
    """Demand over capacity, for journeys a second by origin and destination on shortest paths.

    Empty running is left out, so these are least values.
    """
    layout = journeys.layout
    flows, count, time = np.zeros(len(layout.names)), len(layout.stations), 0.0
    for origin, destination in zip(*np.nonzero(rates), strict=True):
        link, rate = journeys.starts[origin], rates[origin, destination]
        time += rate * layout.time_to[link, destination] * (origin < count)
        while link != NONE:
            flows[link] += rate
            link = layout.onward[link, int(layout.fastest[link, destination] < 1)]
    speeds, found = layout.speed.copy(), {}
    for number, stop in enumerate(layout.stations):
        speeds[stop.arrival] = min(speeds[stop.arrival], stop.spec.entry_speed)
        busy = max(flows[stop.arrival], flows[stop.egress]) * stop.spec.dwell
        found[f"the berths of '{stop.name}'"] = busy / stop.spec.berths
        time += rates[number].sum() * stop.spec.dwell
    for name, flow, speed in zip(layout.names, flows, speeds, strict=True):
        found[f"the link '{name}'"] = flow / layout.spacing.capacity(speed)
    if not rates[count:].any():
        found["the fleet"] = time / max(fleet, 1e-9)
    return found


def overload_warnings(
    journeys: Journeys, parties: int, waiting: Any, last: float, now: float, fleet: int
) -> list[str]:
    """One, if the mean demand is over a capacity or a long queue is left at the end.

    Of the `parties` that have set out by `last`, `waiting` has the origin of each that still waits.
    """
    if not parties:
        return []
    timing = journeys.layout.network.scenario.time
    span = max((now if timing.stop else last) - timing.start, 1.0)
    rates = journeys.expected(np.array([timing.start, timing.start + span]))[0] / span
    what, load = max(_loads(journeys, rates, fleet).items(), key=lambda pair: pair[1])
    queued = len(waiting) > _LONG_QUEUE + _SHARE_LEFT * parties
    if not queued and load <= 1:
        return []
    text = "Demand is beyond capacity."
    if len(waiting):
        worst = pd.Series(waiting).value_counts().index[0]
        text += f" At the end {len(waiting):,} parties still wait, most of them at '{worst}'."
    if load > 1000:
        return [f"{text} There is no fleet."]
    text += f" On shortest paths, loaded vehicles alone need {load:.0%} of {what}."
    if load <= 1:
        text += " Empty running, a peak or an incident must take the rest."
    return [text]


def surplus_warnings(layout: GuidewayLayout, vehicles: int, circulating: int) -> list[str]:
    """One, if vehicles are brought that can neither stay nor leave.

    Raises InputError if the run has no end either, since their parties would wait for ever.
    """
    scenario, most = layout.network.scenario, circulating + layout.places.sum()
    if vehicles <= most or len(layout.destinations) > len(layout.stations):
        return []
    cause = (
        f"{vehicles:,} vehicles are in the fleet or are brought by parties, but the stations and "
        f"the line take {most:,}, and no link leads out. Add storage or a way out"
    )
    if scenario.time.stop is None:
        raise scenario.error("guideway.stations", f"{cause}, or give the run an end.")
    return [f"Some parties can never arrive: {cause}."]
