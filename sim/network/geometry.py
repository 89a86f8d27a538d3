"""Lines on the map. They serve pictures, default lengths, and finding where paths cross."""

import math

import numpy as np
from numpy.typing import NDArray

Line = NDArray[np.float64]
"""Points of shape (n, 2), in metres."""


def length_of(line: Line) -> float:
    """The distance along a line."""
    return float(np.hypot(*np.diff(line, axis=0).T).sum())


def shifted_left(line: Line, distance: float) -> Line:
    """A line that runs beside this one, `distance` to its left."""
    along = np.gradient(line, axis=0)
    size = np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    beside: Line = line + distance * np.column_stack([-along[:, 1], along[:, 0]]) / size
    return beside


def points_along(line: Line, shares: NDArray[np.float64]) -> Line:
    """The points at some shares of a line's length."""
    along = np.append(0.0, np.hypot(*np.diff(line, axis=0).T).cumsum())
    return np.column_stack([np.interp(shares * along[-1], along, axis) for axis in line.T])


def trimmed(line: Line, start: float, end: float) -> Line:
    """Without so many metres at its start and at its end."""
    along = np.append(0.0, np.hypot(*np.diff(line, axis=0).T).cumsum())
    kept = along[(along > start) & (along < along[-1] - end)]
    return points_along(line, np.array([start, *kept, along[-1] - end]) / along[-1])


def heading(line: Line, *, at_end: bool) -> float:
    """In radians, anticlockwise from east."""
    dx, dy = line[-1] - line[-2] if at_end else line[1] - line[0]
    return math.atan2(dy, dx)


def turn_between(first: float, second: float) -> float:
    """From one heading to another, within half a turn. Positive is to the left."""
    return (second - first + math.pi) % (2 * math.pi) - math.pi


def curve(before: Line, after: Line, straight: float = 0.0) -> Line:
    """A smooth path from the end of one line to the start of another, `straight` at both ends."""
    leaving, arriving = heading(before, at_end=True), heading(after, at_end=False)
    out, into = (np.array([math.cos(angle), math.sin(angle)]) for angle in (leaving, arriving))
    start, end = before[-1] + straight * out, after[0] - straight * into
    # These handles make the cubic a circular arc, as nearly as it can be one.
    handle = np.hypot(*(end - start)) / 3 / math.cos(turn_between(leaving, arriving) / 4) ** 2
    first, second = start + handle * out, end - handle * into
    t = np.linspace(0, 1, 9)[:, None]
    path: Line = (
        (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * first + t * second) + t**3 * end
    )
    return np.vstack([before[-1], path, after[0]]) if straight else path


def lines_cross(one: Line, other: Line) -> bool:
    """Whether any segment of one meets any of the other."""

    def straddles(line: Line, points: Line) -> NDArray[np.bool_]:
        along, to = np.diff(line, axis=0)[:, None], points - line[:-1, None]
        side = np.sign(along[..., 0] * to[..., 1] - along[..., 1] * to[..., 0])
        changes: NDArray[np.bool_] = side[:, :-1] != side[:, 1:]
        return changes

    return bool((straddles(one, other) & straddles(other, one).T).any())
