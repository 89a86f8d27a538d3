"""The saturation flow of mixed traffic: what a lane passes from a queue (chapter 19, step 4).

A connection's own is for cars on the level, and allows for its turn. Here it is adjusted for heavy
vehicles and the gradient. Lane width, parking and pedestrians are for the scenario to put in it.
"""

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.streams import Streams


def heavy_vehicle_factor(heavy: Floats, gradient: Floats) -> Floats:
    """Both are shares, such as 0.05. Each is kept within the range that the Manual covers."""
    heavy, gradient = np.minimum(heavy, 0.5), gradient.clip(-0.04, 0.10)
    downhill = 1 - 0.79 * heavy - 2.07 * gradient
    return np.where(gradient < 0, downhill, 1 - 0.78 * heavy - 31 * gradient**2)


def saturation_flows(streams: Streams, heavy: Floats) -> Floats:
    """By stream, if it had its lane to itself and gave way to nobody."""
    return streams.saturation_flow * heavy_vehicle_factor(heavy, streams.gradient)
