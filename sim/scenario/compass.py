"""Directions on a street's map. A point is a complex number: metres east, plus j metres north."""

from typing import Literal

Point = Literal["east", "north", "west", "south"]
Bound = Literal["eastbound", "northbound", "westbound", "southbound"]
Turn = Literal["left", "through", "right"]

POINTS: tuple[Point, ...] = ("east", "north", "west", "south")
BOUNDS: tuple[Bound, ...] = ("eastbound", "northbound", "westbound", "southbound")
"""A *bound*, the way that traffic is heading, goes by its place here: anticlockwise from east."""
TURNS: dict[Turn, int] = {"left": 1, "through": 0, "right": -1}


def after(bound: int, turn: Turn) -> int:
    """Where traffic is heading once it has made a turn."""
    return (bound + TURNS[turn]) % 4


def opposite(bound: int) -> int:
    """The other way."""
    return (bound + 2) % 4


def unit(bound: int) -> complex:
    """One metre that way."""
    return (1 + 0j, 1j, -1 + 0j, -1j)[bound]


def near_and_far(drive_on: str) -> tuple[Turn, Turn]:
    """The turn to the kerb side, and the one across oncoming traffic."""
    return ("right", "left") if drive_on == "right" else ("left", "right")


def on_map(point: complex) -> tuple[float, float]:
    """As a scenario writes it."""
    return round(point.real, 2) + 0.0, round(point.imag, 2) + 0.0
