"""Turns rerouters' closures and variable speed signs into incidents, and detours round them."""

from collections import defaultdict
from itertools import groupby
from statistics import fmean

from sliproad.sim import units
from sliproad.sim.scenario.fields import TOP_SPEED
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario_files.sumo.classes import admits, permissions
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.network import SumoNet, write_speed
from sliproad.sim.scenario_files.sumo.xml_files import Reader, locate

_CLOSINGS = {"closingReroute", "closingLaneReroute"}
_STANDSTILL = 0.11
"""A lane with a lower limit than this is closed."""

_Changes = dict[float, dict[int, float]]
"""By time, the lanes of a link that get a new speed. A negative one is the lane's own."""


class Incidents:
    """The scenario's `incidents` and `detours`. `classes` are those that have traffic."""

    def __init__(self, network: SumoNet, classes: set[str]) -> None:
        self._network, self._classes = network, classes
        self._config, self._notes = network.config, network.notes
        self._ids: set[str] = set()
        self.incidents: dict[str, Document] = {}
        self.detours: dict[str, Document] = {}

    def add_rerouter(self, rerouter: Element) -> None:
        """Add each of its intervals that touches the run."""
        self._ids.add(name := rerouter.new_id(self._ids))
        self._notes.leave_out_rest(rerouter, {"id", "edges", "probability", "off"}, {"interval"})
        signed = rerouter.text("edges").replace(";", " ").split()
        for edge in signed:
            rerouter.find("edge", edge, self._network.links)
        share = 0.0 if rerouter.flag("off") else min(rerouter.amount("probability", 1.0), 1.0)
        for number, interval in enumerate(rerouter.each("interval"), 1):
            self._notes.leave_out_rest(interval, {"id", "begin", "end"}, _CLOSINGS)
            begin = interval.time("begin", 0.0, signed=True)
            end = interval.time("end") if interval.get("end") else None
            if period := self._config.period(begin, end):
                # SUMO's ids hold no spaces, so these are free.
                own = f"{name} {number}" if number > 1 else name
                self._close(own, interval, period, signed, share)

    def _close(
        self, name: str, interval: Element, period: dict[str, str], signed: list[str], share: float
    ) -> None:
        links, (avoided, blocked) = self._network.links, self._closings(interval)
        for link, lanes in blocked.items():
            # The limit keeps drivers from slowing to look, as they do at a crash.
            incident = {"link": link, "speed_limit": links[link]["speed_limit"]}
            if set(self._network.lanes_for(link, self._classes)) <= lanes:
                lanes, avoided[link] = set(range(len(links[link]["lanes"]))), self._classes
            self.incidents[f"{name} {link}"] = incident | {"lanes": sorted(lanes)} | period
        # SUMO would teleport a driver who met a barrier without passing a sign. Ours turn there.
        barred = blocked.keys() & avoided.keys()
        before = [way["from"] for way in self._network.connections if way["to"] in barred]
        by_links: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for kind in sorted(self._classes) if share else ():
            if own := tuple(link for link, classes in avoided.items() if kind in classes):
                by_links[own].append(kind)
        for avoid, classes in by_links.items():
            detour: Document = {"links": list(dict.fromkeys(signed + before))}
            detour |= {"avoid": list(avoid), "compliance": units.SHARE.write(share)} | period
            if len(classes) < len(self._classes):
                detour["classes"] = classes
            self.detours[f"{name} {classes[0]}" if len(by_links) > 1 else name] = detour

    def _closings(self, interval: Element) -> tuple[dict[str, set[str]], dict[str, set[int]]]:
        """By link: the classes that are to avoid it, and the lanes that are closed to all."""
        network, avoided, blocked = self._network, {}, defaultdict(set)
        for closing in interval.each(*_CLOSINGS):
            self._notes.leave_out_rest(closing, {"id", "allow", "disallow"})
            name, rule = closing.text("id"), permissions(closing, network.always_admitted)
            is_barrier = bool(closing.get("allow") or closing.get("disallow"))
            if not is_barrier:
                rule = {"allow": ["authority"] if closing.tag == "closingLaneReroute" else []}
            kept_out = {kind for kind in self._classes if not admits(rule, kind)}
            if closing.tag == "closingLaneReroute":
                if (lane := network.lane_of(closing, name)) and kept_out == self._classes:
                    blocked[lane[0]].add(lane[1])
                elif kept_out:
                    self._notes.leave_out("lanes closed inside junctions, or to some classes only")
                continue
            lanes = range(len(closing.find("edge", name, network.links)["lanes"]))
            avoided[name] = kept_out
            if is_barrier and kept_out == self._classes:
                blocked[name].update(lanes)
            elif is_barrier and kept_out:
                self._notes.replace("roads closed to some classes by detours for those")
        return avoided, blocked

    def add_signs(self, signs: list[Element], reader: Reader) -> None:
        """An incident only lowers a limit, so a link is given the highest that its signs show."""
        changes: dict[str, _Changes] = defaultdict(lambda: defaultdict(dict))
        for sign in signs:
            self._notes.leave_out_rest(sign, {"id", "lanes", "file"}, {"step"})
            holder = reader.read(locate(sign.get("file"), sign)) if sign.get("file") else sign
            for name in sign.text("lanes").replace(";", " ").split():
                if (lane := self._network.lane_of(sign, name)) is None:
                    self._notes.leave_out("speed signs inside junctions")
                    continue
                for step in holder.each("step"):
                    given = step.number("speed", -1.0)
                    speed = self._notes.clip("speed of <step>", given, -1e9, TOP_SPEED)
                    changes[lane[0]][max(step.time("time"), self._config.begin)][lane[1]] = speed
        for link, own in changes.items():
            if lanes := self._network.lanes_for(link, self._classes):
                for n, shown in enumerate(self._shown(self._network.links[link], lanes, own), 1):
                    self.incidents[f"{link} limit {n}"] = {"link": link} | shown

    def _shown(self, link: Document, lanes: list[int], changes: _Changes) -> list[Document]:
        usual = {n: units.SPEED.parse((link | link["lanes"][n])["speed_limit"]) for n in lanes}
        speeds, steps = dict(usual), []
        for time in sorted({self._config.begin, *changes}):
            speeds |= {n: usual[n] if v < 0 else v for n, v in changes[time].items() if n in usual}
            closed = [n for n in lanes if speeds[n] < _STANDSTILL]
            others = [speeds[n] for n in lanes if n not in closed] or [_STANDSTILL]
            as_usual = all(speeds[n] == usual[n] for n in lanes if n not in closed)
            if not as_usual and len(set(others)) > 1:
                self._notes.replace("speed signs that differ between lanes by their mean")
            steps.append((time, (closed, max(usual.values()) if as_usual else fmean(others))))
        steps = [next(alike) for _, alike in groupby(steps, lambda step: step[1])]
        ends = [*(time for time, _ in steps[1:]), None]
        timed = zip(steps, ends, strict=True)
        period = self._config.period
        periods = [(sign, when) for (begin, sign), end in timed if (when := period(begin, end))]
        top = max(*usual.values(), *(speed for (_, speed), _ in periods))
        if top > max(usual.values()):
            link["speed_limit"] = write_speed(top)
            for number in lanes:
                link["lanes"][number].pop("speed_limit", None)
        return [
            ({"lanes": closed} if closed else {}) | {"speed_limit": write_speed(speed)} | when
            for (closed, speed), when in periods
            if closed or speed < top
        ]
