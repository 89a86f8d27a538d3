"""What tells one macroscopic model from another: how traffic moves inside a link."""

from abc import ABC, abstractmethod
from typing import Any

from sliproad.sim.macro.kernel.loop import Stage
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import World
from sliproad.sim.macro.time_step import Discretisation


class Scheme(Discretisation, ABC):
    """A numerical scheme."""

    stages: tuple[Stage, Stage]
    """The first takes one step, and the second then brings the count stations up to date."""

    @abstractmethod
    def build(self, layout: Layout, world: World, start: Profiles) -> Any:
        """The scheme's own tables, holding the traffic that is there at the start."""
