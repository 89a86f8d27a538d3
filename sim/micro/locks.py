"""Finds the loop in a true gridlock, from the kernel's record of whom each driver waits for."""

from typing import Any

from sliproad.sim.micro.state import FAR, NOBODY, World


def waiting_loop(world: World, stuck: Any) -> list[int]:
    """The slots of one loop, in order, or none. `stuck` are slots."""
    vehicles, done = world.vehicles[: world.run[0].slots_used], set[int]()
    awaits, standing = vehicles["awaits"].tolist(), (vehicles["rest_since"] < FAR).tolist()
    for slot in stuck.tolist():
        trail: dict[int, None] = {}
        while slot != NOBODY and standing[slot] and slot not in done and slot not in trail:
            trail[slot] = None
            slot = awaits[slot]
        if slot in trail:
            return list(trail)[list(trail).index(slot) :]
        done.update(trail)
    return []
