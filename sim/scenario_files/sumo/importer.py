"""Finds the files of a SUMO scenario, sorts what they define, and assembles the document."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from sliproad.sim.errors import InputError
from sliproad.sim.scenario.schema import FORMAT
from sliproad.sim.scenario_files.sumo.classes import IGNORING, classes_named
from sliproad.sim.scenario_files.sumo.config import Config
from sliproad.sim.scenario_files.sumo.demand import SumoDemand, source_flows
from sliproad.sim.scenario_files.sumo.detectors import read_areas, read_detectors, read_sections
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.fleet import Fleet
from sliproad.sim.scenario_files.sumo.incidents import Closures, read_speed_signs
from sliproad.sim.scenario_files.sumo.junctions import read_connections
from sliproad.sim.scenario_files.sumo.network import read_network
from sliproad.sim.scenario_files.sumo.notes import Notes
from sliproad.sim.scenario_files.sumo.places import STOPPING_PLACES, Places
from sliproad.sim.scenario_files.sumo.reading import Reader
from sliproad.sim.scenario_files.sumo.routes import Routes
from sliproad.sim.scenario_files.sumo.signals import actuated_controllers, read_programs
from sliproad.sim.scenario_files.sumo.stops import Stops

_SUBJECTS = {
    **dict.fromkeys(("vType", "vTypeDistribution"), "types"),
    **dict.fromkeys(("route", "routeDistribution", "taz"), "routes"),
    **dict.fromkeys(STOPPING_PLACES, "places"),
    **dict.fromkeys(("vehicle", "trip", "flow", "interval"), "demand"),
    **dict.fromkeys(("e1Detector", "inductionLoop"), "loops"),
    **dict.fromkeys(("e2Detector", "laneAreaDetector"), "areas"),
    **dict.fromkeys(("e3Detector", "entryExitDetector"), "sections"),
    **dict.fromkeys(("tlLogic", "WAUT", "wautJunction"), "signals"),
    "calibrator": "calibrators",
    "rerouter": "rerouters",
    "variableSpeedSign": "signs",
    **dict.fromkeys(("poly", "poi", "location", "metadata", "param"), "decoration"),
    **dict.fromkeys(("edgeData", "laneData", "routeProbe", "vTypeProbe", "timedEvent"), "output"),
}
_WRAPPERS = ("additional", "add", "routes")


def import_sumo(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """A scenario document and its warnings, from a `.sumocfg` or a bare network.

    Raises InputError, naming the file, the line and the cause, for any fault in the files.
    """
    reader, notes = Reader(), Notes()
    config, net = _open(path, reader, notes)
    found: dict[str, list[Element]] = defaultdict(list)
    _sort([child for child in net.children if child.tag in ("tlLogic", "taz")], found, notes)
    # SUMO's order of loading, which decides which signal program runs.
    for file in config.files("additional-files") + config.files("route-files"):
        root = reader.read(file)
        _sort([root] if root.tag in _SUBJECTS else root.children, found, notes)

    fleet = Fleet(found["types"], config)
    ignoring = any(table["class"] == IGNORING for table in fleet.types.values())
    network = read_network(net, [IGNORING] if ignoring else [], notes)
    programs = read_programs(found["signals"], config)
    connections = read_connections(net, network, programs, config)
    places = Places(found["places"], network, notes)
    routes = Routes(found["routes"], network, connections, places, config)
    stops = Stops(places, routes, notes)
    demand = SumoDemand(network, fleet, routes, stops, config)
    for element in found["demand"]:
        demand.add(element)
    in_use = demand.first_links | {way["to"] for way in connections}
    for element in source_flows(found["calibrators"], in_use, network, notes):
        demand.add(element)
    limits = read_speed_signs(found["signs"], reader, network, demand.classes, config)
    closures = Closures(network, connections, demand.classes, config)
    for element in found["rerouters"]:
        closures.add(element)
    if not (demand.flows or demand.trips):
        notes.remark("The road has no traffic. SUMO's comes from the route-files of a .sumocfg.")

    document = {
        "format": FORMAT,
        "drive_on": "left" if network.left_hand else "right",
        **config.document(),
        "nodes": network.nodes,
        "links": network.links,
        "connections": connections,
    }
    # SUMO's networks rule on many classes that the traffic at hand does not have.
    absent = classes_named(network.links, connections) - {t["class"] for t in fleet.types.values()}
    optional: dict[str, Any] = {
        "other_classes": sorted(absent),
        "signals": {name: plan.document() for name, plan in programs.items() if plan.phases},
        "controllers": actuated_controllers(programs),
        "detectors": read_detectors(found["loops"], network, notes),
        "area_detectors": read_areas(found["areas"], network, notes),
        "section_detectors": read_sections(found["sections"], network, notes),
        "stops": stops.tables,
        "incidents": limits | closures.incidents,
        "detours": closures.detours,
        "vehicle_types": fleet.types,
        "mixes": fleet.mixes,
        "routes": routes.routes,
        "flows": demand.flows,
        "trips": demand.trips,
    }
    return document | {key: table for key, table in optional.items() if table}, notes.warnings()


def _open(path: Path, reader: Reader, notes: Notes) -> tuple[Config, Element]:
    """The options, and the root of the network."""
    root = reader.read(path, with_content=True)
    if root.tag == "net":
        return Config(replace(root, children=[]), notes), root
    config = Config(root, notes)
    files = config.files("net-file")
    if not files:
        raise InputError(
            f"{path}: line {root.line}: this <{root.tag}> names no net-file. "
            "Give a .sumocfg that lists the network and the routes, or a .net.xml."
        )
    if len(files) > 1:
        raise config.option("net-file").invalid("net-file", "names more than one network")
    net = reader.read(files[0])
    if net.tag != "net":
        raise net.error("this is not a SUMO network, which is a <net> as netconvert writes it")
    return config, net


def _sort(elements: list[Element], found: dict[str, list[Element]], notes: Notes) -> None:
    for element in elements:
        if element.tag in _WRAPPERS:
            _sort(element.children, found, notes)
        if element.tag in _SUBJECTS:
            found[_SUBJECTS[element.tag]].append(element)
        if element.tag == "calibrator":
            found["routes"] += (route for route in element.each("route") if route.get("id"))
        if element.tag not in (*_SUBJECTS, *_WRAPPERS):
            notes.leave_out(f"<{element.tag}>")
