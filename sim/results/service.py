"""Levels of service, by the Highway Capacity Manual's bounds on the control delay at a junction."""

import math
from bisect import bisect_left

WITH_SIGNALS = (10, 20, 35, 55, 80)
WITHOUT_SIGNALS = (10, 15, 25, 35, 50)
"""The most seconds of delay at each level from A to E."""


def level_of_service(delay: float, *, signalised: bool, degree_of_saturation: float = 0.0) -> str:
    """A letter from A to F, or no text if there is no delay to judge. Above capacity it is F."""
    if degree_of_saturation > 1:
        return "F"
    bounds = WITH_SIGNALS if signalised else WITHOUT_SIGNALS
    return "" if math.isnan(delay) else "ABCDEF"[bisect_left(bounds, delay)]
