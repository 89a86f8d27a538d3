"""Turns the closures of rerouters into incidents, and into detours round them."""

from collections import defaultdict
from typing import Any

from sliproad.sim import units
from sliproad.sim.formats.sumo.classes import admits, permissions
from sliproad.sim.formats.sumo.config import Config
from sliproad.sim.formats.sumo.element import Element
from sliproad.sim.formats.sumo.network import Network
from sliproad.sim.formats.sumo.notes import Notes

_CLOSINGS = {"closingReroute", "closingLaneReroute"}


class Closures:
    """The scenario's `incidents` and `detours`. `classes` are those that have traffic."""

    def __init__(
        self,
        network: Network,
        connections: list[dict[str, Any]],
        classes: set[str],
        config: Config,
        notes: Notes,
    ) -> None:
        self._network, self._connections, self._classes = network, connections, classes
        self._config, self._notes = config, notes
        self._ids: set[str] = set()
        self.incidents: dict[str, dict[str, Any]] = {}
        self.detours: dict[str, dict[str, Any]] = {}

    def add(self, rerouter: Element) -> None:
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
            incident = {
                "link": link,
                "lanes": sorted(lanes),
                "speed_limit": links[link]["speed_limit"],
            }
            self.incidents[f"{name} {link}"] = incident | period
            if set(self._network.lanes_for(link, self._classes)) <= lanes:
                incident["lanes"][:] = range(len(links[link]["lanes"]))
                avoided[link] = self._classes
        # SUMO would teleport a driver who met a barrier without passing a sign. Ours turn there.
        barred = blocked.keys() & avoided.keys()
        before = [way["from"] for way in self._connections if way["to"] in barred]
        by_links: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for kind in sorted(self._classes) if share else ():
            if own := tuple(link for link, classes in avoided.items() if kind in classes):
                by_links[own].append(kind)
        for avoid, classes in by_links.items():
            detour: dict[str, Any] = {"links": list(dict.fromkeys(signed + before))}
            detour |= {"avoid": list(avoid), "compliance": units.SHARE.write(share)} | period
            if len(classes) < len(self._classes):
                detour["classes"] = classes
            self.detours[f"{name} {classes[0]}" if len(by_links) > 1 else name] = detour

    def _closings(self, interval: Element) -> tuple[dict[str, set[str]], dict[str, set[int]]]:
        """By link: the classes that are to avoid it, and the lanes that are closed to all."""
        network, avoided, blocked = self._network, {}, defaultdict(set)
        for closing in (child for child in interval.children if child.tag in _CLOSINGS):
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
