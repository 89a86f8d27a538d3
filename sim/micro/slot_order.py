"""Renumbers the slots of a crowded network in the order of the road.

Neighbours on the road are then neighbours in memory, and in one thread's share. A smaller network
fits in the processor's cache whatever the order.
"""

from typing import Any, get_args, get_origin

import numpy as np

from sliproad.sim.micro.state import CROWDED, FAR, NOBODY, Vehicle, World
from sliproad.sim.records import Rows, Slot

REORDERING_INTERVAL = 120.0


def reorder(world: World) -> None:
    """Between two steps. The slots in use come first, and the free ones are given up."""
    run = world.run[0]
    if run.on_road < CROWDED:
        return
    vehicles = world.vehicles[: run.slots_used]
    # A lane is shorter than the first factor, and the free slots sort after all the lanes.
    places = 1e7 * vehicles["lane"] - vehicles["position"]
    order = np.where(vehicles["trip"] == NOBODY, np.inf, places).argsort(kind="stable")
    new = np.full(len(order) + 1, NOBODY)  # the last is for NOBODY itself
    new[order[: run.on_road]] = np.arange(run.on_road)
    world.vehicles.permute(order)
    world.history[: len(order)] = world.history[order]
    for table, kind in zip(world, World.__annotations__.values(), strict=True):
        if get_origin(kind) is Rows:
            _renumber(table, get_args(kind)[0], new)
    _renumber(vehicles, Vehicle, new)
    vehicles[vehicles["yields_to"] == NOBODY]["yield_until"] = -FAR
    vehicles[vehicles["falls_behind"] == NOBODY]["fall_until"] = -FAR
    run.slots_used, run.first_free = run.on_road, NOBODY


def _renumber(table: Any, row: type, new: Any) -> None:
    for name, kind in row.__annotations__.items():
        if kind == Slot:
            table[name] = new[table[name]]
