"""The options of a `.sumocfg`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sliproad.sim import units
from sliproad.sim.scenario.fields import LATEST_TIME, LONGEST_RUN
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.notes import INERT_OPTIONS, Notes
from sliproad.sim.scenario_files.sumo.xml_files import locate

_SYNONYMS = {
    "n": "net-file",
    "net": "net-file",
    "r": "route-files",
    "routes": "route-files",
    "a": "additional-files",
    "additional": "additional-files",
    "b": "begin",
    "e": "end",
    "srand": "seed",
    "carfollow.model": "default.carfollowmodel",
}
_APPLIED = {
    *_SYNONYMS.values(),
    "step-length",
    "scale",
    "junction-taz",
    "no-internal-links",
    "ignore-route-errors",
    "tls.all-off",
    "lanechange.overtake-right",
    "default.departlane",
    "default.departspeed",
    "default.speeddev",
    "default.emergencydecel",
    "device.rerouting.probability",
    "device.rerouting.explicit",
    "device.rerouting.period",
}
# Settings that ask for what Sliproad does anyway.
_AS_IN_SLIPROAD = re.compile(
    r"""(time-to-teleport.* | max-depart-delay | max-num-.* | ignore-junction-blocker
        | lateral-resolution)=-[\d.]+
    | collision\.action=(warn|none) | .*\.probability=[0.]+ | .*=false
    | device\.rerouting\.(adaptation-steps=180? | adaptation-interval=10? | deterministic=.*)""",
    re.VERBOSE | re.IGNORECASE,
)


class Config:
    """SUMO's options under their long names. Each is an element with the value under that name.

    `notes` gathers what the import leaves out or changes.
    """

    def __init__(self, root: Element, notes: Notes) -> None:
        self._unset, self.notes = Element("option", {}, root.file, root.line), notes
        self._options: dict[str, Element] = {}
        for element, value in _options_in(root):
            name = _SYNONYMS.get(element.tag, element.tag)
            if name in _APPLIED:
                option = Element("option", {name: value}, element.file, element.line)
                if name in self._options:
                    raise option.error(f"{name} is set twice")
                self._options[name] = option
            elif not (
                INERT_OPTIONS.fullmatch(name) or _AS_IN_SLIPROAD.fullmatch(f"{name}={value}")
            ):
                notes.leave_out(f"option {name}")
        self.begin = self.within_time(self.option("begin").time("begin", 0.0))
        end = self.option("end").time("end", -1.0, signed=True)
        if 0 <= end <= self.begin:
            raise self.option("end").invalid("end", f"is not after the begin, {self.begin:g} s")
        self.end = None if end < 0 else end
        self.scale = self.option("scale").amount("scale", 1.0)

    def option(self, name: str) -> Element:
        """The element that holds an option, which is empty if the option is not set."""
        return self._options.get(name) or self._unset

    def flag(self, name: str) -> bool:
        """Whether a switch is on."""
        return self.option(name).flag(name)

    def files(self, name: str) -> list[Path]:
        """The files that an option lists."""
        option = self.option(name)
        names = (part.strip() for part in option.get(name).split(","))
        return [locate(file, option) for file in names if file]

    def within_time(self, seconds: float) -> float:
        """A time, brought into the range that scenarios allow."""
        return self.notes.clip("times", seconds, 0, LATEST_TIME - 1)

    def period(self, begin: float, end: float | None) -> dict[str, str]:
        """The `begin` and any `end` of something that lasts a while. Empty outside the run."""
        begin, last = max(begin, self.begin), self.end or LATEST_TIME - 1
        if begin >= last or (end is not None and end <= begin):
            return {}
        ends = {} if end is None or end >= last else {"end": units.write_time(end)}
        return {"begin": units.write_time(begin)} | ends

    def document(self) -> dict[str, Any]:
        """The scenario's keys that come from options."""
        step = self.option("step-length").time("step-length", 1.0)
        if step == 0:
            raise self.option("step-length").invalid("step-length", "must be above 0")
        time = {
            "start": units.write_time(self.begin),
            "step": units.DURATION.write(self.notes.clip("step-length", step, 0.01, 1.0)),
        }
        if self.end is not None:
            latest = min(self.begin + LONGEST_RUN, LATEST_TIME)
            time["end"] = units.write_time(self.notes.clip("end", self.end, 0, latest))
        seed = self.option("seed")
        if not seed.get("seed"):
            return {"time": time}
        return {"seed": int(seed.number("seed")) % 2**63, "time": time}


def _options_in(parent: Element) -> Iterator[tuple[Element, str]]:
    for element in parent.children:
        if value := element.get("value") or element.get("v") or element.content.strip():
            yield element, value
        else:
            yield from _options_in(element)
