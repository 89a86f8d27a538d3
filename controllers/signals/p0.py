"""Smith's P0, in Ghali's queueing form: each stage's green is in proportion to its whole load.

Ghali (1991), Assignment and control in road traffic networks, 6.2. The greens maximise

    the sum over streams of load × log(green)

so that with one stream to a stage, load / green is the same for all. Saturation flows play no part.
A wide road so gets more green than equisaturation gives it, which draws traffic onto it.

Ours: the green of a stream that runs in several stages is their sum. The maximum is then found by
sharing each load among its stages in proportion to what they give it, and repeating.
"""

from typing import Any

import numpy as np

from sliproad.controllers.signals.junction import Junction, Staging
from sliproad.controllers.signals.split_policy import SplitPolicy

_ROUNDS = 25


def in_proportion_to_load(staging: Staging, loads: Any, cycle: float) -> Any:
    """Greens by stage, for the movements' loads."""
    green_time, greens = staging.green_time(cycle), np.ones(len(staging.stages))
    overlapping = ((staging.service > 0).sum(axis=0) > 1).any()
    for _ in range(_ROUNDS if overlapping else 1):
        given = staging.service * greens[:, None]
        greens = staging.split(green_time, given @ (loads / np.maximum(given.sum(axis=0), 1e-9)))
    return greens


class P0(SplitPolicy):
    """Favours the roads with the most capacity.

    Settings:
        signals: Their names. By default all.
        cycle: A duration, in place of the plan's.
        time_slice: The duration over which arrivals are counted.

    >>> lights = sliproad.run("staggered", controllers=[sliproad.P0(cycle="90 s")]).signals
    >>> begins = lights.query("signal == 'east' and group == 'main' and state == 'G'")["begin_s"]
    >>> float(begins.diff().median())
    90.0
    """

    def _greens(self, junction: Junction, loads: Any, cycle: float) -> Any:
        return in_proportion_to_load(junction, loads, cycle)
