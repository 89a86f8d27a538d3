"""A sample of vehicle positions, small enough to go into a report."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.network.network import Network


@dataclass(frozen=True)
class Replay:
    """Rows in order of frame. Lanes are numbered as in `network.lane_shapes`."""

    network: Network
    interval: float
    """Seconds between frames. Frame 0 is the start of the run."""
    one_in: int
    """Above 1 if only one vehicle in so many is shown."""
    frame: NDArray[np.int32]
    trip: NDArray[np.int32]
    """The vehicle's row in the table of trips."""
    lane: NDArray[np.int32]
    position: NDArray[np.float32]
    """Of the front bumper, from the lane's start."""
    speed: NDArray[np.float32]
    trip_length: NDArray[np.float64]
    """By trip: the vehicle's length."""
    lane_length: NDArray[np.float64]
    """By lane: its length for driving, which its shape need not match."""
