"""Turns `tlLogic` programs into signals, and into controllers for the actuated ones."""

from dataclasses import dataclass, field
from typing import Any

from sliproad.sim.formats.sumo.config import Config
from sliproad.sim.formats.sumo.element import Element
from sliproad.sim.formats.sumo.notes import Notes
from sliproad.sim.network.written_phases import CLEARANCE
from sliproad.sim.scenario.fields import LONGEST_RUN

_LETTERS = "GgsyYruoO"
_MAX_GAP, _LONGEST_GAP = 3.0, 60.0
_OURS = str.maketrans(_LETTERS, "GgsyyrroO")


@dataclass
class Program:
    """A signal's plan in SUMO's own letters. Without phases the signal is switched off."""

    durations: list[float]
    states: list[str]
    offset: float
    bounds: dict[int, dict[str, float]] = field(default_factory=dict)
    """By phase, the least and the greatest green."""
    max_gap: float | None = None
    """Of an actuated program."""

    def letters(self, index: int) -> set[str]:
        """All that one light ever shows."""
        return {state[index] for state in self.states}

    def document(self) -> dict[str, Any]:
        """The signal as a scenario states it."""
        phases = [
            {"duration": duration, "state": state.translate(_OURS), **self.bounds.get(number, {})}
            for number, (duration, state) in enumerate(
                zip(self.durations, self.states, strict=True)
            )
        ]
        return {"phases": phases, "offset": self.offset, "as_written": True}


def actuated_controllers(programs: dict[str, Program]) -> dict[str, Any]:
    """One for each gap in use. As in SUMO, no phase is skipped."""
    by_gap: dict[float, list[str]] = {}
    for name, program in programs.items():
        if program.max_gap is not None:
            by_gap.setdefault(program.max_gap, []).append(name)
    return {
        f"actuated-{number}" if number > 1 else "actuated": {
            "type": "actuated",
            "signals": names,
            "gap": gap,
            "skip": False,
        }
        for number, (gap, names) in enumerate(by_gap.items(), 1)
    }


def read_programs(logics: list[Element], config: Config, notes: Notes) -> dict[str, Program]:
    """The program that each signal runs: the last one loaded."""
    loaded: dict[tuple[str, str], Element] = {}
    running: dict[str, Element] = {}
    offsets: dict[Element, Element] = {}
    for logic in logics:
        name, program = key = logic.text("id"), logic.get("programID")
        if any(logic.each("phase")) or program == "off":
            if key in loaded:
                raise logic.error(f"the programID '{program}' is used twice")
            loaded[key] = running[name] = offsets[logic] = logic
        elif key not in loaded:
            raise logic.error("it has no phases, and names no program that is loaded before it")
        elif logic.get("offset"):
            offsets[loaded[key]] = logic
    return {name: _program(logic, offsets[logic], config, notes) for name, logic in running.items()}


def _program(logic: Element, holds_offset: Element, config: Config, notes: Notes) -> Program:
    program = Program([], [], 0.0)
    if logic.get("programID") == "off" or config.flag("tls.all-off"):
        return program
    if (kind := logic.get("type", "static")) == "actuated":
        program.max_gap = _max_gap(logic, notes)
    elif kind != "static":
        notes.replace(f"{kind} signal programs by fixed plans of their phases' durations")
    for phase in logic.each("phase"):
        state = phase.text("state")
        if not set(state) <= set(_LETTERS):
            raise phase.invalid("state", f"has letters other than {_LETTERS}")
        if program.states and len(state) != len(program.states[0]):
            raise phase.invalid("state", "differs in length from the first phase's")
        if phase.get("next"):
            notes.leave_out("next of <phase>")
        program.states.append(state)
        program.durations.append(
            notes.clip("duration of <phase>", phase.time("duration"), 0.01, LONGEST_RUN)
        )
        if bounds := _bounds(phase, program.durations[-1], kind == "actuated"):
            program.bounds[len(program.states) - 1] = bounds
    at_begin = holds_offset.get("offset") == "begin"
    offset = config.begin if at_begin else holds_offset.time("offset", 0.0, signed=True)
    program.offset = offset if abs(offset) <= LONGEST_RUN else offset % sum(program.durations)
    return program


def _bounds(phase: Element, duration: float, actuated: bool) -> dict[str, float]:
    """A fixed program's serve only a controller that the user adds, and only if they leave play."""
    if not (phase.get("minDur") or phase.get("maxDur")):
        fixed = actuated and set(phase.text("state")).isdisjoint("yYu") and duration >= CLEARANCE
        return {"min_green": duration, "max_green": duration} if fixed else {}
    least = phase.time("minDur", duration, signed=True)
    least = min(max(duration if least < 0 else least, 1.0), LONGEST_RUN)
    most = phase.time("maxDur", LONGEST_RUN, signed=True)
    bounds = {"min_green": least, "max_green": min(max(most, least), LONGEST_RUN)}
    return bounds if actuated or most > least else {}


def _max_gap(logic: Element, notes: Notes) -> float:
    gap = _MAX_GAP
    for child in logic.children:
        if child.tag == "param" and child.get("key") == "max-gap":
            gap = notes.clip("max-gap", child.amount("value"), 0.1, _LONGEST_GAP)
        elif child.tag == "param":
            notes.leave_out(f"parameter {child.get('key')} of an actuated <tlLogic>")
        elif child.tag != "phase":
            notes.leave_out(f"<{child.tag}> of an actuated <tlLogic>")
    return gap
