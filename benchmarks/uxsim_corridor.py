"""A SUMO corridor in UXsim's C++ mode with single vehicles: uxsim_corridor.py FOLDER

Its log of trajectories is off. Prints its engine's time.
It imports nothing of ours, so that the whole process can be timed.
"""

import sys
import time
import xml.etree.ElementTree as ET
from pathlib import Path

from uxsim import World

folder = Path(sys.argv[1])
network = ET.parse(folder / "corridor.net.xml")
world = World(
    deltan=1,
    tmax=4500,
    cpp=True,
    random_seed=1,
    print_mode=0,
    save_mode=0,
    show_mode=0,
    vehicle_logging_timestep_interval=-1,
)
for node in network.iterfind("junction"):
    if node.attrib["type"] != "internal":
        world.addNode(node.attrib["id"], float(node.attrib["x"]), float(node.attrib["y"]))
edges = {edge.attrib["id"]: edge for edge in network.iterfind("edge[@from]")}
for name, edge in edges.items():
    lanes = edge.findall("lane")
    world.addLink(
        name,
        edge.attrib["from"],
        edge.attrib["to"],
        length=float(lanes[0].attrib["length"]),
        free_flow_speed=float(lanes[0].attrib["speed"]),
        number_of_lanes=len(lanes),
    )
for flow in ET.parse(folder / "corridor.rou.xml").iterfind("flow"):
    origin, destination = edges[flow.attrib["from"]], edges[flow.attrib["to"]]
    rate = float(flow.attrib["period"].removeprefix("exp(").removesuffix(")"))
    world.adddemand(origin.attrib["from"], destination.attrib["to"], 0, 3600, rate)
world.finalize_scenario()
began = time.perf_counter()
world.exec_simulation()
print(time.perf_counter() - began, len(world.VEHICLES))
