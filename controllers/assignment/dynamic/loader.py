"""What a solver needs from a traffic model."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.paths import Tariff
from sliproad.controllers.assignment.dynamic.timetable import Timetable
from sliproad.controllers.assignment.dynamic.ways import Road
from sliproad.sim.arrays import Floats


@dataclass(frozen=True)
class Loading:
    """What came of some choices. Times are in vehicle-seconds, and count the background too."""

    timetable: Timetable
    flows: Floats
    """(routes, intervals): the vehicles that took each."""
    volumes: Floats
    """By link, the vehicles that entered."""
    total_time: float
    unfinished: float
    """Vehicles that did not arrive."""
    stuck: bool
    """Whether some of them never would."""
    warnings: list[str] = field(default_factory=list)
    extra: Any = None

    def own_times(self) -> Tariff:
        """What a driver minds."""
        table = self.timetable
        return Tariff(table.begin, table.step, table.time, table.time)


class Loader(Protocol):
    """The same choices always give the same loading."""

    road: Road
    quick: bool
    """Whether hundreds of loadings are affordable."""

    def load(self, choices: Choices) -> Loading:
        """Drive the traffic along its routes."""
