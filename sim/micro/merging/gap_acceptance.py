"""Gap acceptance: a driver takes a gap if neither they nor the lag must brake too hard for it.

The rule of Schakel, Knoop and van Arem (2012), Transportation Research Record 2316, 47. The more
urgent the change, the shorter the time gap and the harder the braking that both put up with. The
lag makes room if they are one of the cooperative drivers.

Departures: as the driver runs out of road, the braking accepted doubles and any lag makes room.
`noise` and `readiness` turn the rule into a probability, so that it can be fitted.

Changes for a route, such as towards an exit, always follow the plain rule.
"""

from typing import Annotated, Any

from pydantic import Field

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.merging.plug import DecisionInterval, MergeModel, happens, logistic
from sliproad.sim.micro.state import Encounter
from sliproad.sim.randomness import Purpose
from sliproad.sim.scenario.fields import Share

FORCING_PRESSURE = 0.5


@inner
def margin(encounter: Encounter, boldness: float) -> float:
    """The braking accepted less the braking needed, as multiples of comfortable braking."""
    accepted = boldness * encounter.urgency * (1 + encounter.pressure)
    return accepted - max(encounter.own_strain, encounter.lag_strain)


@inner
def lag_makes_room(encounter: Encounter) -> bool:
    """Whether the lag is willing to."""
    return encounter.lag_cooperative or encounter.pressure > FORCING_PRESSURE


class GapAcceptance(MergeModel):
    """The baseline merge model."""

    interval: DecisionInterval = 0.5
    boldness: Annotated[float, Field(gt=0, le=1000)] = 1.0
    """The braking accepted at full urgency, as a multiple of comfortable braking."""
    noise: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """The scale of a logistic error in that judgement."""
    readiness: Share = 1.0
    """The chance that a driver takes a gap that they find acceptable."""

    @staticmethod
    def decide(encounter: Encounter, settings: Any) -> None:
        acceptable = logistic(margin(encounter, settings.boldness) / max(settings.noise, 1e-9))
        encounter.merge_probability = settings.readiness * acceptable
        encounter.merges = happens(encounter, Purpose.MERGE, encounter.merge_probability)
        encounter.yields = lag_makes_room(encounter)
        encounter.yield_probability = 1.0 if encounter.yields else 0.0
