"""Closed forms for the delay of a minor stream in a peak that may exceed its capacity.

Source: Brilon, "Time dependent delay at unsignalized intersections", ISTTT 17, 2007. Each formula
is a *blend* of the steady M/M/1 queue and the deterministic one. *Delay* is the time spent queuing
behind the first position. Everything is in seconds and vehicles a second.

Departures: the paper gives A1 no initial queue, so it gets the shift that A2 has. With a long
initial queue near saturation the formulas are out by 20 to 30%: use the continuous chain.
"""

import math
from dataclasses import dataclass

BLENDS = ("a1", "a2", "a3")
"""Additive in saturation (eq 12); multiplicative in it (eq 13, which is Akçelik and Troutbeck's);
and additive in reserve capacity (eq 14)."""


@dataclass(frozen=True)
class Period:
    """A time of steady demand and capacity."""

    demand: float
    capacity: float
    duration: float

    @property
    def saturation(self) -> float:
        """Demand over capacity."""
        return self.demand / self.capacity

    @property
    def arrivals(self) -> float:
        """The number expected."""
        return self.demand * self.duration

    @property
    def can_serve(self) -> float:
        """The number that could leave."""
        return self.capacity * self.duration


def delay_of_arrivals(peak: Period, blend: str = "a2", initial_queue: float = 0) -> float:
    """Definition D2: until the peak's last arrival is served, per arrival (eqs 26 to 28).

    The peak must have arrivals, and be able to serve more than its `initial_queue`.
    """
    x, served, capacity = peak.saturation, peak.can_serve, peak.capacity
    shift = initial_queue / served + initial_queue / (served - initial_queue)
    excess = served * (x - 1 + shift)
    blended = {
        "a1": excess + 2 + math.sqrt((excess + 2) ** 2 + 8 * x * served),
        "a2": excess + math.sqrt(excess**2 + 8 * x * served),
        "a3": excess - 2 + math.sqrt((excess + 2) ** 2 + 8 * served),
    }
    return blended[blend] / (4 * capacity) + initial_queue**2 / (2 * capacity) / peak.arrivals
