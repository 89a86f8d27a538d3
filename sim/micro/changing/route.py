"""How pressing a driver's route makes a lane change.

After the desire to follow a route in Schakel, Knoop and van Arem (2012), Transportation Research
Record 2316, 47: urgency rises from 0 to 1 over a fixed time for each change still needed.

Departure: on a freeway that time is reckoned at the speed limit, however slow the traffic, since
signs stand where they stand. Drivers in a queue would otherwise leave their changes to the last
few hundred metres, where they would block every lane and halve the road's discharge.
"""

from sliproad.sim.compiling import inner
from sliproad.sim.micro.state import FAR, FREEWAY_LIMIT, Course, Kind, Vehicle

INSISTS = 0.35
"""From this urgency the driver takes any acceptable gap, whatever it does to their speed."""
ADAPTS = 0.55
"""From this one they match speeds with the other lane, and its drivers make room."""
ADAPTS_WHEN_MERGING = 0.7
"""The same in a merge, which drivers first try to make as the gaps come."""

_SLOWEST_PLANNED_FOR = 7.5
"""In a queue drivers look as far ahead as they would at this speed."""


@inner
def urgency_at(distance: float, speed: float, look_ahead: float) -> float:
    """With `distance` left for each change. At or below 0 if there is no hurry yet."""
    return 1 - max(distance, 0.0) / (look_ahead * max(speed, _SLOWEST_PLANNED_FOR))


@inner
def urgency(vehicle: Vehicle, kind: Kind, course: Course) -> float:
    """Of leaving a course."""
    per_change = (course.deadline - vehicle.position) / course.changes
    # The end of a bus's way to its stop is nothing to get away from.
    distance = (
        per_change
        if course.deadline >= FAR
        else min(per_change, course.dead_end - vehicle.position)
    )
    signed = course.posted_limit > FREEWAY_LIMIT and not course.merges
    speed = max(vehicle.speed, course.posted_limit) if signed else vehicle.speed
    return urgency_at(distance, speed, kind.route_look_ahead)
