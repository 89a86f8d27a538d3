"""The records of the run as a whole, and of the threads that share its work."""


class RunState:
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


class Masks:
    """What the shared work on a block leaves for the main thread, with a bit for each vehicle."""

    deferred: int
    tight: int
    overlaps: int  # has begun or ceased to overlap its leader
    present: int
    passed: int  # its next event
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
    """What a search upstream knows of a lane. See `lanes/upstream.py`."""

    search: int  # the last that reached it
    distance: float
    queued: bool
    next: int
