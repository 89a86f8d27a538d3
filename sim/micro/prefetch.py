"""The fields of a vehicle that each pass uses, so that it can prefetch them.

A crowded road does not fit in the processor's cache, and another thread's vehicles are further away
still. A list that is out of date costs time, nothing else.
"""

_FOLLOWING = (
    "trip route_lane position speed length ahead max_acceleration deceleration anticipation "
    "min_gap time_gap usual_time_gap max_speed speed_factor speed_limit exponent "
    "emergency_deceleration "
)
FOR_DECISIONS = _FOLLOWING + (
    "next_decision type lane behind passes_kerbside changed_at beside_kerb beside_median "
    "yield_until acceleration anticipated anticipating foresight home frustration"
)
FOR_ACCELERATION = _FOLLOWING + (
    "law leader gap leader_speed leader_braking wanted room other_room plain_for movement "
    "attending_until overlapping"
)
FOR_MOTION = (
    "trip law position speed emergency_deceleration wanted room acceleration advance odometer "
    "time_gap usual_time_gap relaxation event_at rest_since stopped cell first_cell last_cell "
    "cells_per_metre anticipated anticipating"
)
FOR_EVENTS = "trip route_lane lane position length advance odometer event_at next_loop"
