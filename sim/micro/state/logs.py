"""The rows of the logs that the kernel fills, and that Python empties now and then."""

import numpy as np


class Passing:
    """A row of the cameras' log."""

    camera: int
    trip: int
    time: float


class Collision:
    """A row of their log."""

    time: float
    trip: int
    other: int  # a trip, or NOBODY
    lane: int
    position: float
    speed: float


class Sample:
    """A row of trajectories."""

    step: int
    trip: int
    lane: int
    position: float
    speed: float
    acceleration: float


class Encounter:
    """A driver who must change lanes, between a *lead* and a *lag* in the lane they want.

    A merge model reads it and fills in the choices. A missing neighbour is FAR away, at the
    driver's own speed. The records are also the log, in which a merge that is made gets one of its
    own.
    """

    time: float
    trip: int
    lane: int
    position: float
    key: np.uint64  # with `count`, for the model's random numbers
    count: int
    speed: float
    acceleration: float
    length: float
    distance_in: float  # since the driver could first have merged
    distance_left: float
    lead_gap: float
    lead_speed: float
    lead_acceleration: float
    lag_gap: float
    lag_speed: float
    lag_acceleration: float
    lag_length: float
    lag_cooperative: bool
    new_gap: bool  # the lead or the lag is not the one of the last decision
    safe: bool
    urgency: float  # from 0 far away to 1 at the last chance
    pressure: float  # the braking needed to stop in time, as a share of firm braking
    own_strain: float  # the braking that merging now takes, as a multiple of comfortable braking
    lag_strain: float  # the same for the lag
    state: int  # the model's own, kept from one decision to the next
    merge_probability: float
    yield_probability: float
    merges: bool
    yields: bool
    easing: float  # a yielding lag brakes at least this hard
    made: bool  # this record is of the merge itself
