"""Fetches vehicles into the processor's cache ahead of the work on them.

A crowded road does not fit in that cache, and another thread's vehicles are further away still.
The fields that each pass uses are listed here. A list that is out of date costs time, nothing else.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from sliproad.sim.jit.blocks import BLOCK, LINE, placed
from sliproad.sim.jit.compiler import compile_as, inner
from sliproad.sim.jit.intrinsics import fetch_line
from sliproad.sim.micro.state import Vehicle, World

_FOLLOWING = (
    "trip course position speed length ahead max_acceleration deceleration anticipation min_gap "
    "time_gap usual_time_gap max_speed speed_factor speed_limit exponent emergency_deceleration "
)
_DECIDING = _FOLLOWING + (
    "next_decision kind lane behind passes_kerbside changed_at beside_kerb beside_median "
    "yield_until acceleration anticipated anticipating foresight home frustration"
)
_DRIVING = _FOLLOWING + (
    "law leader gap leader_speed leader_braking wanted room other_room plain_for movement "
    "attending_until overlapping"
)
_MOVING = (
    "trip law position speed emergency_deceleration wanted room acceleration advance odometer "
    "time_gap usual_time_gap relaxation mark rest_since stopped cell first_cell last_cell "
    "cells_per_metre anticipated anticipating"
)
_CROSSING = "trip course lane position length advance odometer mark next_loop"


def _fetch(vehicle: Vehicle, fields: str, places: int) -> None:
    """Some fields of so many places of a block, from this vehicle's on."""


def _fetch_compiled(_: Any, vehicle: Any, fields: Any, places: Any) -> Any:
    if not (isinstance(fields, types.StringLiteral) and isinstance(places, types.IntegerLiteral)):
        return None

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        # In the order of memory, which the processor then also reads ahead in.
        for offset in sorted(map(vehicle.offset, fields.literal_value.split())):
            for place in range(0, places.literal_value, LINE):
                fetch_line(
                    builder, arguments[0], offset + 8 * place, soon=places.literal_value == 1
                )

    return types.void(vehicle, fields, places), lower


_FETCH = intrinsic(_fetch_compiled)
compile_as(_fetch, lambda vehicle, fields, places: _FETCH(vehicle, fields, places))


@inner
def fetch_for_screening(world: World, block: int) -> None:
    """A whole block."""
    _fetch(placed(world.vehicles, block, 0), _DECIDING, BLOCK)


@inner
def fetch_for_driving(world: World, block: int) -> None:
    """A whole block."""
    _fetch(placed(world.vehicles, block, 0), _DRIVING, BLOCK)


@inner
def fetch_for_moving(world: World, block: int) -> None:
    """A whole block."""
    _fetch(placed(world.vehicles, block, 0), _MOVING, BLOCK)


@inner
def fetch_for_deciding(vehicle: Vehicle) -> None:
    """One whose decision was deferred."""
    _fetch(vehicle, _DECIDING, 1)


@inner
def fetch_for_crossing(vehicle: Vehicle) -> None:
    """One that has passed its mark."""
    _fetch(vehicle, _CROSSING, 1)
