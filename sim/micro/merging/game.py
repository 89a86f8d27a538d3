"""The merging game: the merger and the lag each choose, knowing that the other chooses too.

The payoffs are in `game_payoffs`, and the equilibria in `equilibria`. A lag out of range is no
player, and the merger chooses as if it yielded. A lag that yields brakes by `easing` at least, and
by more if the gap needs it.

The default weights are those fitted to merges on US-101, from FHWA's NGSIM data, under the priors
in `calibration/merges/priors.py`. docs/merging.md says which of them the data settle.
"""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from sliproad.sim import units
from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.merging.equilibria import Payoffs, nash, quantal_response
from sliproad.sim.micro.merging.game_payoffs import lag_payoffs, merger_payoffs
from sliproad.sim.micro.merging.gap_acceptance import lag_makes_room
from sliproad.sim.micro.merging.plug import MergeModel, Weight, happens
from sliproad.sim.micro.state import Encounter
from sliproad.sim.randomness import Purpose
from sliproad.sim.scenario.fields import quantity

_Precision = Annotated[float, Field(gt=0, le=1e4)]
_Seconds = Annotated[float, quantity(units.DURATION, 0.1, 20)]
_Rate = Annotated[float, quantity(units.ACCELERATION, 0.05, 10)]
_QUANTAL = 0


@inner
def _scaled(payoffs: Payoffs, by: float) -> Payoffs:
    return by * payoffs[0], by * payoffs[1], by * payoffs[2], by * payoffs[3]


class Game(MergeModel):
    """The default merge model. The merger's weights give seconds, and the lag's give m/s²."""

    equilibrium: Literal["quantal", "nash"] = "quantal"
    merger_precision: _Precision = 1.0
    lag_precision: _Precision = 2.0
    """How surely each takes the better action, in the quantal response."""

    cut_up_braking: Weight = -0.106  # β1
    cut_up_constant: Weight = 0.465  # β2
    yield_braking: Weight = -0.566  # β3
    courtesy: Weight = -0.446
    courtesy_at_speed: Weight = 0.241
    courtesy_in_queue: Weight = 0.1

    let_in_time: Weight = 0.019  # β4
    let_in_constant: Weight = 0.0  # β5
    forced_time: Weight = 0.00558  # β6
    forced_constant: Weight = 0.0  # β7
    invited_pause: Weight = 0.0  # β8
    invited_time: Weight = 0.192  # β9
    invited_constant: Weight = -0.964  # β10
    passed_pause: Weight = 0.137  # β11
    passed_time: Weight = 0.183  # β12
    passed_constant: Weight = -1.21  # β13

    short_lead_gap: Weight = 1.4
    short_lag_gap: Weight = 1.99
    closing: Weight = 0.902
    at_the_nose: Weight = 3.46
    # The data put this near 0, but that site's lane runs on to an exit. Most lanes really end.
    last_chance: Weight = 3.0
    haste_at_speed: Weight = 0.517
    haste_in_queue: Weight = 0.5
    too_early: Weight = 0.15

    # The paper gives the range, but none of the other values.
    interaction_range: Annotated[float, quantity(units.LENGTH, 0, 500)] = 200 * units.FOOT
    braking_time: _Seconds = 2.0
    recognition_time: _Seconds = 1.0
    comfortable_acceleration: _Rate = 1.0
    max_acceleration: _Rate = 3.0
    easing: _Rate = 0.35

    @staticmethod
    def decide(encounter: Encounter, game: Any) -> None:
        merger, lag = merger_payoffs(encounter, game), lag_payoffs(encounter, game)
        playing = encounter.lag_gap + encounter.length < game.interaction_range
        if not playing:
            merger, lag = (merger[0], merger[0], merger[2], merger[2]), (0.0, 0.0, 0.0, 0.0)
        if game.equilibrium == _QUANTAL:
            merger = _scaled(merger, game.merger_precision)
            lag = _scaled(lag, game.lag_precision)
            merging, yielding = quantal_response(merger, lag)
        else:
            merging, yielding = nash(merger, lag)
        encounter.merge_probability = merging
        encounter.merges = happens(encounter, Purpose.MERGE, merging)
        encounter.yield_probability = yielding if playing else math.nan
        if playing:
            encounter.yields = happens(encounter, Purpose.YIELD, yielding)
            encounter.easing = game.easing
        else:
            encounter.yields = lag_makes_room(encounter)
