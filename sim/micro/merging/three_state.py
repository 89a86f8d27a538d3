"""Merging in a normal, a courtesy or a forced state, each with critical gaps of its own.

Choudhury, Ben-Akiva, Toledo, Rao and Lee (2007), State dependence in lane changing models, ISTTT
17, chapter 30. A driver in the normal state tries the gap. Failing that they enter the courtesy
state if the gap that they anticipate will do, or else perhaps the forced one, and try it again. A
new gap puts them back to normal. Drivers differ in aggressiveness and in how far ahead they
anticipate.

The defaults are the paper's Table 2, for I-80 in congestion, where it differs from the equations.

Departures: the mean speed and the density of the other lane are those of the lead and the lag. A
gap counts as 200 m at most, and one that is unsafe is never taken. The paper leaves the lag's part
open: here it makes room for a driver in the courtesy or forced state, and otherwise as in gap
acceptance.
"""

import math
from typing import Annotated, Any

from pydantic import Field

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.merging.gap_acceptance import lag_makes_room
from sliproad.sim.micro.merging.plug import MergeModel, Weight, happens, logistic
from sliproad.sim.micro.state import Encounter
from sliproad.sim.randomness import Purpose, normal, uniform

NORMAL, COURTESY, FORCED = range(3)
LONGEST_ANTICIPATION = 4.0
_LONGEST_GAP = 200.0
_HEAVY = 7.0
"""A longer lag is a heavy vehicle."""

_Deviation = Annotated[float, Field(gt=0, le=1e4)]


@inner
def _below(deviations: float) -> float:
    """The standard normal distribution function."""
    return 0.5 * math.erfc(-deviations / math.sqrt(2))


@inner
def _exceeds(gap: float, log_median: float, deviation: float) -> float:
    """The probability that a gap exceeds a lognormal critical gap."""
    return _below((math.log(gap) - log_median) / deviation) if gap > 0 else 0.0


@inner
def _by_distance(
    seen: Encounter, weight: float, constant: float, slope: float, bold: float
) -> float:
    return weight * seen.distance_left / 10 * logistic(-constant - slope * bold)


@inner
def log_critical_gaps(seen: Encounter, m: Any, state: int, bold: float) -> tuple[float, float]:
    """The logs of the median critical lead and lag gaps, for a driver of aggressiveness `bold`."""
    lead_faster, lag_faster = seen.lead_speed - seen.speed, seen.lag_speed - seen.speed
    lead = m.lead_mean_speed * (1 + logistic(max((lead_faster + lag_faster) / 2, 0.0)))
    lead += m.lead_slower * min(lead_faster, 0.0)
    lead += _by_distance(
        seen, m.lead_distance, m.lead_distance_constant, m.lead_distance_bold, bold
    )
    lag = m.lag_faster * max(lag_faster, 0.0) + m.lag_slower * min(lag_faster, 0.0)
    lag += m.lag_acceleration * max(seen.lag_acceleration, 0.0)
    lag += _by_distance(seen, m.lag_distance, m.lag_distance_constant, m.lag_distance_bold, bold)
    lead += (m.normal_lead, m.courtesy_lead, m.forced_lead)[state]
    lead += (m.normal_lead_bold, m.courtesy_lead_bold, m.forced_lead_bold)[state] * bold
    lag += (m.normal_lag, m.courtesy_lag, m.forced_lag)[state]
    lag += (m.normal_lag_bold, m.courtesy_lag_bold, m.forced_lag_bold)[state] * bold
    return lead, lag


@inner
def accepts(seen: Encounter, m: Any, state: int, bold: float) -> float:
    """The probability that both gaps will do in a state."""
    if not seen.safe:
        return 0.0
    lead, lag = log_critical_gaps(seen, m, state, bold)
    lead_sd = (m.normal_lead_sd, m.courtesy_lead_sd, m.forced_lead_sd)[state]
    lag_sd = (m.normal_lag_sd, m.courtesy_lag_sd, m.forced_lag_sd)[state]
    lead_will_do = _exceeds(min(seen.lead_gap, _LONGEST_GAP), lead, lead_sd)
    return lead_will_do * _exceeds(min(seen.lag_gap, _LONGEST_GAP), lag, lag_sd)


@inner
def sees_courtesy(seen: Encounter, m: Any, bold: float, ahead: float) -> float:
    """The probability that the gap anticipated `ahead` seconds from now will do."""
    whole = min(seen.lead_gap, _LONGEST_GAP) + min(seen.lag_gap, _LONGEST_GAP) + seen.length
    later = whole + ahead * (seen.lead_speed - seen.lag_speed)
    later += ahead * ahead * (seen.lead_acceleration - seen.lag_acceleration) / 2
    critical = m.anticipated + m.anticipated_bold * bold
    critical += m.anticipated_lag_faster * max(seen.lag_speed - seen.speed, 0.0)
    critical += m.anticipated_density * 10 / max(whole + seen.length, 5.0)
    constant, slope = m.anticipated_distance_constant, m.anticipated_distance_bold
    critical += _by_distance(seen, m.anticipated_distance, constant, slope, bold)
    return _exceeds(later, critical, m.anticipated_sd)


@inner
def forces(seen: Encounter, m: Any, bold: float) -> float:
    """The probability of starting to force a merge."""
    return logistic(
        m.forcing + m.forcing_heavy_lag * (seen.lag_length > _HEAVY) + m.forcing_bold * bold
    )


@inner
def anticipation_at(rank: float, m: Any) -> float:
    """A quantile of the time of anticipation, which is normal and cut off at 0 and 4 s."""
    mean, sd = m.anticipation_time, m.anticipation_time_sd
    low, high = 0.0, LONGEST_ANTICIPATION
    wanted = (1 - rank) * _below(-mean / sd) + rank * _below((high - mean) / sd)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if _below((middle - mean) / sd) < wanted else (low, middle)
    return low


@inner
def _traits(seen: Encounter, m: Any) -> tuple[float, float]:
    """The driver's aggressiveness, which is standard normal, and time of anticipation."""
    bold = normal(seen.key, Purpose.MERGE_TRAIT, 0)
    return bold, anticipation_at(uniform(seen.key, Purpose.MERGE_TRAIT, 2), m)


class ThreeState(MergeModel):
    """Weights on the logs of critical gaps in metres. A `bold` one multiplies aggressiveness."""

    normal_lead: Weight = -0.230
    normal_lead_bold: Weight = -0.819
    normal_lead_sd: _Deviation = 3.42
    courtesy_lead: Weight = -0.582
    courtesy_lead_bold: Weight = -0.0540
    courtesy_lead_sd: _Deviation = 0.0109
    forced_lead: Weight = 3.11
    forced_lead_bold: Weight = -0.0401
    forced_lead_sd: _Deviation = 7.95
    lead_mean_speed: Weight = 0.521
    lead_slower: Weight = -0.505
    lead_distance: Weight = 1.32
    lead_distance_constant: Weight = 0.420
    lead_distance_bold: Weight = 0.355

    normal_lag: Weight = 0.198
    normal_lag_bold: Weight = -0.0000776
    normal_lag_sd: _Deviation = 0.840
    courtesy_lag: Weight = -1.23
    courtesy_lag_bold: Weight = -0.0226
    courtesy_lag_sd: _Deviation = 0.554
    forced_lag: Weight = -2.53
    forced_lag_bold: Weight = -0.0239
    forced_lag_sd: _Deviation = 0.465
    lag_faster: Weight = 0.208
    lag_slower: Weight = 0.184
    lag_acceleration: Weight = 0.0545
    lag_distance: Weight = 0.439
    lag_distance_constant: Weight = 0.0242
    lag_distance_bold: Weight = 0.00018

    anticipated: Weight = 1.82
    anticipated_bold: Weight = -0.231
    anticipated_sd: _Deviation = 0.0106
    anticipated_lag_faster: Weight = 1.82
    anticipated_density: Weight = -0.153
    anticipated_distance: Weight = 0.244
    anticipated_distance_constant: Weight = 0.449
    anticipated_distance_bold: Weight = 0.360
    anticipation_time: Weight = 1.87
    anticipation_time_sd: _Deviation = 1.44

    forcing: Weight = -6.41
    forcing_heavy_lag: Weight = -1.25
    forcing_bold: Weight = 5.43

    @staticmethod
    def decide(seen: Encounter, m: Any) -> None:
        bold, ahead = _traits(seen, m)
        state = NORMAL if seen.new_gap else seen.state
        chance = accepts(seen, m, state, bold)
        merges = happens(seen, Purpose.MERGE, chance)
        if state == NORMAL:
            courtesy, forcing = sees_courtesy(seen, m, bold, ahead), forces(seen, m, bold)
            let_in, forced_in = accepts(seen, m, COURTESY, bold), accepts(seen, m, FORCED, bold)
            if not merges and happens(seen, Purpose.COURTESY, courtesy):
                state, merges = COURTESY, happens(seen, Purpose.MERGE_AGAIN, let_in)
            elif not merges and happens(seen, Purpose.FORCING, forcing):
                state, merges = FORCED, happens(seen, Purpose.MERGE_AGAIN, forced_in)
            chance += (1 - chance) * (courtesy * let_in + (1 - courtesy) * forcing * forced_in)
        seen.state, seen.merges, seen.merge_probability = state, merges, chance
        seen.yields = state != NORMAL or lag_makes_room(seen)
        seen.yield_probability = 1.0 if seen.yields else 0.0
