"""Turns `tlLogic` programs into signals, and into controllers for the actuated ones."""

from dataclasses import dataclass, field
from typing import Any

from sliproad.sim.network.written_phases import CLEARANCE
from sliproad.sim.scenario.fields import LONGEST_RUN
from sliproad.sim.scenario_files.sumo.config import Config
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.notes import Notes

_LETTERS = "GgsyYruoO"
_OURS = str.maketrans(_LETTERS, "GgsyyrroO")
_MAX_GAP, _LONGEST_GAP = 3.0, 60.0
_ENDS = {"earliestEnd": "earliest_end", "latestEnd": "latest_end"}
_PHASE_ATTRIBUTES = {"duration", "state", "minDur", "maxDur", "next", *_ENDS}
_READ_PARAMETERS = ("max-gap", "coordinated", "cycleTime")
_OUTPUT_PARAMETERS = ("file", "freq", "show-detectors", "show-conditions", "hide-conditions")


@dataclass
class Program:
    """A signal's plan. Without phases the signal is switched off."""

    phases: list[dict[str, Any]] = field(default_factory=list)
    offset: float = 0.0
    control: dict[str, float] | None = None
    """The settings of its controller, if it is actuated."""

    def letters(self, index: int) -> set[str]:
        """All that one light ever shows."""
        return {phase["state"][index] for phase in self.phases}


def signal_tables(programs: dict[str, Program]) -> dict[str, Any]:
    """The `signals`, and a controller for each set of settings. As in SUMO, no phase is skipped."""
    signals = {
        name: {"phases": program.phases, "offset": program.offset, "as_written": True}
        for name, program in programs.items()
        if program.phases
    }
    alike: dict[tuple[tuple[str, float], ...], list[str]] = {}
    for name, program in programs.items():
        if program.control is not None:
            alike.setdefault(tuple(program.control.items()), []).append(name)
    controllers = {}
    for number, (settings, names) in enumerate(alike.items(), 1):
        table = {"type": "actuated", "signals": names, **dict(settings), "skip": False}
        controllers[f"actuated-{number}" if number > 1 else "actuated"] = table
    return {"signals": signals, "controllers": controllers}


def read_programs(elements: list[Element], config: Config) -> dict[str, Program]:
    """The program that each signal runs: the last one loaded, unless a WAUT names another."""
    loaded: dict[tuple[str, str], Element] = {}
    running: dict[str, Element] = {}
    offsets: dict[Element, Element] = {}
    for logic in (element for element in elements if element.tag == "tlLogic"):
        name, program = key = logic.text("id"), logic.get("programID")
        if any(logic.each("phase")) or program == "off":
            if key in loaded:
                raise logic.error(f"the programID '{program}' is used twice")
            loaded[key] = running[name] = offsets[logic] = logic
        elif key not in loaded:
            raise logic.error("it has no phases, and names no program that is loaded before it")
        elif logic.get("offset"):
            offsets[loaded[key]] = logic
    schedules = {element.get("id"): element for element in elements if element.tag == "WAUT"}
    switched_off = {}
    for use in (element for element in elements if element.tag == "wautJunction"):
        config.notes.leave_out_rest(use, {"wautID", "junctionID"})
        program = _scheduled(use.find("WAUT", use.text("wautID"), schedules), config)
        own = {key[1]: logic for key, logic in loaded.items() if key[0] == use.text("junctionID")}
        if program == "off":
            switched_off[use.text("junctionID")] = Program()
        else:
            running[use.text("junctionID")] = use.find("program", program, own)
    programs = {name: _program(own, offsets[own], config) for name, own in running.items()}
    return programs | switched_off


def _scheduled(waut: Element, config: Config) -> str:
    """The program that is in force at the begin."""
    config.notes.leave_out_rest(waut, {"id", "startProg", "refTime"}, {"wautSwitch"})
    program = waut.text("startProg")
    for switch in sorted(waut.each("wautSwitch"), key=lambda switch: switch.time("time")):
        time = waut.time("refTime", 0.0) + switch.time("time")
        if time <= config.begin:
            program = switch.text("to")
        elif config.end is None or time < config.end:
            config.notes.leave_out("switches of signal program during the run")
    return program


def _program(logic: Element, holds_offset: Element, config: Config) -> Program:
    if logic.get("programID") == "off" or config.flag("tls.all-off"):
        return Program()
    config.notes.leave_out_rest(logic, {"id", "type", "programID", "offset"}, {"phase"})
    kind, written = logic.get("type", "static"), list(logic.each("phase"))
    actuated = kind in ("actuated", "delay_based")
    if kind == "delay_based":
        config.notes.replace("delay_based signal programs by actuated ones")
    elif kind not in ("static", "actuated"):
        config.notes.replace(f"{kind} signal programs by fixed plans of their phases' durations")
    phases = [_phase(phase, written, actuated, config.notes) for phase in written]
    phases = phases if actuated else _in_order(phases, config.notes)
    control = _control(logic, phases, config.notes) if actuated else None
    at_begin = holds_offset.get("offset") == "begin"
    offset = config.begin if at_begin else holds_offset.time("offset", 0.0, signed=True)
    cycle = sum(phase["duration"] for phase in phases)
    return Program(phases, offset if abs(offset) <= LONGEST_RUN else offset % cycle, control)


def _phase(phase: Element, every: list[Element], actuated: bool, notes: Notes) -> dict[str, Any]:
    notes.leave_out_rest(phase, _PHASE_ATTRIBUTES)
    state = phase.text("state")
    if not set(state) <= set(_LETTERS):
        raise phase.invalid("state", f"has letters other than {_LETTERS}")
    if len(state) != len(every[0].text("state")):
        raise phase.invalid("state", "differs in length from the first phase's")
    duration = notes.clip("duration of <phase>", phase.time("duration"), 0.01, LONGEST_RUN)
    table = {"duration": duration, "state": state.translate(_OURS)}
    table |= _bounds(phase, duration, actuated)
    for theirs, ours in _ENDS.items() if actuated else ():
        if (time := phase.time(theirs, -1.0, signed=True)) >= 0:
            table[ours] = min(time, LONGEST_RUN)
    if following := [word for word in phase.get("next").split() if word != "-1"]:
        if not all(word.isdecimal() and int(word) < len(every) for word in following):
            raise phase.invalid("next", f"is not a list of phases from 0 to {len(every) - 1}")
        table["next"] = [int(word) for word in following]
    return table


def _in_order(phases: list[dict[str, Any]], notes: Notes) -> list[dict[str, Any]]:
    """The cycle into which a fixed program's `next` leads."""
    order, number = list[int](), 0
    while number not in order:
        order.append(number)
        number = phases[number].pop("next", [(number + 1) % len(phases)])[0]
    if number != 0:
        notes.leave_out("phases that run only once")
    return [phases[n] for n in order[order.index(number) :]]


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


def _control(logic: Element, phases: list[dict[str, Any]], notes: Notes) -> dict[str, float]:
    given = logic.parameters()
    for key in given.attributes.keys() - {*_READ_PARAMETERS, *_OUTPUT_PARAMETERS}:
        notes.leave_out(f"parameter {key.partition(':')[0]} of an actuated <tlLogic>")
    settings = {"gap": notes.clip("max-gap", given.amount("max-gap", _MAX_GAP), 0.1, _LONGEST_GAP)}
    if given.flag("coordinated"):
        cycle = given.time("cycleTime", sum(phase["duration"] for phase in phases))
        settings["cycle"] = notes.clip("cycleTime", cycle, 1, LONGEST_RUN)
    if any(phase["duration"] % 1 for phase in phases):
        settings["interval"] = 0.1
    return settings
