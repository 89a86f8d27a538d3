"""Model 2, `agt-speed`: each section also has a speed, which obeys the vehicle-follower law.

Source: Pue's thesis, equations 4.28, 4.30 and 4.34. The speed takes the place of the density in
f2 and in the delay (4.31). Below the critical density it is the speed limit.

Departures: the gain does not multiply the convection term, as in 4.28 and unlike 4.34a, whose units
do not agree. The pull of the speed ahead is never negative. The step is implicit in the section's
own speed, so that it is stable on a section of any length.
"""

from sliproad.sim.guideway.aggregate.state import Parameters, Section
from sliproad.sim.jit.compiler import inner


@inner
def speed(section: Section, ahead: float, rules: Parameters) -> float:
    """The speed after a step, given that of the traffic ahead."""
    now, headway = section.speed, rules.headway
    if section.density * (headway * section.top_speed + rules.length) < 1:
        return section.top_speed
    spacing = 1 / section.density
    response = max(rules.anticipation - headway, 0.0) + now / (2 * rules.acceleration)
    pull = max(rules.gain * response * spacing - now, 0.0) / section.length
    towards = rules.gain * max(spacing - rules.length, 0.0) + pull * ahead
    after = (now + rules.dt * towards) / (1 + rules.dt * (rules.gain * headway + pull))
    return min(after, section.top_speed)
