"""Where vehicles were, and how they moved, a little while ago.

A driver who gets a new leader is shown that vehicle's past, though it was then in another lane. One
that has just entered is taken to have come at a steady speed.
"""

from typing import Any

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state import RunState, Vehicle, World
from sliproad.sim.micro.state.drivers import Past


@inner
def remember(past: Past, vehicle: Vehicle, ago: float) -> None:
    """Note the vehicle, as it would have been so long ago at its present speed."""
    past.odometer = vehicle.odometer - vehicle.speed * ago
    past.speed, past.acceleration = vehicle.speed, vehicle.acceleration


@inner
def driven_since(history: Any, slot: int, run: RunState, ago: float) -> float:
    """How far the vehicle in `slot` has moved in the last `ago` seconds."""
    depth = history.shape[1]
    steps = max(ago, 0.0) / run.dt
    whole = int(steps)
    now, later = history[slot, run.step % depth], history[slot, (run.step - whole) % depth]
    more = later.odometer - history[slot, (run.step - whole - 1) % depth].odometer
    return float(now.odometer - later.odometer + (steps - whole) * more)


@inner
def as_it_was(world: World, slot: int, ago: float) -> tuple[float, float, float]:
    """How far it has moved since, and its speed and acceleration then."""
    if ago <= 0:
        return 0.0, world.vehicles[slot].speed, world.vehicles[slot].acceleration
    run, history = world.run[0], world.history
    whole, depth = int(ago / run.dt), history.shape[1]
    column = (run.step - whole) % depth
    later, earlier = history[slot, column], history[slot, column - 1 if column else depth - 1]
    part = ago / run.dt - whole
    return (
        world.vehicles[slot].odometer - later.odometer + part * (later.odometer - earlier.odometer),
        later.speed + part * (earlier.speed - later.speed),
        later.acceleration + part * (earlier.acceleration - later.acceleration),
    )
