"""Everything that the kernel knows, as a few record arrays. All quantities are SI.

A vehicle keeps one *slot* of `vehicles` while it is on the road, and the vehicles of a lane form a
list through `ahead` and `behind`. A *position* is that of the front bumper from the lane's start,
and a *gap* is bumper to bumper. A *course* is a lane together with the rest of a route.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.micro.following.records import Driver, Situation
from sliproad.sim.records import Rows
from sliproad.sim.scenario import roads

if TYPE_CHECKING:
    from sliproad.sim.jit.blocks import Blocks

NOBODY = -1
"""In place of a slot, a trip, a course or any other row."""
ARRIVAL = -2
"""In place of a next course, on a route's last link."""
FAR = 1e9
"""A distance or time that never comes. Finite, so that arithmetic on it stays finite."""

GREEN, AMBER, RED, DARK, PERMISSIVE, STOP_THEN_GO, FLASHING = range(7)
FREE_LANE, BEST_LANE, RANDOM_LANE, KERB_LANE, USUAL_LANE = -1, -2, -3, -4, -5
RANDOM_POSITION, LAST_POSITION = -1.0, -2.0
TRAFFIC_SPEED, DESIRED_SPEED = -1.0, -2.0
TO_KERB, TO_MEDIAN = -1, 1

AT_REST = 0.1
"""Below this speed a vehicle counts as standing."""
FREEWAY_LIMIT = roads.FREEWAY_LIMIT
QUEUING = 2.8
"""Below this speed, 10 km/h, a vehicle counts as queuing."""
CROWDED = 5000
"""From this many vehicles on the road, the kernel works in a way that threads can share."""


class Vehicle:
    """A vehicle on the road. `kernel/blocks.py` lays these out."""

    trip: int  # NOBODY in a free slot
    position: float
    speed: float
    length: float
    emergency_deceleration: float
    odometer: float
    next_decision: float
    ahead: int
    course: int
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
    mark: float  # the next position at which something happens: a loop, or the course's end
    attending_until: float  # the latest of the other `..._until` times but `held_until`
    rest_since: float  # FAR while it moves
    stopped: bool  # it has stood, and not yet got back above queuing speed
    leader: int
    gap: float
    leader_speed: float
    leader_braking: float
    leader_acceleration: float  # only at long steps
    other_room: float  # `room`, but for the leader
    cell: int  # in which the step began
    # Copies from its kind, course and lane, since a loop over a block cannot look them up:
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
    tailed_by: int  # scratch: the next such vehicle behind
    cooperative: bool
    passes_kerbside: bool
    kind: int
    key: np.uint64
    behind: int  # in a free slot, the next free one
    next_loop: int
    yield_until: float  # it makes room for the neighbour `yields_to`
    yields_to: int
    yield_trip: int
    yield_braking: float
    yield_changed_at: float  # that neighbour's last lane change: the next ends the yielding
    yield_offset: float  # the gap to that neighbour, less the difference of the odometers
    fall_until: float  # it means to slot in behind the neighbour `falls_behind`
    falls_behind: int
    fall_braking: float
    fall_trip: int
    fall_offset: float
    wary_until: float  # it passes a queue at `wary_speed` at most
    wary_speed: float
    beside_kerb: int  # where the last search of each adjacent lane ended, to start the next
    beside_median: int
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
    turn_to: float  # having let someone in, it lets in no other before this odometer reading...
    turn_until: float  # ...or this time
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
    held_by: int  # whom it last stopped for at a junction or a converging point...
    held_when: float  # ...and when
    awaits: int  # whom it waited for at the last look for jams, if it stood...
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
    stood_at: float  # the odometer at the last gate where it came to rest...
    waiting_since: float  # ...and when
    set_off_at: float  # from its last gate
    queue_factor: float  # multiplies its time gap once it has queued for a movement; else 0
    turn_at: float  # when it may leave the all-way stop at the odometer `turn_for`
    turn_for: float
    leaves_at: float  # FAR unless it is dwelling at a stop
    delay_counted: float  # what earlier junctions have been charged with
    stops_counted: int
    stalled_until: float  # after a crash


class Kind:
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
    kind: int
    key: np.uint64
    first_course: int  # that of the first link's kerb lane; the other lanes' follow it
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
    regains: bool  # it is gathering speed after a junction. See `kernel/regaining.py`
    last_movement: int
    delay_charged: float  # to that movement and before it
    speed_regained: float  # at the last reading


class Origin:
    """The queue of trips that enter at one place."""

    first_waiting: int
    lanes: int
    first_candidate: int  # `candidates` has an entry for each of its lanes, from here on


class Lane:
    """A lane of a link, or a path inside a junction."""

    length: float
    first: int  # the vehicle furthest along
    last: int
    diverges: bool  # several lanes follow it
    converges: bool  # several lanes lead into it
    ends: bool  # no lane follows it, though the road goes on
    controlled: bool  # it is a path with conflicts or a stop sign
    turns_back: bool  # it is the path of a U-turn
    last_out_drove: bool  # along this lane, rather than changing lanes or entering just after it
    last_out: int  # the vehicle that left last, whose tail may still be here
    last_out_trip: int
    last_out_odometer: float
    load: float  # what its vehicles take...
    storage: float  # ...of the length of queue that it holds; see `junctions/storage.py`
    first_approach: int
    sole_branch: int  # the one lane from which vehicles are nearing this one, if it is just one
    meter: int
    first_cell: int
    last_cell: int
    cells_per_metre: float
    time_gap_factor: float  # 0 inside a junction, where drivers keep the one that they had
    first_loop: int
    loops_end: int
    first_feeder: int  # `feeders` lists the lanes that lead into this one
    feeders_end: int
    green_for: int  # the vehicles that may still cross on its meter's green
    ready_at: float  # when its light has finished the shortest cycle
    entered: int
    left: int
    jammed_until: float  # it has lately been part of a loop of waiting drivers
    light: int  # of a path; of any other lane, that of one way out
    # These are for controlled paths:
    first_conflict: int
    conflicts_end: int
    first_arrival: int
    earlier_arrival: int  # the first of the last step
    junction: int  # the first path of its junction, which keeps...
    listed: int  # ...the masks of all the paths there that have arrivals
    mask: int  # one bit, which other paths may share in a very large junction
    crossed_by: int  # the masks of those that cross it
    crosses: bool  # some of them are not merges
    exit: int  # the lane that it leads to
    wait_at: float  # where drivers wait inside the junction, or 0
    stop_sign: bool
    keeps_clear: bool
    pushes_in: bool  # a driver who has long waited for room does not keep clear
    visibility: float
    critical_gap: float
    least_lag: float  # the part of that which must be left when a driver sets off
    follow_up: float
    queue: int  # the lane that keeps its `last_went`, which the turns from a minor lane share
    last_went: float  # when a vehicle last set off from its last gate
    enters_ring: bool
    all_way: int  # at an all-way stop, the lane that keeps the junction's `turn_at`; else NOBODY
    arm: int  # the link that it comes from
    turn_at: float  # the last turn given out...
    turn_arm: int  # ...and to which arm
    gradient: float
    across: float  # its middle, from 0 at the kerb to 1 at the median
    breadth: float  # on that scale


class Course:
    """A lane as seen by a driver with a given route ahead. Distances are from the lane's start."""

    lane: int
    leg: int  # the course of the kerb lane of its link, on the same route
    length: float
    speed_limit: float
    plain_for: float  # no light, junction, lane end or lower limit comes before this
    next: int  # NOBODY if the route cannot go on from this lane
    to_kerb: int
    to_median: int
    twin: int  # the same lane with the next of its branches into the same road, or NOBODY
    direction: int  # of the next lane change that the route needs, or 0
    changes: int  # this many changes must be made...
    deadline: float  # ...within this distance
    lane_change_distance: float  # for each of those changes, if the scenario gives one; else 0
    reserved: bool  # the lane is closed to general traffic
    to_reserved: int  # the direction of such a lane that the driver may use, or 0
    dead_end: float  # where a driver who never changes lane has to stop
    merges: bool  # that is because the lane ends, or is an entry lane
    zips_at: float  # where the next converging point is
    cost: int  # the fewest lane changes from here to the destination; NOBODY if there is no way
    light: int
    light_at: float  # where the next signal stands
    gives_way: bool
    posted_limit: float  # `speed_limit` before any controller changed it
    until: float  # where a restriction starts or ends, on the same lane...
    becomes: int  # ...and the course from there
    path_at: float  # where the next controlled path starts
    stop: int  # the bus stop that ends this course...
    after_stop: int  # ...and the course from there
    movement: int  # the next that the route makes...
    ends_movement: bool  # ...and whether that is done at the end of this lane


class Approach:
    """A vehicle nearing a point where lanes converge."""

    slot: int
    distance: float
    branch: int  # the lane from which it will cross the point
    gives_way: bool
    committed: bool  # it can no longer stop short of the point
    held_up: bool  # at an earlier point
    next: int


class Light:
    """One signal head."""

    colour: int
    aspect: int  # the last colour that was not amber
    red_at: float  # when it was last red
    amber_from: float  # when it last turned amber


class Conflict:
    """Where a path crosses or joins another. It is listed once for each of the two."""

    start: float
    end: float
    foe_path: int
    foe_start: float
    foe_end: float
    yields: bool
    merge: bool


class Arrival:
    """A vehicle on a controlled path or coming to it, in this step."""

    slot: int
    trip: int
    path: int
    position: float  # along the path, so negative before it
    top_speed: float  # that the driver wants on it
    gate: float  # the position of the next, or FAR
    goes: bool  # through that gate, once those before it in the order have passed
    enters: bool  # it is past its last gate, or about to pass the next
    moves: bool  # nothing held it before that gate in the last step
    turn: float  # its place in the order beyond that gate...
    ticket: float  # ...and before it
    next: int


class Storage:
    """What is left of a lane's storage in this step. See `junctions/storage.py`."""

    trial: int  # the last to touch it
    saved_before: int  # another lane that this trial touched
    spare: float
    overflows: bool  # somebody has had to be moved on
    tail: int  # the vehicle that has left but for its tail, until that has been moved on
    front: int  # the first of the lane's own vehicles that has not
    oldest: int  # of its claims
    next_to_move: int
    newest: int
    last_moved: int  # the latest claim on another lane by which this one makes room
    needed_by: int  # a vehicle that has to pass before others can clear a junction


class Claim:
    """A vehicle that is coming to a lane, in fact or in thought."""

    slot: int
    course: int
    lane: int
    next: int  # on that lane
    moved_before: int  # from the same lane as this one


class Stop:
    """A bus stop."""

    start: float
    end: float
    dwell: float
    spread: float  # the deviation of the dwell's logarithm
    bay: bool


class Caller:
    """A trip's place in its timetable, and in a bay."""

    next_call: int  # in `timetables`, or NOBODY
    leaves_at: float  # FAR unless it is in a bay. The rest is for those that are
    course: int
    position: float
    delay_counted: float
    stops_counted: int
    next_parked: int


class Movement:
    """Totals of those who have made it. Delay and stops are since their last junction."""

    time_gap_factor: float  # of those who have queued for it
    acceleration_factor: float
    vehicles: int
    heavy_vehicles: int
    delay: float
    regaining: float  # more delay, after the junction
    stops: int


class Signal:
    """A fixed plan for the lights from `first_light` on."""

    first_light: int
    lights: int
    first_phase: int
    phases_end: int
    phase: int
    phase_ends: float
    held: bool  # a controller has taken the lights over


class Phase:
    """Its colours are in `colours`, from `first_colour` on."""

    duration: float
    first_colour: int


class Meter:
    """The light of a ramp meter, over all its lanes."""

    headway: float  # 0 when dark
    cars_per_green: int
    cycle_for_one: float  # the shortest of one lane's light
    cycle_for_two: float
    first_lane: int
    lanes: int
    lights: int  # the lanes that have one
    turn: int  # the lane that had the last green, from `first_lane`...
    last_green: float  # ...when that was due...
    released: int  # ...and for how many vehicles
    ready_at: float  # when another lane may have one


class Loop:
    """An induction loop, with totals from the start, or one lane's part of a camera."""

    position: float
    camera: int  # NOBODY for an induction loop
    length: float
    count: float
    pace: float  # the sum of 1 / speed over the vehicles counted
    occupied: float
    occupant: int
    occupant_trip: int
    clear_at: float  # the occupant's odometer when its tail leaves


class Area:
    """One lane's part of an area detector, with totals from the start."""

    lane: int
    start: float
    end: float
    time: float  # these three count the vehicles whose fronts are in it
    distance: float
    queuing_time: float
    covered: float  # metre-seconds
    longest_queue: float  # since it was last read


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


class Cell:
    """A stretch of a link, across its lanes, with totals from the start (Edie's definitions)."""

    time: float
    distance: float
    queuing_time: float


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


class Masks:
    """What the shared work on a block leaves for the main thread, with a bit for each vehicle."""

    deferred: int
    tight: int
    overlaps: int  # has begun or ceased to overlap its leader
    present: int
    passed: int  # its mark
    noted: int  # has stopped, or got going
    spare: int
    spare_too: int  # these two fill the cache line


class Worker:
    """A thread's own state."""

    member: int  # 0 for the main thread
    defers: bool  # it may change nothing but the vehicle at hand
    deferred: bool  # it has met something that would
    search: int  # the number of its latest search upstream...
    first_queued: int  # ...and the ends of that search's queue of lanes
    last_queued: int


class Visit:
    """What a search upstream knows of a lane. See `kernel/upstream.py`."""

    search: int  # the last that reached it
    distance: float
    queued: bool
    next: int


class Run:
    """The clock, the settings and the counters. There is one."""

    step: int
    until: int  # the step at which to return
    work_limit: int  # vehicles and lanes dealt with, after which to return anyway
    now: float
    start: float
    dt: float
    settled: bool  # this instant's vehicles have entered and been sampled
    lanes_chosen: bool  # and its lane changes have been made
    slots_used: int
    first_free: int
    on_road: int
    longest: float  # of the vehicles
    look_back: float  # no vehicle further behind than this can matter
    approaches_used: int
    arrivals_used: int
    earlier_used: int  # in the last step
    listed_in: int  # the step of those, plus one
    claims_used: int
    trial: int  # counts the drivers who have claimed storage...
    first_trial: int  # ...from this one on in this step
    last_saved: int
    claims_kept: int  # before the last trial
    next_look: float  # for jams
    longest_rest: float  # of any vehicle, at the last
    walk: int
    last_walk: int  # of the look before
    lost: int  # the drivers listed in `pending` because they look for another way
    loops_met: int
    forcing_until: float  # the latest `forces_until`
    tight: int  # the vehicles listed in `pending` because they are close behind their leaders
    sample_every: int  # steps; 0 for never
    sample_one_in: int  # vehicles; a power of two
    samples_used: int
    encounters_used: int
    cameras: int
    passings_used: int
    pulling_in: bool  # a vehicle has halted beside a bay in the last step
    first_parked: int
    next_pull_out: float  # nobody leaves a bay before this
    merge_model: int
    merge_interval: float
    updates: int
    collisions: int
    law_failed: int  # the trip whose law gave no number, plus one
    studied: bool  # one of the next three holds
    hilly: bool
    unguarded: bool  # the safety layer is off
    critical_time: float  # to collision; 0 if safety is not measured
    measured_from: float
    stall: float
    frustrating: bool  # there is a freeway, and a kind of driver whom its queues frustrate
    keeps_to_kerb: bool  # the lane discipline
    plugged: bool  # some law is
    threads: int  # in this call
    yield_core: int  # the address of the system's function for that


class World(NamedTuple):
    """The kernel's one argument."""

    run: Rows[Run]
    vehicles: "Blocks"
    kinds: Rows[Kind]
    trips: Rows[Trip]
    origins: Rows[Origin]
    candidates: NDArray[np.int64]  # see `kernel/turn_to_enter.py`
    lanes: Rows[Lane]
    courses: Rows[Course]
    feeders: NDArray[np.int64]
    merged_lanes: NDArray[np.int64]  # those that several lanes lead into
    approaches: Rows[Approach]
    paths: NDArray[np.int64]  # the lanes that are controlled
    conflicts: Rows[Conflict]
    arrivals: Rows[Arrival]  # of even steps in the even rows, and of odd steps in the others
    storage: Rows[Storage]  # scratch: by lane, and then a copy of each
    claims: Rows[Claim]
    stops: Rows[Stop]
    callers: Rows[Caller]  # by trip; none unless there are stops
    timetables: NDArray[np.float64]  # for each call, the seconds from departure until it may end
    movements: Rows[Movement]
    lights: Rows[Light]
    signals: Rows[Signal]
    phases: Rows[Phase]
    colours: NDArray[np.int64]
    meters: Rows[Meter]
    loops: Rows[Loop]
    areas: Rows[Area]
    passings: Rows[Passing]
    collisions: Rows[Collision]
    cells: Rows[Cell]
    samples: Rows[Sample]
    history: Any  # `Past` by slot and step; no columns if no law needs it
    drivers: Rows[Driver]  # by trip; none unless a law, a gradient or a measure needs them
    situations: Rows[Situation]  # scratch: one
    encounters: Rows[Encounter]
    merge_settings: NDArray[np.uint8]
    masks: Rows[Masks]  # by block
    worker: Rows[Worker]
    crew: NDArray[np.int64]  # see `kernel/sharing.py`
    pending: NDArray[np.int64]  # scratch: a list of slots
    trail: Rows[Visit]  # scratch: by lane
