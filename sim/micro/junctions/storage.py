"""Queue storage: where each vehicle in a junction would come to stand, and who must move for it.

Each lane stores so many metres of vehicles, closed up, and a path inside a junction stores none. A
driver who enters *claims* storage on the way ahead. Where a lane overflows, the vehicles at its
front are moved on in thought, each along its own route lane, until all have found room. A path is
then *needed* if someone has to pass it to make that room, and *blocked* if its vehicles may stand
on it meanwhile, as they also do at a waiting point inside. Claims are made afresh in each step.
"""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.kinematics import stored_length
from sliproad.sim.micro.lanes.lists import adjacent
from sliproad.sim.micro.lanes.tails import tail_on
from sliproad.sim.micro.state import (
    ARRIVAL,
    FAR,
    NOBODY,
    QUEUING,
    ROUNDING,
    Arrival,
    Lane,
    RouteLane,
    Storage,
    World,
)

_AMPLE = 70.0
"""With so much storage free, and none of it claimed, no account is kept of a lane."""
MOST_CLAIMS = 48
"""The claims that one driver's entry may cause. Room that is further off is not counted on."""


@out_of_line
def _row(world: World, number: int) -> int:
    """Bring a lane's storage into this round, and save it for `withdraw_claims`."""
    run, lane, store = world.run[0], world.lanes[number], world.storage[number]
    if store.trial == run.trial:
        return number
    store.saved_before, run.last_saved = run.last_saved, number
    world.storage[len(world.lanes) + number] = store
    if store.trial < run.first_trial:
        store.tail, overhang = tail_on(world, lane)
        store.spare = lane.storage - lane.load - (0.0 if lane.controlled else overhang)
        store.front, store.overflows, store.must_empty = lane.first, False, False
        store.oldest = store.next_to_move = store.newest = NOBODY
        store.needed_by = store.last_moved = NOBODY
    store.trial = run.trial
    return number


@inner
def is_current(world: World, store: Storage) -> bool:
    """Whether it has been touched in this step."""
    return store.trial >= world.run[0].first_trial


@inner
def oldest_claim(world: World, store: Storage) -> int:
    """The first row of `claims` on a lane in this step, or NOBODY."""
    return store.oldest if is_current(world, store) else NOBODY


@inner
def claim_after(world: World, store: Storage, row: int) -> int:
    """The next row on the same lane, or NOBODY. The newest may still link to one withdrawn."""
    return NOBODY if row == store.newest else world.claims[row].next


@inner
def _is_overfull(store: Storage) -> bool:
    return store.must_empty or store.spare < -ROUNDING


@inner
def withdraw_claims(world: World) -> None:
    """Undo the last call of `claim_storage`."""
    run = world.run[0]
    number, run.claims_used = run.last_saved, run.claims_kept
    while number != NOBODY:
        world.storage[number] = world.storage[len(world.lanes) + number]
        number = world.storage[number].saved_before


@out_of_line
def _claim(world: World, slot: int, route_lane: int, source: int) -> None:
    """`source` is the lane that the vehicle is moved on from, if any."""
    run, number = world.run[0], world.route_lanes[route_lane].lane
    claim, store = world.claims[run.claims_used], world.storage[_row(world, number)]
    claim.slot, claim.route_lane, claim.lane = slot, route_lane, number
    if source != NOBODY:
        claim.moved_before = world.storage[source].last_moved
        world.storage[source].last_moved = run.claims_used
    if store.newest == NOBODY:
        store.oldest = run.claims_used
    else:
        world.claims[store.newest].next = run.claims_used
    if store.next_to_move == NOBODY:
        store.next_to_move = run.claims_used
    store.newest, store.spare = run.claims_used, store.spare - stored_length(world.vehicles[slot])
    if source != NOBODY or world.lanes[number].wait_at > 0:
        store.needed_by = slot
    run.claims_used += 1


@inner
def _take_front(world: World, store: Storage) -> tuple[int, int]:
    """The first vehicle that has yet to be moved on, with its route lane there."""
    if store.front != NOBODY:
        slot = store.front
        store.front = world.vehicles[slot].behind
        return slot, world.vehicles[slot].route_lane
    if store.next_to_move == NOBODY:
        return NOBODY, NOBODY
    claim = world.claims[store.next_to_move]
    store.next_to_move = claim_after(world, store, store.next_to_move)
    return claim.slot, claim.route_lane


@inner
def _clear_tail(world: World, lane: int, store: Storage) -> None:
    """The first to be moved on is one who has left the lane but for its tail."""
    owner = world.vehicles[store.tail]
    if owner.speed < QUEUING or owner.position < world.lanes[owner.lane].wait_at:
        _claim(world, store.tail, owner.route_lane, lane)
        store.overflows = True
    store.spare, store.tail = store.spare + tail_on(world, world.lanes[lane])[1], NOBODY


@inner
def _onward(world: World, route_lane: RouteLane) -> int:
    """The next lane's route lane, be that ahead or to the side."""
    if route_lane.stop != NOBODY:
        return route_lane.after_stop
    if route_lane.next == NOBODY and route_lane.direction != 0:
        return adjacent(route_lane, route_lane.direction)
    return route_lane.next


@out_of_line
def _make_room(world: World, lane: int, first: int, entering: int, by: int) -> int:
    """Make room on a lane and for the claims from `first` on. Returns a vehicle that is stuck."""
    run, row, stays = world.run[0], first, NOBODY
    while True:
        store = world.storage[_row(world, lane)]
        if _is_overfull(store) and store.tail != NOBODY and not world.lanes[lane].controlled:
            _clear_tail(world, lane, store)
        while _is_overfull(store):
            slot, number = _take_front(world, store)
            if slot == NOBODY:
                break
            vehicle, route_lane = world.vehicles[slot], world.route_lanes[number]
            store.spare += stored_length(vehicle)
            onward = _onward(world, route_lane)
            store.overflows |= onward != ARRIVAL
            if run.claims_used >= first + MOST_CLAIMS:
                return stays if slot == entering else slot
            if onward == NOBODY and slot != entering:
                stays = slot
            # Round a ring of full lanes, the room that the driver needs may be their own.
            elif onward >= 0 and not (slot == entering and onward == by):
                _claim(world, slot, onward, lane)
                if needs_side(route_lane) != 0:  # for which all those beside it have to move on
                    world.storage[world.route_lanes[onward].lane].must_empty = True
        if row == run.claims_used:
            return stays
        lane, row = world.claims[row].lane, row + 1


@inner
def user_of(world: World, number: int) -> int:
    """A vehicle that is on a lane or has claimed it, or NOBODY."""
    path, store = world.lanes[number], world.storage[number]
    if not is_current(world, store):
        return NOBODY
    if path.first != NOBODY:
        return path.first
    return store.tail if store.oldest == NOBODY else world.claims[store.oldest].slot


@inner
def overflows_onto(world: World, path: Lane) -> bool:
    """Whether the lane beyond a path lacks the storage for all who have claimed it."""
    beyond = world.storage[path.exit]
    return is_current(world, beyond) and beyond.overflows


@inner
def needs_side(route_lane: RouteLane) -> int:
    """The direction in which a driver has to leave a lane before its end, or 0."""
    return route_lane.direction if route_lane.next == NOBODY else 0


@inner
def _has_claimed(world: World, slot: int, number: int) -> bool:
    store = world.storage[number]
    row = oldest_claim(world, store)
    while row != NOBODY and world.claims[row].slot != slot:
        row = claim_after(world, store, row)
    return row != NOBODY


@inner
def has_storage(world: World, slot: int, number: int) -> bool:
    """Whether a vehicle may change into a lane or start on it, by the last step's claims."""
    vehicle, store = world.vehicles[slot], world.storage[number]
    if not is_current(world, store) or vehicle.forces_until > world.run[0].now:
        return True
    fits = store.spare >= stored_length(vehicle) and not (store.overflows or store.must_empty)
    return fits or _has_claimed(world, slot, number)


@inner
def _route_lane_on(world: World, arrival: Arrival) -> int:
    """The vehicle's route lane on a path that it has yet to enter."""
    route_lane = world.vehicles[arrival.slot].route_lane
    while world.route_lanes[route_lane].lane != arrival.path:
        route_lane = world.route_lanes[route_lane].next
    return route_lane


@inner
def start_claims(world: World) -> None:
    """Forget the claims of the last step."""
    run = world.run[0]
    run.claims_used, run.first_trial = 0, run.trial + 1


@inner
def lacks_rows(world: World) -> bool:
    """Whether the step must be taken again with more rows of `claims`."""
    return world.run[0].claims_used + 2 * MOST_CLAIMS >= len(world.claims)


@inner
def _note_inside(world: World, own: Arrival, path: Lane) -> None:
    store = world.storage[_row(world, own.path)]
    if own.stop_line < FAR:
        store.needed_by = own.slot
    lane = own.path if own.position <= path.length else path.exit
    _make_room(world, lane, world.run[0].claims_used, own.slot, NOBODY)


@inner
def claim_storage(world: World, own: Arrival) -> int:
    """Claim for a vehicle in or entering a junction. Returns one that leaves it no room."""
    run, path = world.run[0], world.lanes[own.path]
    run.trial, run.last_saved, run.claims_kept = run.trial + 1, NOBODY, run.claims_used
    beyond, store = world.lanes[path.exit], world.storage[path.exit]
    ample = beyond.storage - beyond.load > _AMPLE and not is_current(world, store)
    if (ample and path.wait_at == 0) or lacks_rows(world):
        return NOBODY
    if own.position > 0:
        _note_inside(world, own, path)
    elif not _has_claimed(world, own.slot, own.path):
        route_lane = _route_lane_on(world, own)
        _claim(world, own.slot, route_lane, NOBODY)
        return _make_room(world, own.path, run.claims_kept, own.slot, route_lane)
    return NOBODY
