"""Finds the files of a SUMO scenario, sorts what they define, and assembles the document."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from sliproad.sim.errors import InputError
from sliproad.sim.scenario.schema import FORMAT
from sliproad.sim.scenario_files.sumo.classes import IGNORING, classes_named
from sliproad.sim.scenario_files.sumo.config import Config
from sliproad.sim.scenario_files.sumo.demand import SumoDemand
from sliproad.sim.scenario_files.sumo.detectors import read_detectors
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.fleet import Fleet
from sliproad.sim.scenario_files.sumo.incidents import Incidents
from sliproad.sim.scenario_files.sumo.junctions import add_connections
from sliproad.sim.scenario_files.sumo.network import SumoNet
from sliproad.sim.scenario_files.sumo.notes import Notes
from sliproad.sim.scenario_files.sumo.routes import Routes
from sliproad.sim.scenario_files.sumo.signals import read_programs, signal_tables
from sliproad.sim.scenario_files.sumo.stops import STOPPING_PLACES, Stops
from sliproad.sim.scenario_files.sumo.xml_files import Reader

_SUBJECTS = {
    **dict.fromkeys(("vType", "vTypeDistribution"), "types"),
    **dict.fromkeys(("route", "routeDistribution", "taz"), "routes"),
    **dict.fromkeys(STOPPING_PLACES, "places"),
    **dict.fromkeys(("vehicle", "trip", "flow", "interval"), "demand"),
    **dict.fromkeys(("e1Detector", "inductionLoop"), "detectors"),
    **dict.fromkeys(("e2Detector", "laneAreaDetector"), "area_detectors"),
    **dict.fromkeys(("e3Detector", "entryExitDetector"), "section_detectors"),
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
    _sort(list(net.each("tlLogic", "taz")), found, notes)
    # SUMO's order of loading, which decides which signal program runs.
    for file in config.files("additional-files") + config.files("route-files"):
        root = reader.read(file)
        _sort([root] if root.tag in _SUBJECTS else root.children, found, notes)

    fleet = Fleet(found["types"], config)
    classes = {table["class"] for table in fleet.types.values()}
    network = SumoNet(net, [IGNORING] if IGNORING in classes else [], config)
    programs = read_programs(found["signals"], config)
    add_connections(network, programs)
    stops = Stops(found["places"], network)
    routes = Routes(found["routes"], network, stops)
    demand = SumoDemand(network, fleet, routes, stops)
    for element in found["demand"]:
        demand.add(element)
    demand.add_calibrators(found["calibrators"])
    incidents = Incidents(network, demand.classes)
    incidents.add_signs(found["signs"], reader)
    for element in found["rerouters"]:
        incidents.add_rerouter(element)
    if not (demand.flows or demand.trips):
        notes.remark("The road has no traffic. SUMO's comes from the route-files of a .sumocfg.")

    document = {
        "format": FORMAT,
        "drive_on": "left" if network.left_hand else "right",
        **config.document(),
        "nodes": network.nodes,
        "links": network.links,
        "connections": network.connections,
    }
    # SUMO's networks rule on many classes that the traffic at hand does not have.
    absent = classes_named(network.links, network.connections) - classes
    optional: dict[str, Any] = {
        "other_classes": sorted(absent),
        **signal_tables(programs),
        **read_detectors(found, network),
        "stops": stops.tables,
        "incidents": incidents.incidents,
        "detours": incidents.detours,
        "vehicle_types": fleet.types,
        "mixes": fleet.mixes,
        "routes": routes.routes,
        "flows": demand.flows,
        "trips": demand.trips,
    }
    return document | {key: table for key, table in optional.items() if table}, notes.warnings()


def _open(path: Path, reader: Reader, notes: Notes) -> tuple[Config, Element]:
    """The options, and the root of the network."""
    root = reader.read(path, content=True)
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
