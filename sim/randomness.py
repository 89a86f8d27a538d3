"""Random numbers that are a function of seed, vehicle and purpose, not of the order of asking.

So two variants of a scenario meet the same drivers, and no result depends on scheduling. The
scrambler is SplitMix64 (Steele, Lea and Flood 2014). These functions take numpy arrays, and take
scalars inside the kernel.
"""

import hashlib
import math
from enum import IntEnum
from typing import Any

import numpy as np

from sliproad.sim.jit.compiler import jitable

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)
_PURPOSES = 64


class Purpose(IntEnum):
    """What a number is drawn for. Add at the end: the values are part of every seed's meaning."""

    HEADWAY = 0
    VEHICLE_TYPE = 1
    ROUTE = 2
    TURN = 3
    DRIVER = 4
    ENTRY_LANE = 5
    ENTRY_POSITION = 6
    COOPERATION = 7
    DECISION_PHASE = 8
    DAWDLE = 9
    MERGE = 10
    YIELD = 11
    KERB_PASSING = 12
    MERGE_TRAIT = 13
    MERGE_DELAY = 14
    COURTESY = 15
    FORCING = 16
    MERGE_AGAIN = 17
    COMPLIANCE = 18
    DWELL = 19
    PLATE = 20
    READ = 21
    MISREAD = 22
    REGULAR = 23
    TURNOVER = 24
    HABIT = 25
    USUAL_DAY = 26
    WEEK_AWAY = 27
    ATTENDANCE = 28
    LATENESS = 29
    FORESIGHT = 30
    CAUTION = 40


def source_key(seed: int, name: str) -> np.uint64:
    """The key of a flow or trip, from which its vehicles' keys follow."""
    digest = hashlib.blake2b(f"{seed}/{name}".encode(errors="replace"), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@jitable
def subkey(key: Any, number: Any) -> Any:
    """The `number`-th key under `key`."""
    bits = key + (np.uint64(number) + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@jitable
def uniform(key: Any, purpose: Purpose, count: Any) -> Any:
    """A vehicle's `count`-th number for a purpose, strictly between 0 and 1."""
    bits = subkey(key, count * _PURPOSES + purpose.value)
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52


@jitable
def normal(key: Any, purpose: Purpose, count: int) -> float:
    """A standard normal number, from a vehicle's `count`-th and next (Box and Muller 1958)."""
    radius = math.sqrt(-2 * math.log(uniform(key, purpose, count)))
    return radius * math.cos(2 * math.pi * uniform(key, purpose, count + 1))


def draw(keys: Any, purpose: Purpose, count: int = 0) -> Any:
    """`uniform` for an array of keys."""
    with np.errstate(over="ignore"):  # the scrambler wraps round on purpose
        return uniform(keys, purpose, count)


def choose(keys: Any, purpose: Purpose, shares: Any, count: int = 0) -> Any:
    """For each key, the number of one of `shares`: one row for all, or a row for each key."""
    bounds = np.cumsum(np.atleast_2d(shares), axis=1)
    return (draw(keys, purpose, count)[:, None] * bounds[:, -1:] >= bounds[:, :-1]).sum(axis=1)
