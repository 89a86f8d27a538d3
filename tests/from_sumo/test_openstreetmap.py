"""The OpenStreetMap recipe of docs/sumo.md, on a map that is generated and is of no real town."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import sliproad
from sliproad.sim.network.conflicts import find_conflicts
from sliproad.sim.network.network import Network
from support import ROOT

pytest.importorskip("sumo", reason="eclipse-sumo is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="the recipe is for a POSIX shell")

PAGE = (ROOT / "docs/sumo.md").read_text(encoding="utf-8").split("## From OpenStreetMap")[1]
RECIPE = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL))
RING = range(100, 112)
"""Anticlockwise from the east."""
LIGHTS, STOP = 2, 4
HIGH_STREET, ROUNDABOUT, ONE_WAY, SIDE_STREET, FOOTWAY, DRIVEWAY, FRAGMENT = range(1, 8)


def generated_map(left_hand):
    """A high street runs east through lights and past a side street, to a roundabout."""
    places = {1: (-300, 0), LIGHTS: (0, 0), 3: (0, 300), STOP: (250, 0), 5: (0, -200)}
    places |= {6: (250, -200), 7: (0, -400), 8: (800, 0), 9: (500, 300), 10: (500, -300)}
    places |= {11: (-15, 0), 12: (250, -12), 13: (-100, -300), 14: (700, 400), 15: (800, 400)}
    for n, node in enumerate(RING):
        places[node] = 500 + 22 * math.cos(n * math.pi / 6), 22 * math.sin(n * math.pi / 6)
    ring = [*RING, RING[0]][:: -1 if left_hand else 1]
    ways = {
        HIGH_STREET: ([1, 11, LIGHTS, STOP, RING[6]], {"highway": "primary", "maxspeed": "50"}),
        ROUNDABOUT: (ring, {"highway": "primary", "junction": "roundabout", "maxspeed": "30"}),
        ONE_WAY: ([5, 6], {"highway": "residential", "oneway": "yes"}),
        SIDE_STREET: ([6, 12, STOP], {"highway": "residential"}),
        FOOTWAY: ([3, 9], {"highway": "footway"}),
        DRIVEWAY: ([5, 13], {"highway": "service"}),
        FRAGMENT: ([14, 15], {"highway": "residential"}),
    }
    arms = [3, LIGHTS, 5, 7], [RING[0], 8], [RING[3], 9], [RING[9], 10]
    for number, nodes in enumerate(arms, 20):
        ways[number] = nodes, {"highway": "secondary", "maxspeed": "50"}
    signs = {
        LIGHTS: {"highway": "traffic_signals"},
        12: {"highway": "stop", "direction": "forward"},
    }
    root = ElementTree.Element("osm", version="0.6")

    def add(kind, number, nodes, tags, **place):
        element = ElementTree.SubElement(root, kind, id=str(number), **place)
        for node in nodes:
            ElementTree.SubElement(element, "nd", ref=str(node))
        for key, value in tags.items():
            ElementTree.SubElement(element, "tag", k=key, v=value)

    for node, (x, y) in places.items():  # near the equator, where a degree is 111 km either way
        add("node", node, [], signs.get(node, {}), lat=f"{1 + y / 111e3}", lon=f"{3 + x / 111e3}")
    for number, (nodes, tags) in ways.items():
        add("way", number, nodes, tags)
    return ElementTree.tostring(root, encoding="unicode")


@pytest.fixture(scope="module", params=["right", "left"])
def town(request, tmp_path_factory):
    """The folder after the recipe, and the side on which traffic drives."""
    folder, left_hand = tmp_path_factory.mktemp("town"), request.param == "left"
    (folder / "town.osm").write_text(generated_map(left_hand), encoding="utf-8")
    recipe = RECIPE
    if left_hand:  # Starting Sliproad takes most of the time, so only its last run is kept.
        *steps, last = RECIPE.replace("netconvert", "netconvert --lefthand", 1).splitlines()
        recipe = "\n".join([*(step for step in steps if not step.startswith("sliproad")), last])
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    environment.pop("PYTHONSAFEPATH", None)  # SUMO's scripts import their neighbours
    done = subprocess.run(
        ["sh", "-ec", recipe], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder, request.param


def way_of(link):
    return int(link.lstrip("-").partition("#")[0])


def test_every_trip_arrives_without_collision_or_gridlock(town):
    summary = json.loads((town[0] / "results/town/summary.json").read_text("utf-8"))
    assert summary["vehicles"]["demanded"] == summary["vehicles"]["arrived"] == 900 / 2
    assert (summary["collisions"], summary["gridlock"]) == (0, [])
    # The ring's priority is in its junctions, so the element that lists it may be left out.
    assert summary["warnings"] == []


def test_the_roads_for_cars_keep_their_directions_and_controls(town):
    scenario = sliproad.load(town[0] / "town.sumocfg")
    assert scenario.drive_on == town[1]
    ways = [way_of(link) for link in scenario.links]
    assert not {FOOTWAY, DRIVEWAY, FRAGMENT} & set(ways)
    assert ways.count(ONE_WAY) == 1
    lit = {scenario.links[way.from_link].to_node for way in scenario.connections if way.signal}
    assert lit == {str(LIGHTS)}
    assert {way_of(way.from_link) for way in scenario.connections if way.stop} == {SIDE_STREET}


def test_all_four_entries_give_way_to_the_ring(town):
    network, entries = Network(sliproad.load(town[0] / "town.sumocfg")), set()
    for one, other, *_ in find_conflicts(network):
        for own, foe in ((one, other), (other, one)):
            if way_of(foe.join.source.id) == ROUNDABOUT != way_of(own.join.source.id):
                assert own.yields and not foe.yields
                entries.add(own.join.source.id)
    assert len(entries) == 4
