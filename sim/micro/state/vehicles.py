"""The records of vehicles, their types and their trips."""

import numpy as np

from sliproad.sim.records import Slot


class Vehicle:
    """A vehicle on the road. `jit/blocks.py` lays these out."""

    trip: int  # NOBODY in a free slot
    position: float
    speed: float
    length: float
    emergency_deceleration: float
    odometer: float
    next_decision: float
    ahead: Slot
    route_lane: int
    lane: int
    law: int
    max_speed: float
    speed_factor: float
    max_acceleration: float
    deceleration: float
    anticipation: float  # 1 / (2 √(acceleration × deceleration)), which IDM needs every step
    exponent: float
    min_gap: float
    time_gap: float  # now, which is short after a cut-in
    usual_time_gap: float
    wanted: float  # the acceleration that the driver asks for in this step
    room: float  # how far ahead the vehicle must be able to stop
    acceleration: float  # in the last step
    advance: float  # the distance driven in it
    event_at: float  # the next position at which something happens: a loop, or the route lane's end
    attending_until: float  # the latest of the other `..._until` times but `held_until`
    rest_since: float  # FAR while it moves
    stopped: bool  # it has stood, and not yet got back above queuing speed
    leader: Slot
    gap: float
    leader_speed: float
    leader_braking: float
    leader_acceleration: float  # only at long steps
    other_room: float  # `room`, but for the leader
    cell: int  # in which the step began
    # Copies from its type, route lane and lane, since a loop over a block cannot look them up:
    imperfection: float
    relaxation: float
    speed_limit: float
    plain_for: float
    path_at: float
    stop: int
    movement: int
    first_cell: int
    last_cell: int
    cells_per_metre: float
    overlapping: bool
    frustration: float  # multiplies its gaps...
    queued_at: float  # ...for a while after this
    tight: bool  # it is close behind its leader, and has yet to count on that one in this step
    tailed_by: Slot  # scratch: the next such vehicle behind
    cooperative: bool
    passes_kerbside: bool
    type: int
    key: np.uint64
    behind: Slot  # in a free slot, the next free one
    next_loop: int
    yield_until: float  # it makes room for the neighbour `yields_to`
    yields_to: Slot
    yield_trip: int
    yield_braking: float
    yield_changed_at: float  # that neighbour's last lane change: the next ends the yielding
    yield_offset: float  # the gap to that neighbour, less the difference of the odometers
    fall_until: float  # it means to slot in behind the neighbour `falls_behind`
    falls_behind: Slot
    fall_braking: float
    fall_trip: int
    fall_offset: float
    wary_until: float  # it passes a queue at `wary_speed` at most
    wary_speed: float
    beside_kerb: Slot  # where the last search of each adjacent lane ended, to start the next
    beside_median: Slot
    queued_in: int  # the last step in which it was not first at some converging point
    queued_for: float  # the nearest such point, as a reading of its odometer
    accepted_time_gap: float  # as a share of the usual one
    easing: float  # it brakes this hard until `easing_until`, to invite a merge
    easing_until: float
    merge_from: float  # the odometer where it could first have merged; FAR when it is not merging
    next_choice: float
    choices: int
    goes_at: float  # when it makes the merge that it has chosen; FAR if it has chosen to wait
    merge_state: int
    lead_trip: int  # its neighbours at the last choice
    lag_trip: int
    changed_at: float
    zipper_to: float  # having let someone in, it lets in no other before this odometer reading...
    zipper_until: float  # ...or this time
    lag_yields: bool  # by the merge model's last choice
    home: float  # the place across the road that the driver prefers: 0 at the kerb, 1 at the median
    foresight: float  # how early the driver lines up for an exit, as a multiple of the mean
    anticipated: float  # the speed that the driver expects in this lane, as others see it...
    anticipating: float  # ...and will from the next step
    held_acceleration: float
    held_until: float
    timed_to: float  # the odometer up to which free-flow time has been counted
    held_at: float  # the odometer at the line in a junction that it stops for in this step, or FAR
    was_held_at: float  # the same in the last step
    held_by: Slot  # whom it last stopped for at a junction or a converging point...
    held_when: float  # ...and when
    awaits: Slot  # whom it waited for at the last look for jams, if it stood...
    walk: int  # ...and the walk from one such driver to the next that came to it
    looped_at: float  # when that last led round in a loop
    forces_until: float  # to break it, the driver closes up and pushes in...
    defers_until: float  # ...or gives up their place in the order
    blocked_at: float  # the odometer where it last stood for want of a lane change...
    blocked_for: float  # ...and for how long
    patience: float  # after which it asks for another way
    asked_at: float  # when it last did...
    misses: bool  # ...whether for want of a lane change...
    locked_for: float  # ...and how long its loop had stood by then; 0 if it was in none
    met_in: int  # the last step in which it overlapped a vehicle on a crossing path
    stood_at: float  # the odometer at the last stop line where it came to rest...
    waiting_since: float  # ...and when
    set_off_at: float  # from its last stop line
    queue_factor: float  # multiplies its time gap once it has queued for a movement; else 0
    turn_at: float  # when it may leave the all-way stop at the odometer `turn_for`
    turn_for: float
    leaves_at: float  # FAR unless it is dwelling at a stop
    delay_counted: float  # what earlier junctions have been charged with
    stops_counted: int
    stalled_until: float  # after a crash


class TypeParameters:
    """What all vehicles of a type share."""

    law: int
    emergency_deceleration: float
    exponent: float
    imperfection: float
    politeness: float
    change_threshold: float
    kerb_bias: float
    kerb_passing: float
    route_look_ahead: float
    cooperation: float
    accepted_time_gap: float
    relaxation: float
    frustration: float
    caution: float
    gap_margin: float
    impatience: float
    start_delay: float
    address: int  # of a law that is plugged in
    leaders: int  # that it is shown
    connected: bool


class Trip:
    """A vehicle before it enters, and its record afterwards."""

    depart: float
    next_waiting: int  # at the same origin. It may since have entered by another lane
    type: int
    key: np.uint64
    first_route_lane: int  # that of the first link's kerb lane; the other lanes' follow it
    entry_lane: int
    entry_position: float
    entry_speed: float
    exit_position: float
    length: float
    max_speed: float
    speed_factor: float
    acceleration: float
    deceleration: float
    time_gap: float
    min_gap: float
    home: float
    entered: float
    arrived: float
    distance: float
    free_flow_time: float
    lane_changes: int
    stops: int
    regains: bool  # it is gathering speed after a junction. See `kernel/acceleration_delay.py`
    last_movement: int
    delay_charged: float  # to that movement and before it
    speed_regained: float  # at the last reading


class Origin:
    """The queue of trips that enter at one place."""

    first_waiting: int
    lanes: int
    first_candidate: int  # `candidates` has an entry for each of its lanes, from here on


class BusState:
    """A trip's place in its timetable, and in a bay."""

    next_call: int  # in `timetables`, or NOBODY
    leaves_at: float  # FAR unless it is in a bay. The rest is for those that are
    route_lane: int
    position: float
    delay_counted: float
    stops_counted: int
    next_parked: int
