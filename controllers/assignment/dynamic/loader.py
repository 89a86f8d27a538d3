"""What a solver needs from a traffic model."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.queue_network import QueueNetwork
from sliproad.controllers.assignment.dynamic.route_costs import TurnCosts
from sliproad.controllers.assignment.dynamic.turn_times import TurnTimes
from sliproad.sim.arrays import Floats


@dataclass(frozen=True)
class Loading:
    """What came of some choices. Times are in vehicle-seconds, and count the background too."""

    turn_times: TurnTimes
    flows: Floats
    """(routes, intervals): the vehicles that took each."""
    volumes: Floats
    """By link, the vehicles that entered."""
    total_time: float
    charged: float
    """What those who choose their routes pay beside their time, in seconds."""
    unfinished: float
    """Vehicles that did not arrive."""
    stuck: bool
    """Whether some of them never would."""
    warnings: list[str] = field(default_factory=list)
    extra: Any = None

    @property
    def total_cost(self) -> float:
        """What the system optimum minimises."""
        return self.total_time + self.charged

    def own_times(self) -> TurnCosts:
        """What a driver minds."""
        table = self.turn_times
        return TurnCosts(table.begin, table.step, table.time, table.time)


class Loader(Protocol):
    """The same choices always give the same loading."""

    road: QueueNetwork
    quick: bool
    """Whether hundreds of loadings are affordable."""

    def load(self, choices: Choices) -> Loading:
        """Drive the traffic along its routes."""
