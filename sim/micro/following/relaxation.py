"""Relaxation: drivers put up with a short time gap for a lane change, and it then grows back.

    T(d) = min(T, d × Tmin + (1 − d) × Tmax)        dT/dt = (Tmax − T) / τ

Tmax is the driver's `time_gap`, Tmin the `accepted_time_gap` of it, and τ their `relaxation`.

Departure: after a change both drivers take the gap that they have as normal, down to Tmin, where
the paper gives them T(d). So a gap that they found acceptable does not then make them brake.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.following.idm_plus import response
from sliproad.sim.micro.state import Vehicle


@inner
def accepted_time_gap(vehicle: Vehicle, desire: float) -> float:
    """T(d)."""
    given_up = desire * (1 - vehicle.accepted_time_gap)
    return min(vehicle.time_gap, vehicle.usual_time_gap * (1 - given_up))


@inner
def acceleration_at(vehicle: Vehicle, gap: float, speed: float, desire: float) -> float:
    """By IDM+ with T(d), behind a leader at `speed`."""
    return response(vehicle, gap, speed, accepted_time_gap(vehicle, desire))


@inner
def relax_into(vehicle: Vehicle, gap: float, desire: float) -> None:
    """Take the gap after a cut-in as normal for now, down to T(d)."""
    actual = (gap - vehicle.min_gap) / max(vehicle.speed, 0.1)
    vehicle.time_gap = min(vehicle.time_gap, max(actual, accepted_time_gap(vehicle, desire)))


@inner
def relax(vehicle: Vehicle, dt: float) -> None:
    """Let the time gap grow back towards the usual one, for one step."""
    short_by = vehicle.usual_time_gap - vehicle.time_gap
    vehicle.time_gap += short_by * dt / vehicle.relaxation if abs(short_by) > 1e-3 else short_by
