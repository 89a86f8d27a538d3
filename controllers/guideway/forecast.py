"""The vehicles that are expected to leave each origin, loaded or empty.

Ours. In the long run a station sends on, empty, whatever it receives beyond its own departures.
Those vehicles are taken to go to the nearest stations that are short, as the stations call them.
"""

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.network.guideway import GuidewayLayout


def departures(layout: GuidewayLayout, journeys: Journeys, times: Floats) -> Floats:
    """(intervals, origins, destinations), between evenly spaced times."""
    loaded, count = journeys.expected(times), len(layout.stations)
    mean, between = loaded.mean(axis=0), layout.time_to[journeys.starts[:count], :count]
    spare, empty = mean.sum(axis=0)[:count] - mean.sum(axis=1)[:count], np.zeros_like(mean)
    for pair in np.argsort(between, axis=None, kind="stable").tolist():
        donor, caller = divmod(pair, count)
        if np.isfinite(between[donor, caller]) and spare[donor] > 0 > spare[caller]:
            empty[donor, caller] = sent = min(spare[donor], -spare[caller])
            spare[donor], spare[caller] = spare[donor] - sent, spare[caller] + sent
    return np.asarray(loaded + empty)
