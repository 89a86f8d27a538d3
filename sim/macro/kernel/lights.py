"""Signals, as the share of a step for which each light is green. Amber counts as red."""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.macro.state import Turn, World


@out_of_line
def time_lights(world: World) -> None:
    """For the step that begins now."""
    run = world.run[0]
    for number in range(len(world.signals)):
        signal, now = world.signals[number], run.start + run.step * run.dt
        end = now + run.dt
        if not signal.held:
            for light in range(signal.lights):
                world.lights[signal.first_light + light] = 0.0
        while now < end:
            while signal.phase_ends <= now:
                signal.phase += 1
                if signal.phase == signal.phases_end:
                    signal.phase = signal.first_phase
                signal.phase_ends += world.durations[signal.phase]
            until = min(signal.phase_ends, end)
            first = signal.first_green + (signal.phase - signal.first_phase) * signal.lights
            for light in range(0 if signal.held else signal.lights):
                green = world.greens[first + light]
                world.lights[signal.first_light + light] += green * (until - now) / run.dt
            now = until


@inner
def open_capacity(world: World, turn: Turn) -> float:
    """The flow that a turn can take in this step."""
    capacity = turn.capacity
    for number in range(turn.first_gate, turn.gates_end):
        gate = world.gates[number]
        capacity += gate.capacity * world.lights[gate.light]
    return capacity
