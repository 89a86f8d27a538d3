"""What the kernel knows of a guideway, beside the `World`. All quantities are SI.

A link is one lane, of the same number. Its two route lanes are `2 × lane` and `2 × lane + 1`, which
lead to its first and second onward lanes. A row of `World.trips` is a *run*: one vehicle's way from
an origin to a destination, loaded or empty.
"""

from typing import NamedTuple

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.records import Rows


class Rules:
    """The limits and the spacing policy, which all vehicles share, and the counters."""

    length: float
    acceleration: float
    jerk: float
    dt: float
    standing: float  # the gap wanted is standing + headway × v + braking × v²
    headway: float
    braking: float
    gain: float
    anticipation: float
    sight: float  # nothing further ahead needs a response yet
    sight_at_rest: float
    top_speed: float
    clearance: float  # left at a stop
    closures: bool  # whether any lane is closed
    queuing: int  # lanes of the line whose first vehicle queues, or stands before a diverge
    passages_used: int
    news_used: int


class GuidedVehicle:
    """The guided part of the vehicle in the same slot."""

    run: int  # NOBODY in a free slot
    lane: int  # before the last step
    acceleration: float  # in the step before the last
    planned: int  # the number of lanes in its row of `ways`
    turn_at: int  # the lane that begins at the merge for which it has its turn, or NOBODY
    follows: int  # the slot of the vehicle whose turn comes before, or NOBODY
    follows_run: int
    follows_merges_at: float  # that vehicle's odometer at the merge
    has_place: bool  # in the station ahead
    cleared_to: float  # an odometer reading. It has room beyond each diverge before that
    waits_for: int  # the slot of the vehicle behind which it queues, or NOBODY
    nearest: float  # the gap to that one
    closes_up: bool  # it has left a constant spacing to free a loop


class Track:
    """A lane of a guideway."""

    limit: float
    closed_at: float
    first_onward: int
    second_onward: int
    merge: int  # the lane into which this one merges with no switch between, or NOBODY
    zone_starts: float  # the position, perhaps negative, from which vehicles take their turn
    merges_at: float
    station: int  # the station in which it ends, or NOBODY
    last_turn: int  # the slot of the last vehicle to take its turn for this lane
    last_turn_run: int
    last_turn_merges_at: float
    branch: int  # the lane after the last diverge, if no merge lies between, or NOBODY
    branch_ends: float  # the position of the next switch or station
    room: int  # of a branch: the vehicles that can stand on it, clear of the diverge
    room_in_flow: int  # the same, or more if a short branch needs them to run at capacity
    claims: int  # those that may have to stand on it
    recount: int  # of the claims, for the next step
    circuit: int  # or NOBODY


class Circuit:
    """Lanes that all lead to one another, with those of their stations."""

    most: int
    vehicles: int  # on it, or with a turn to join it
    jammed: bool  # a queue on it reaches round to its own front


class StationState:
    """A station, as the guideway sees it."""

    places: int
    held: int
    reserved: int
    inbound: int  # vehicles that have chosen its arrival lane, and not yet left it
    entry_speed: float
    waves_off: bool
    waved_off: int
    circling: int  # vehicles that it has turned away, and that have yet to come in
    egress: int


class Ride:
    """The rest of a run's record."""

    vehicle: int
    party: int  # or NOBODY
    origin: int
    destination: int
    last_lane: int
    circling: bool
    held_back: bool  # from a circuit that was full or jammed
    squared_acceleration: float  # its integral over time
    peak_acceleration: float
    peak_jerk: float


class Passage:
    """A row of the log: a run enters a lane, or ends if that is NOBODY."""

    run: int
    lane: int
    time: float


class Guided(NamedTuple):
    """The second argument of the guideway's kernel."""

    rules: Rows[Rules]
    units: Rows[GuidedVehicle]
    ways: Integers  # by slot, the lanes that it has chosen after its present one
    tracks: Rows[Track]
    stations: Rows[StationState]
    circuits: Rows[Circuit]
    starts: Integers  # by origin, its lane. The stations come first, in their order
    rides: Rows[Ride]
    splits: Floats  # by lane and destination, the share for the first onward lane
    owed: Floats  # the same, for how far that lane is behind its share
    passages: Rows[Passage]
    news: Integers  # runs that have just left a station or reached one
