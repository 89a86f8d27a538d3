"""The record of a lane on a route, and the values that stand for nothing in any record."""

from dataclasses import dataclass

NOBODY = -1
"""In place of a slot, a trip, a route lane or any other row."""
ARRIVAL = -2
"""In place of a next route lane, on a route's last link."""
FAR = 1e9
"""A distance or time that never comes. Finite, so that arithmetic on it stays finite."""


@dataclass(slots=True)
class RouteLane:
    """A lane as seen by a driver with a given route ahead. Distances are from the lane's start."""

    lane: int
    leg: int = NOBODY  # the row of its link's kerb lane, on the same route
    length: float = 0.0
    speed_limit: float = 0.0
    plain_for: float = FAR  # no light, junction, lane end or lower limit comes before this
    next: int = NOBODY  # if the route cannot go on from this lane
    to_kerb: int = NOBODY
    to_median: int = NOBODY
    twin: int = NOBODY  # the same lane with the next of its branches into the same road
    direction: int = 0  # of the next lane change that the route needs, or 0
    changes: int = 1  # this many changes must be made...
    deadline: float = FAR  # ...within this distance
    lane_change_distance: float = 0.0  # for each of those changes, if the scenario gives one
    reserved: bool = False  # the lane is closed to general traffic
    to_reserved: int = 0  # the direction of such a lane that the driver may use, or 0
    dead_end: float = FAR  # where a driver who never changes lane has to stop
    merges: bool = False  # that is because the lane ends, or is an entry lane
    zips_at: float = FAR  # where the next converging point is
    cost: int = NOBODY  # the fewest lane changes to the destination; NOBODY if there is no way
    light: int = NOBODY
    light_at: float = FAR  # where the next signal stands
    gives_way: bool = False
    posted_limit: float = 0.0  # `speed_limit` before any controller changed it
    until: float = FAR  # where a restriction starts or ends, on the same lane...
    becomes: int = 0  # ...and the route lane from there
    path_at: float = FAR  # where the next controlled path starts
    stop: int = NOBODY  # the bus stop that ends this route lane...
    after_stop: int = NOBODY  # ...and the route lane from there
    movement: int = NOBODY  # the next that the route makes...
    ends_movement: bool = False  # ...and whether that is done at the end of this lane
