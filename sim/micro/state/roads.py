"""The records of lanes, and of the devices beside them."""

from sliproad.sim.records import Slot


class Lane:
    """A lane of a link, or a path inside a junction."""

    length: float
    first: Slot  # the vehicle furthest along
    last: Slot
    diverges: bool  # several lanes follow it
    converges: bool  # several lanes lead into it
    ends: bool  # no lane follows it, though the road goes on
    controlled: bool  # it is a path with conflicts or a stop sign
    turns_back: bool  # it is the path of a U-turn
    last_out_drove: bool  # along this lane, rather than changing lanes or entering just after it
    last_out: Slot  # the vehicle that left last, whose tail may still be here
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
    last_went: float  # when a vehicle last set off from its last stop line
    enters_ring: bool
    all_way: int  # at an all-way stop, the lane that keeps the junction's `turn_at`; else NOBODY
    arm: int  # the link that it comes from
    turn_at: float  # the last turn given out...
    turn_arm: int  # ...and to which arm
    gradient: float
    across: float  # its middle, from 0 at the kerb to 1 at the median
    breadth: float  # on that scale


class Light:
    """One signal head."""

    colour: int
    aspect: int  # the last colour that was not amber
    red_at: float  # when it was last red
    amber_from: float  # when it last turned amber


class SignalState:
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


class BusStop:
    """A bus stop."""

    start: float
    end: float
    dwell: float
    spread: float  # the deviation of the dwell's logarithm
    bay: bool


class Loop:
    """An induction loop, with totals from the start, or one lane's part of a camera."""

    position: float
    camera: int  # NOBODY for an induction loop
    length: float
    count: float
    pace: float  # the sum of 1 / speed over the vehicles counted
    occupied: float
    occupant: Slot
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


class Cell:
    """A stretch of a link, across its lanes, with totals from the start (Edie's definitions)."""

    time: float
    distance: float
    queuing_time: float
