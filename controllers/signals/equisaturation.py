"""Equisaturation: each stage's green is in proportion to the load on its busiest lane.

Ghali (1991), Assignment and control in road traffic networks, 6.2:

    green ∝ the greatest of load / saturation flow over the stage's streams

It is Webster's split, made to respond to traffic.
"""

from typing import Any

from sliproad.controllers.signals.junction import Junction, Staging
from sliproad.controllers.signals.split_policy import SplitPolicy


def equal_saturation(staging: Staging, flows: Any, saturation_flow: Any, cycle: float) -> Any:
    """Greens by stage. `flows` are the movements' loads over the length of the time slice."""
    return staging.split(staging.green_time(cycle), staging.flow_ratios(flows, saturation_flow))


class Equisaturation(SplitPolicy):
    """Keeps the stages equally saturated.

    Settings:
        signals: Their names. By default all.
        cycle: A duration, in place of the plan's.
        time_slice: The duration over which arrivals are counted.

    >>> control = sliproad.Equisaturation(cycle="90 s")
    >>> lights = sliproad.run("staggered", controllers=[control]).signals
    >>> begins = lights.query("signal == 'east' and group == 'main' and state == 'G'")["begin_s"]
    >>> float(begins.diff().median())
    90.0
    """

    def _greens(self, junction: Junction, loads: Any, cycle: float) -> Any:
        return equal_saturation(
            junction, loads / self.time_slice, junction.saturation_flows(), cycle
        )
