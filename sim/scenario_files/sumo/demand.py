"""Turns vehicles, trips, flows and the calibrators that feed traffic in into trips and flows."""

import math
import re
from dataclasses import replace
from pathlib import Path

from sliproad.sim import units
from sliproad.sim.scenario.fields import LONGEST_RUN, TOP_FLOW
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario_files.sumo.element import Element, as_number
from sliproad.sim.scenario_files.sumo.entry import entry_and_exit
from sliproad.sim.scenario_files.sumo.fleet import Device, Fleet
from sliproad.sim.scenario_files.sumo.network import SumoNet
from sliproad.sim.scenario_files.sumo.routes import Routes
from sliproad.sim.scenario_files.sumo.stops import Stops

_MOST_TRIPS = 5_000_000

_RATES = ("vehsPerHour", "perHour", "period", "probability")
_KNOWN = {
    *("id", "type", "route", "from", "to", "via", "fromTaz", "toTaz", "fromJunction", "toJunction"),
    *("depart", "departLane", "departPos", "departSpeed", "departEdge", "arrivalPos"),
    *("arrivalEdge", "speedFactor", "reroute", "begin", "end", "number", *_RATES),
}
_TRIGGERS = ("triggered", "containerTriggered", "split")
_EXPONENTIAL = re.compile(r"exp\s*\((.*)\)")
_EXPLICIT = "device.rerouting.explicit"
_TOP_SCALE = 1000.0
_OPEN_FLOW_LASTS = 24 * units.HOUR


class SumoDemand:
    """The scenario's `flows` and `trips`.

    SUMO's scale is worked into both here, because `demand_scale` does not reach single trips.
    """

    def __init__(self, network: SumoNet, fleet: Fleet, routes: Routes, stops: Stops) -> None:
        self._network, self._fleet, self._routes, self._stops = network, fleet, routes, stops
        self._config, self._notes = network.config, network.notes
        equipped = self._config.option(_EXPLICIT).get(_EXPLICIT)
        self._equipped = set(equipped.replace(",", " ").split())
        self._latest: tuple[Path | None, float] = None, 0.0
        self._unchecked: set[Path | None] = {*self._config.files("route-files")}
        self._vehicle_ids: set[str] = set()
        self._flow_ids: set[str] = set()
        self._scaled_so_far: dict[float, int] = {}
        self.classes: set[str] = set()
        """Those that have traffic."""
        self._in_use = {way["to"] for way in network.connections}
        """The links that traffic can be on."""
        self.flows: dict[str, Document] = {}
        self.trips: dict[str, Document] = {}

    def add(self, element: Element) -> None:
        """Add a vehicle, trip or flow, or an interval of flows."""
        if element.tag == "interval":
            self._notes.leave_out_rest(element, {"id", "begin", "end"}, {"flow"})
            period = {key: element.get(key) for key in ("begin", "end")}
            for flow in element.each("flow"):
                self.add(replace(flow, attributes=period | flow.attributes))
            return
        taken = self._flow_ids if element.tag == "flow" else self._vehicle_ids
        taken.add(name := element.new_id(taken))
        if element.get("depart") in _TRIGGERS or element.get("begin") in _TRIGGERS:
            self._notes.leave_out("vehicles that wait for a trigger to depart")
            return
        choice = self._fleet.choice(element)
        is_flow, begin = element.tag == "flow", self._config.begin
        depart = self._time(element, "begin", begin) if is_flow else self._time(element, "depart")
        in_run = (is_flow or depart >= begin) and depart < (self._config.end or math.inf)
        self._check_order(element, depart)
        if (way := self._routes.way(element, choice.classes, in_run)) is None:
            return
        self.classes.update(choice.classes)
        self._in_use.update(route[0] for route in way.routes)
        self._notes.leave_out_rest(element, _KNOWN, {"route", "routeDistribution", "stop"})
        ends = entry_and_exit(element, way, choice.varies, self._network)
        journey = way.keys | {"mix": choice.mix} | ends
        journey |= self._stops.of(element, journey, way.routes, depart)
        journey |= self._rerouting(element, choice.device, journey)
        scale = self._notes.clip("scale", self._config.scale * choice.scale, 0, _TOP_SCALE)
        if is_flow:
            table = self.flows[name] = journey | self._timing(element, depart, scale)
            if "timetable" in table and table["arrivals"] != "regular":
                self._notes.replace("until in a random flow by the same time after each departure")
            return
        journey["depart"] = self._write_time(depart)
        for copy in range(self._copies(element, scale)):
            # SUMO's ids hold no spaces, so a copy's id is free.
            self.trips[f"{name} {copy}" if copy else name] = dict(journey)

    def add_calibrators(self, calibrators: list[Element]) -> None:
        """Add the flows of those on links that are not in use, where there is nobody to remove."""
        network, in_use = self._network, self._in_use.copy()
        for calibrator in calibrators:
            whole_edge = calibrator.get("edge"), "free"
            link, lane = network.lanes.get(calibrator.get("lane"), whole_edge)
            flows = list(calibrator.each("flow"))
            feeds = flows and all(flow.get("vehsPerHour") and flow.get("route") for flow in flows)
            if not feeds or link in in_use or link not in network.links:
                self._notes.leave_out("<calibrator>")
                continue
            self._notes.replace("calibrators on edges without other traffic by flows")
            entry = {"departPos": calibrator.get("pos"), "departLane": str(lane)}
            for number, flow in enumerate(flows):
                # SUMO's ids hold no spaces, so this one is free.
                own = entry | flow.attributes | {"id": f"{calibrator.text('id')} {number}"}
                self.add(replace(flow, attributes=own))

    def _check_order(self, vehicle: Element, depart: float) -> None:
        file, latest = self._latest
        if vehicle.file is not file or depart >= latest:
            if not vehicle.get("line"):  # SUMO lets public transport run ahead of its place
                self._latest = vehicle.file, depart
        elif file in self._unchecked and depart >= self._config.begin:
            self._unchecked.remove(file)
            self._notes.remark(
                f"{file}: line {vehicle.line}: '{vehicle.get('id'):.80}' sets out before the one "
                "above it. SUMO ignores what is out of order in a route file, but here it all runs."
            )

    def _rerouting(self, vehicle: Element, usual: Device, journey: Document) -> Document:
        share, period = usual.amended_by(vehicle)
        if vehicle.get("id") in self._equipped or vehicle.flag("reroute"):
            share = 1.0
        # A trip is routed at departure anyway.
        if not share or ("origin" in journey and not period):
            return {}
        if "stops" in journey or (vehicle.get("via") and "via" not in journey):
            self._notes.leave_out("rerouting of vehicles with stops, or with both a route and via")
            return {}
        keys: Document = {"rerouting": units.SHARE.write(share)}
        return keys | {"rerouting_interval": min(max(period, 1.0), LONGEST_RUN)} if period else keys

    def _copies(self, vehicle: Element, scale: float) -> int:
        """How many times a vehicle runs. Fractions carry over, which thins demand evenly."""
        before = self._scaled_so_far.get(scale, 0)
        self._scaled_so_far[scale] = before + 1
        copies = _whole((before + 1) * scale) - _whole(before * scale)
        if len(self.trips) + copies > _MOST_TRIPS:
            raise vehicle.error(f"at a scale of {scale:g} there are over {_MOST_TRIPS:,} trips")
        return copies

    def _time(self, element: Element, key: str, default: float | None = None) -> float:
        if element.get(key) in ("begin", "now"):
            return self._config.begin
        return element.time(key, default)

    def _write_time(self, seconds: float) -> str:
        return units.write_time(self._config.within_time(seconds))

    def _timing(self, flow: Element, begin: float, scale: float) -> Document:
        run_end = self._config.end
        end = flow.time("end", begin + _OPEN_FLOW_LASTS if run_end is None else max(begin, run_end))
        if end < begin:
            raise flow.invalid("end", f"is before the begin, {begin:g} s")
        rate, arrivals = _rate(flow)
        if flow.get("probability"):  # SUMO draws from the begin of the run, and counts from then
            begin = min(max(begin, self._config.begin), end)
        table: Document = {"begin": self._write_time(begin), "arrivals": arrivals}
        ends = True
        if flow.get("number"):
            number = self._notes.clip("number of <flow>", flow.count("number"), 0, 2**31)
            table["count"] = math.floor(round(number * scale, 6) + 0.5)  # as SUMO rounds
            if rate is None:
                # A flow that is given no time at all must still deliver its number.
                rate = number / (end - begin) if end > begin else math.inf
                ends = end > begin and rate * scale <= TOP_FLOW
            else:
                ends = bool(flow.get("end"))
        elif rate is None:
            raise flow.error(f"give a number, or one of {', '.join(_RATES)}")
        if ends:
            table["end"] = self._write_time(end)
        rate = self._notes.clip("rate of <flow>", rate * scale if scale else 0.0, 0, TOP_FLOW)
        return {"flow": units.FLOW.write(rate)} | table


def _whole(vehicles: float) -> int:
    """Rounded up, but not for an error in the last digits."""
    return math.ceil(round(vehicles, 6))


def _rate(flow: Element) -> tuple[float | None, str]:
    """Vehicles a second, if the flow states a rate, and the kind of arrivals."""
    given = [key for key in _RATES if flow.get(key)]
    if len(given) > 1:
        raise flow.error(f"give {given[0]} or {given[1]}, not both")
    if not given:
        return None, "regular"
    if (key := given[0]) == "probability":
        if (chance := flow.amount(key)) > 1:
            raise flow.invalid(key, "is above 1")
        return chance, "random"
    if key != "period":
        return flow.amount(key) * units.VEH_H, "regular"
    if exponential := _EXPONENTIAL.fullmatch(flow.get(key)):
        if (rate := as_number(exponential[1])) is None or rate < 0:
            raise flow.invalid(key, "needs a rate from 0 upwards, as in exp(0.5)")
        return rate, "random"
    if (period := flow.time(key)) == 0:
        raise flow.invalid(key, "must be above 0")
    return 1 / period, "regular"
