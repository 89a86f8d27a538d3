"""The payoffs of the merging game, from the state of an encounter.

Liu, Xin, Adam and Ban (2007), A game theoretical approach for modelling merging and yielding
behaviour at freeway on-ramp sections, ISTTT 17, chapter 9, equations 2 to 12. The merger merges or
waits, and the lag yields or not. Payoffs are in that order, as `equilibria` takes them.

Departures:

- Units are SI. The merger's payoff is the negative of the paper's time, since less time is better.
- Where an equation divides by an acceleration it is rearranged, and where a root turns negative or
  a time has no end it takes its limit. So every payoff is finite.
- The braking of equation 6 lies between none and an emergency stop.
- `merging_cost` and the lag's `courtesy` are ours. The paper's merger does not see the lead, nor
  how short the gaps are. With their weights at zero the game is the paper's.
- The observed merges say nothing of higher speeds, queues or long lanes. There the cost leans to
  the lane-change model: at speed, towards gaps that it accepts and away from the others; in a
  queue, towards the merger's desire; and far from the end, towards using the lane.
"""

import math
from typing import Any

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.merging.equilibria import Payoffs
from sliproad.sim.micro.merging.gap_acceptance import margin
from sliproad.sim.micro.state import Encounter
from sliproad.sim.units import FOOT

_SAFETY_MARGIN = 1.0
"""Seconds, in equations 7 and 12."""
_COMFORT_LIMIT = 10 * FOOT
_EMERGENCY = 9.0
_LONGEST_PROJECTION = 60.0
_LONGEST_WAIT = 10.0
"""Stands for the time that a lag takes to pass if it never would."""
_SHORT_TIME_GAP = 0.5
_SETTLING_IN = 1.0
_WALKING_PACE = 2.0
_LONGEST_LANE = 212.0
"""No merge was observed further than this from the end."""
_CLEAR_MARGIN, _KEEN, _CLEARLY_KEEN = 0.5, 0.3, 0.25
_FAST, _SLOW = 18.0, 8.0
"""The speeds between which nearly all the observed merges lie."""


@inner
def time_to_cover(distance: float, speed: float, acceleration: float, longest: float) -> float:
    """Equation 3. If the vehicle would stop short, the time in which it would just get there."""
    distance = max(distance, 0.0)
    twice_mean_speed = speed + math.sqrt(max(speed * speed + 2 * acceleration * distance, 0.0))
    if 2 * distance < longest * twice_mean_speed:
        return 2 * distance / twice_mean_speed
    return longest if distance > 0 else 0.0


@inner
def _beyond_observed(seen: Encounter) -> tuple[float, float]:
    """How far the fastest of the three vehicles is above that range, and the merger below it."""
    fastest = max(seen.speed, seen.lead_speed, seen.lag_speed)
    return max(fastest - _FAST, 0.0), max(_SLOW - seen.speed, 0.0)


@inner
def lag_payoffs(seen: Encounter, game: Any) -> Payoffs:
    """Accelerations: equations 2 to 7."""
    ahead = time_to_cover(seen.distance_left, seen.speed, seen.acceleration, _LONGEST_PROJECTION)
    speed, carrying_on, moving = seen.lag_speed, seen.lag_acceleration, ahead
    if speed + carrying_on * ahead < 0:
        moving = -speed / carrying_on
    later = speed + carrying_on * moving
    spacing = seen.lag_gap + seen.length - (speed + later) / 2 * moving + seen.distance_left
    cut_up = carrying_on
    if spacing > 0:
        braking = 2 * (spacing - later * game.braking_time) / game.braking_time**2
        cut_up = game.cut_up_braking * min(max(braking, -_EMERGENCY), 0.0) + game.cut_up_constant
    matching = (seen.speed - speed) / max(ahead - _SAFETY_MARGIN, 1e-3)
    matching = min(max(matching, -_COMFORT_LIMIT), _COMFORT_LIMIT)
    fast, slow = _beyond_observed(seen)
    courtesy = game.courtesy + game.courtesy_at_speed * fast + game.courtesy_in_queue * slow
    yielding = game.yield_braking * matching + courtesy
    return yielding, cut_up, yielding, carrying_on


@inner
def _closing(gap: float, closing_speed: float) -> float:
    """The braking that just avoids contact."""
    return min(max(closing_speed, 0.0) ** 2 / (2 * max(gap, 0.5)), _EMERGENCY)


@inner
def _signed(leaning: float) -> float:
    return min(max(leaning, -1.0), 1.0)


@inner
def merging_cost(seen: Encounter, game: Any) -> float:
    """What merging now costs beyond its time, in seconds, whatever the lag does."""
    pace = max(seen.speed, _WALKING_PACE)
    braking = _closing(seen.lead_gap, seen.speed - seen.lead_speed)
    braking += _closing(seen.lag_gap, seen.lag_speed - seen.speed)
    fast, slow = _beyond_observed(seen)
    cost: float = (
        game.short_lead_gap * math.exp(-max(seen.lead_gap, 0.0) / (_SHORT_TIME_GAP * pace))
        + game.short_lag_gap * math.exp(-max(seen.lag_gap, 0.0) / (_SHORT_TIME_GAP * pace))
        + game.closing * braking
        + game.at_the_nose * math.exp(-seen.distance_in / (_SETTLING_IN * pace))
        - game.last_chance * seen.pressure
        - game.haste_at_speed * fast * _signed(margin(seen, 1.0) / _CLEAR_MARGIN)
        - game.haste_in_queue * slow * _signed((seen.urgency - _KEEN) / _CLEARLY_KEEN)
        + game.too_early * max(seen.distance_left - _LONGEST_LANE, 0.0) / pace
    )
    return cost


@inner
def merger_payoffs(seen: Encounter, game: Any) -> Payoffs:
    """Times, negated: equations 8 to 12."""
    speed, left, longest = seen.speed, seen.distance_left, _LONGEST_PROJECTION
    gentle = game.comfortable_acceleration
    hard = game.max_acceleration
    pause = game.recognition_time
    spacing, closing = max(seen.lag_gap + seen.length, 0.0), seen.lag_speed - speed
    passing = _LONGEST_WAIT
    if closing * closing + 2 * seen.lag_acceleration * spacing >= 0:
        passing = time_to_cover(spacing, closing, seen.lag_acceleration, _LONGEST_WAIT)
    passing += _SAFETY_MARGIN
    let_in = game.let_in_time * time_to_cover(left, speed, gentle, longest) + game.let_in_constant
    forced = game.forced_time * time_to_cover(left, speed, hard, longest) + game.forced_constant
    invited = game.invited_pause * pause + game.invited_constant
    invited += game.invited_time * time_to_cover(left - speed * pause, speed, gentle, longest)
    passed = game.passed_pause * passing + game.passed_constant
    passed += game.passed_time * time_to_cover(left - speed * passing, speed, hard, longest)
    cost = merging_cost(seen, game)
    return -let_in - cost, -forced - cost, -invited, -passed
