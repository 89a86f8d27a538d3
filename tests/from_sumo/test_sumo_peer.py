"""The import against SUMO's own programs, and on real scenarios."""

import tomllib
from xml.etree import ElementTree

import pytest
import tomlkit

from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario_files.sumo.classes import CLASSES
from sliproad.sim.scenario_files.sumo.importer import import_sumo
from support import DATA, needs_data


def written(path, tag):
    return [element.attrib for element in ElementTree.parse(path).iter(tag)]


def straight_road(sample, run_sumo_tool, lanes="", options=""):
    """Replaces the sample's network with one edge `e`, 3 km long, of two lanes."""
    (sample.folder / "nod.xml").write_text(
        '<nodes><node id="a" x="0" y="0"/><node id="b" x="3000" y="0"/></nodes>'
    )
    (sample.folder / "edg.xml").write_text(
        f'<edges><edge id="e" from="a" to="b" numLanes="2" speed="100">{lanes}</edge></edges>'
    )
    run_sumo_tool("netconvert", f"-n nod.xml -e edg.xml -o road.net.xml {options}")


@needs_data
@pytest.mark.parametrize(
    ("config", "flows_and_trips", "city"),
    [
        ("corridor/corridor.sumocfg", 45, False),
        ("i24/window.sumocfg", 60, False),
        ("i210/window.sumocfg", 2533, False),
        ("cologne1/cologne1.sumocfg", 2015, True),
        ("cologne3/cologne3.sumocfg", 4494, True),
        ("ingolstadt7/ingolstadt7.sumocfg", 3031, True),
        ("pasubio/run.sumocfg", 8776, True),
    ],
)
def test_real_scenarios_keep_all_demand_and_cities_their_right_of_way(
    config, flows_and_trips, city
):
    document, warnings = import_sumo(DATA / "sumo" / config)
    scenario = Scenario.model_validate(document)
    assert len(scenario.flows) + len(scenario.trips) == flows_and_trips
    assert not any("crossing" in warning for warning in warnings)
    assert not city or any(connection.gives_way_to for connection in scenario.connections)


def test_an_import_survives_being_written_as_toml(sample):
    document, _ = import_sumo(sample.write())
    assert tomllib.loads(tomlkit.dumps(document)) == document


def test_each_class_has_the_length_acceleration_and_top_speed_that_sumo_drives(
    sample, run_sumo_tool
):
    types = {name: f'vClass="{name}"' for name in CLASSES if not name.startswith(("rail", "ship"))}
    types["racer"] = 'vClass="bicycle" maxSpeed="10"'
    sample.write(
        "".join(
            f'<vType id="{name}" {attributes} speedDev="0" sigma="0" carFollowModel="Krauss"/>'
            f'<trip id="{name}" type="{name}" depart="{200 * n}" from="e" to="e" departSpeed="0" '
            f'arrivalPos="{150 if CLASSES.get(name, CLASSES["bicycle"]).max_speed < 15 else -1}"/>'
            for n, (name, attributes) in enumerate(types.items())
        )
    )
    straight_road(sample, run_sumo_tool)
    run_sumo_tool("sumo", "-c road.sumocfg --fcd-output fcd.xml")
    states = written(sample.folder / "fcd.xml", "vehicle")
    for name, ours in sample.read().vehicle_types.items():
        own = [state for state in states if state["id"] == name]
        speeds = [float(state["speed"]) for state in own]
        # SUMO inserts a vehicle 0.1 m clear of the lane's start, and writes two decimals.
        seen = (float(own[0]["pos"]) - 0.1, speeds[1], max(speeds))
        top = ours.max_speed.mean
        expected = (ours.length.mean, min(ours.acceleration.mean, top), top)
        assert seen == pytest.approx(expected, abs=0.011), name


@pytest.mark.parametrize("options", ["", "--lefthand"])
@pytest.mark.parametrize("side", ["changeLeft", "changeRight"])
def test_a_solid_line_bars_the_same_change_as_in_sumo(sample, run_sumo_tool, side, options):
    sample.write('<trip id="t" depart="0" from="e" to="e" departLane="1"/>')
    straight_road(sample, run_sumo_tool, options=options)
    net = sample.folder / "road.net.xml"
    net.write_text(net.read_text().replace('id="e_1"', f'id="e_1" {side}="bus"'))
    run_sumo_tool("sumo", "-c road.sumocfg --tripinfo-output trips.xml")
    reached_kerb = written(sample.folder / "trips.xml", "tripinfo")[0]["arrivalLane"] == "e_0"
    assert reached_kerb == (sample.read().links["e"].lanes[1].change_to_kerb is None)


def test_a_signal_begins_its_cycle_when_sumos_does(sample, run_sumo_tool):
    sample.write(
        "",
        options='<begin value="100"/><end value="300"/>',
        additional='<tlLogic id="A0" programID="0" offset="17"/>'
        '<timedEvent type="SaveTLSSwitchStates" source="A0" dest="lights.xml"/>',
    )
    grid = "--grid --grid.number 1 --grid.attach-length 100 --tls.set A0"
    run_sumo_tool("netgenerate", f"{grid} -o road.net.xml")
    run_sumo_tool("sumo", "-c road.sumocfg")
    signal = sample.read().signals["A0"]
    cycle = sum(phase.duration for phase in signal.phases)
    switches = written(sample.folder / "lights.xml", "tlsState")[1:]
    starts = {(float(s["time"]) - signal.offset) % cycle for s in switches if s["phase"] == "0"}
    assert starts == {0}


@pytest.mark.parametrize("options", ["", "--no-internal-links", "--lefthand"])
def test_sidewalks_keep_their_lane_numbers_and_carry_no_cars(sample, run_sumo_tool, options):
    sample.write('<trip id="t" depart="0" from="A0A1" to="B2C2"/>')
    crossings = "" if "internal" in options else "--crossings.guess"
    grid = f"--grid --grid.number 3 --tls.set B1 --sidewalks.guess {crossings} {options}"
    run_sumo_tool("netgenerate", f"{grid} -o road.net.xml")
    scenario = sample.read()
    for link in scenario.links.values():
        assert [lane.admits("passenger") for lane in link.lanes] == [False, True]
    assert sum(c.signal == "B1" and c.from_lane == 1 for c in scenario.connections) == 16
    assert ("pedestrian crossings" if crossings else "crossing streams") in sample.warnings[0]
