"""What signals and opposing traffic let a turn pass in one step.

Amber counts as red, since it makes up for what the start of a green loses. A turn that gives way
keeps the share `unopposed` × exp(−`decay` × opposing flow) of its saturation flow, and nothing
while a queue that it gives way to is discharging. It sees the opposing flow of the step before.
"""

import math

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.macro.state import NOBODY, PERMITTED, PROTECTED, SNEAKING, Turn, World

_DISCHARGING = 0.85
"""Lanes that are in use for this share of a step have no gaps."""


@out_of_line
def time_lights(world: World) -> None:
    """For the step that begins now."""
    run = world.run[0]
    for number in range(len(world.signals)):
        signal, now = world.signals[number], run.start + run.step * run.dt
        end = now + run.dt
        for light in range(0 if signal.held else signal.lights):
            for aspect in range(SNEAKING + 1):
                world.lights[signal.first_light + light, aspect] = 0.0
        while now < end:
            while signal.phase_ends <= now:
                signal.phase += 1
                if signal.phase == signal.phases_end:
                    signal.phase = signal.first_phase
                signal.phase_ends += world.durations[signal.phase]
            until = min(signal.phase_ends, end)
            first = signal.first_aspect + (signal.phase - signal.first_phase) * signal.lights
            for light in range(0 if signal.held else signal.lights):
                for aspect in range(SNEAKING + 1):
                    shown = world.aspects[first + light, aspect] * (until - now) / run.dt
                    world.lights[signal.first_light + light, aspect] += shown
            now = until


@inner
def open_capacity(world: World, turn: Turn) -> float:
    """The flow that a turn can take in this step, if it has its lanes to itself."""
    capacity = turn.capacity * turn.in_gaps
    for number in range(turn.first_stop_line, turn.stop_lines_end):
        line = world.stop_lines[number]
        green = world.lights[line.light, PROTECTED]
        green += world.lights[line.light, PERMITTED] * turn.in_gaps
        capacity += line.capacity * green + turn.sneakers * world.lights[line.light, SNEAKING]
    return capacity


@inner
def find_gaps(world: World, turn: Turn) -> None:
    """Set `in_gaps` for the next step, from the flows in this one."""
    opposing, blocked = 0.0, turn.capacity == 0
    for number in range(turn.first_stop_line, turn.stop_lines_end):
        # Oncoming traffic has yet to set off in the step in which both get green.
        blocked &= world.lights[world.stop_lines[number].light, PERMITTED] == 0
    for number in range(turn.first_opposing, turn.opposing_end):
        other = world.turns[world.opposing[number].turn]
        opposing += world.opposing[number].weight * other.flow
        if other.group != NOBODY and other.flow > 0:
            group = world.groups[other.group]
            blocked |= group.in_use > _DISCHARGING * group.lanes
    turn.in_gaps = 0.0 if blocked else turn.unopposed * math.exp(-turn.decay * opposing)
