"""The records that only plugged-in laws, gradients and measures of safety use."""

from sliproad.sim.records import Five, Ten

MOST_PARAMETERS = 10


class Situation:
    """What a law is shown. All is in SI units, and what concerns others is as old as the delays."""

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
