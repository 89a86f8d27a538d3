"""Says when demand is beyond a guideway's capacity, and what is likeliest to be the limit."""

import numpy as np
import pandas as pd

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.network.guideway import NONE, GuidewayLayout

_LONG_QUEUE, _SHARE_LEFT = 20, 0.03


def loads(
    layout: GuidewayLayout, journeys: Journeys, rates: Floats, fleet: int
) -> dict[str, float]:
    """Demand over capacity, for journeys a second by origin and destination on shortest paths.

    Empty running is left out, so these are least values.
    """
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
    layout: GuidewayLayout, journeys: Journeys, trips: pd.DataFrame, now: float, fleet: int
) -> list[str]:
    """One, if the mean demand is over a capacity or a long queue is left at the end."""
    if not len(trips):
        return []
    start, last = layout.network.scenario.time.start, max(trips["depart_s"].max(), 0.0)
    span = max((now if layout.network.scenario.time.stop else last) - start, 1.0)
    rates = journeys.expected(np.array([start, start + span]))[0] / span
    what, load = max(loads(layout, journeys, rates, fleet).items(), key=lambda pair: pair[1])
    left = trips.loc[trips["status"] == "waiting", "origin"].value_counts()
    queued = left.sum() > _LONG_QUEUE + _SHARE_LEFT * len(trips)
    if not queued and load <= 1:
        return []
    text = "Demand is beyond capacity."
    if left.sum():
        text += f" At the end {left.sum():,} parties still wait, most of them at '{left.index[0]}'."
    if load > 1000:
        return [f"{text} There is no fleet."]
    text += f" On shortest paths, loaded vehicles alone need {load:.0%} of {what}."
    return [
        text + (" Empty running, a peak or an incident must take the rest." if load <= 1 else "")
    ]
