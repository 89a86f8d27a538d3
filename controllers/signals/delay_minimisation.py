"""Delay minimisation: serve first the stage that can discharge fastest.

Ghali (1991), Assignment and control in road traffic networks, 6.2. In order of their total
saturation flow, the stages take the green that clears their load, until none is left. Any that is
left over is shared in proportion, so that below capacity this is equisaturation.

Ours: every stage has its minimum green first. Step 3 is garbled in our copy of the thesis, and we
follow the paragraph before it.
"""

from typing import Any

import numpy as np

from sliproad.controllers.signals.junction import Junction, SaturationFlow, Staging
from sliproad.controllers.signals.split_policy import SplitPolicy


def fastest_first(staging: Staging, flows: Any, saturation_flow: Any, cycle: float) -> Any:
    """Greens by stage. `flows` are the movements' loads over the length of the time slice."""
    needs = cycle * staging.flow_ratios(flows, saturation_flow)
    greens, green_time = staging.min_greens.copy(), staging.green_time(cycle)
    if np.maximum(needs, greens).sum() <= green_time:
        return staging.split(green_time, needs)
    for stage in np.argsort(-staging.lanes_served(flows > 0), kind="stable"):
        greens[stage] += min(max(needs[stage] - greens[stage], 0.0), green_time - greens.sum())
    return greens


class DelayMinimisation(SplitPolicy):
    """Above capacity, it leaves the queue on the narrower roads.

    Settings:
        signals: Their names. By default all.
        cycle: A duration, in place of the plan's.
        time_slice: The duration over which arrivals are counted.
        saturation_flow: Of a lane whose connection states none. By default that of its turn.

    >>> control = sliproad.DelayMinimisation(cycle="90 s")
    >>> lights = sliproad.run("staggered", controllers=[control]).signals
    >>> begins = lights.query("signal == 'east' and group == 'main' and state == 'G'")["begin_s"]
    >>> float(begins.diff().median())
    90.0
    """

    saturation_flow: SaturationFlow | None = None

    def _greens(self, junction: Junction, loads: Any, cycle: float) -> Any:
        flows = junction.saturation_flows(self.saturation_flow)
        return fastest_first(junction, loads / self.time_slice, flows, cycle)
