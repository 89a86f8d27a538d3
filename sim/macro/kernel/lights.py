"""What signals and opposing traffic let a turn pass in one step.

Amber counts as red, and each green loses `lost_time` as it begins. A turn that gives way keeps the
share `unopposed` × exp(−`decay` × opposing flow) of its saturation flow, and nothing while a queue
that it gives way to is discharging. It sees the opposing flow of the step before.
"""

import math

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.macro.state import NOBODY, TRACE, Turn, World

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
            shown = world.lights[signal.first_light + light]
            shown.protected = shown.permitted = shown.sneaking = 0.0
        while now < end:
            while signal.phase_ends <= now:
                signal.phase += 1
                if signal.phase == signal.phases_end:
                    signal.phase = signal.first_phase
                signal.phase_ends += world.durations[signal.phase]
            until = min(signal.phase_ends, end)
            first = signal.first_aspect + (signal.phase - signal.first_phase) * signal.lights
            for light in range(0 if signal.held else signal.lights):
                shown, share = world.lights[signal.first_light + light], (until - now) / run.dt
                shown.protected += share * world.aspects[first + light].protected
                shown.permitted += share * world.aspects[first + light].permitted
                shown.sneaking += share * world.aspects[first + light].sneaking
            now = until
    for light in range(len(world.lights)):
        shown = world.lights[light]
        green = (shown.protected + shown.permitted) * run.dt
        shown.usable = max(1 - shown.to_lose / green, 0.0) if green > 0 else 0.0
        shown.to_lose = max(shown.to_lose - green, 0.0) if green > 0 else run.lost_time


@inner
def open_capacity(world: World, turn: Turn) -> float:
    """The flow that a turn can take in this step, if it has its lanes to itself."""
    capacity = turn.capacity * turn.in_gaps
    for number in range(turn.first_stop_line, turn.stop_lines_end):
        line = world.stop_lines[number]
        light = world.lights[line.light]
        green = (light.protected + light.permitted * turn.in_gaps) * light.usable
        capacity += line.capacity * green + turn.sneakers * light.sneaking
    return capacity


@inner
def find_gaps(world: World, turn: Turn) -> None:
    """Set `in_gaps` for the next step, from the flows in this one."""
    opposing, blocked = 0.0, turn.capacity == 0
    for number in range(turn.first_stop_line, turn.stop_lines_end):
        # Until a whole step has been green, the opposing flow does not show what is coming.
        light = world.lights[world.stop_lines[number].light]
        blocked &= light.permitted * light.usable < 1 - TRACE
    for number in range(turn.first_opposing, turn.opposing_end):
        other = world.turns[world.opposing[number].turn]
        opposing += world.opposing[number].weight * other.flow
        if other.group != NOBODY and other.flow > 0:
            group = world.groups[other.group]
            blocked |= group.in_use > _DISCHARGING * group.lanes
    turn.in_gaps = 0.0 if blocked else turn.unopposed * math.exp(-turn.decay * opposing)
