"""Pue's vehicle-follower law: equation 4.24 of his thesis, with the gain taken out as in 4.30.

    a = gain × [gap − headway × v + (A / 2J + V / 2A − headway + v / 2A) × (leader's speed − v)]

A and J are the limits of acceleration and jerk, and V the top speed. A vehicle takes the lesser of
this and its speed command, which is the switch between his two modes.

Departures: the law holds any spacing policy, with `headway` as the slope of the gap wanted. Its
factor on the difference of speeds is never below v / 2A. The thesis gives no gain, so
`scenario/spacing.py` chooses one. And the equation alone lets a gap fall well below the policy's
while the leader pulls away, as after a merge. So the command is capped at what keeps that gap.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.guided.limits import landing
from sliproad.sim.micro.guided.state import Rules

_RECOVERY = 0.4
"""In 1/s: how fast a gap that is too short is made good."""


@inner
def gap_wanted(rules: Rules, speed: float) -> float:
    """In steady following."""
    return rules.standing + speed * (rules.headway + rules.braking * speed)


@inner
def following(rules: Rules, speed: float, gap: float, leader_speed: float) -> float:
    """The acceleration commanded behind a leader."""
    headway = rules.headway + 2 * rules.braking * speed
    closing = max(rules.anticipation - headway, 0.0) + speed / (2 * rules.acceleration)
    spare, opening = gap - gap_wanted(rules, speed), leader_speed - speed
    command = rules.gain * (spare + closing * opening)
    if headway > 0:
        command = min(command, (opening + _RECOVERY * spare) / max(headway, 2 * rules.dt))
    return command


@inner
def allowance(rules: Rules, speed: float, later_speed: float) -> float:
    """How far the gap may fall short now, for noses to pass as often as at a higher speed."""
    if speed >= later_speed:
        return 0.0
    spacing = gap_wanted(rules, later_speed) + rules.length
    return max(gap_wanted(rules, speed) + rules.length - spacing * speed / later_speed, 0.0)


@inner
def speed_command(rules: Rules, speed: float, limit: float) -> float:
    """The acceleration that reaches the limit soonest, without overshooting it."""
    return landing(rules, limit - speed)
