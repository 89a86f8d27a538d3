"""The records that only plugged-in laws, gradients and measures of safety use."""

from sliproad.sim.records import Five, Ten

MOST_PARAMETERS = 10


class Situation:
    """What a car-following law of your own is shown, for one driver in one step.

    A law takes a `Situation`, and then its parameters with their defaults, and returns an
    acceleration in m/s². It is compiled, so it may use arithmetic, `math` and numpy. All fields are
    in SI units. Those that concern other vehicles are as old as the driver's delays.

    >>> def linear(seen: sliproad.Situation, gain=0.5):
    ...     wanted_gap = seen.min_gap + seen.time_gap * seen.speed
    ...     return gain * (seen.leader_speed - seen.speed) + 0.1 * (seen.gap - wanted_gap)
    >>> overrides = {"vehicle_types.car.law": linear, "time.end": "07:15"}
    >>> sliproad.run("on-ramp", overrides=overrides).summary["collisions"]
    0
    """

    speed: float
    acceleration: float  # in the last step
    speed_then: float  # one reaction time ago
    gap: float  # to the first leader, bumper to bumper. On an empty road, 1e9
    leader_speed: float  # on an empty road, its own
    leaders: int  # how many of the next five hold one, the nearest first
    gaps: Five
    spacings: Five  # front to front
    speeds: Five
    accelerations: Five
    connected: Five  # 1 or 0
    desired_speed: float
    time_gap: float  # shorter for a while after a cut-in
    min_gap: float
    max_acceleration: float
    deceleration: float
    step: float
    parameters: Ten
    answer: float


class Past:
    """A vehicle at the start of an earlier step."""

    odometer: float
    speed: float
    acceleration: float


class Driver:
    """More about a trip: its parameters, and then what it has met since the warm-up."""

    reaction_time: float
    information_delay: float
    power: float
    parameters: Ten
    steps: int
    distance: float
    slowest: float
    fastest: float
    accelerations: float  # summed, as are their squares
    squares: float
    tendency: float  # the sign of its last acceleration that could be felt
    reversals: int
    least_time: float  # to collision
    exposed: bool
    exposures: int
    time_exposed: float
    time_integrated: float
    crashed_at: float  # the first time that it ran into another, and the rest of that crash
    struck: int
    impact_speed: float
    crash_lane: int
    crash_position: float
