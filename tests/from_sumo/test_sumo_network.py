"""Links, connections, signals and loops."""

import pytest

import sliproad

RAMP = '<connection from="ramp" to="b" fromLane="0" toLane="0" state="m"/>'
SIGNALLED = {
    RAMP: RAMP.replace('state="m"', 'state="o" tl="j" linkIndex="1"')
    + '<tlLogic id="j" programID="0" offset="5">'
    '<phase duration="20" state="GG"/><phase duration="10" state="rr"/></tlLogic>'
}


def program(*states, attributes='programID="1"'):
    phases = "".join(f'<phase duration="0:01:00" state="{state}"/>' for state in states)
    return f'<tlLogic id="j" {attributes}>{phases}</tlLogic>'


def test_an_edge_keeps_its_length_its_lane_speeds_and_its_class_limits(sample):
    link = sample().links["a"]
    assert (link.from_node, link.to_node, link.length, link.speed_limit) == ("west", "j", 500, 30)
    assert [lane.speed_limit for lane in link.lanes] == [25, None]
    assert link.class_speed_limits == {"truck": 22}
    assert link.lanes[0].shape == [(0, 0), (500, 0)]


def test_chained_internal_lanes_become_one_path_at_the_lower_speed(sample):
    through, direct, *_ = sample().connections
    assert (through.length, through.speed_limit) == (10, 15)
    assert through.shape == [(500, 0), (504, 0), (510, 0)]
    assert (direct.length, direct.speed_limit) == (0, None)


def test_no_internal_links_leaves_junctions_without_length(sample):
    assert sample(options='<no-internal-links value="true"/>').connections[0].length == 0


def test_a_network_without_connections_joins_nothing(sample):
    assert sample("", net={"<connection ": "<location "}).connections == []


@pytest.mark.parametrize(("state", "gives_way"), [(s, s in "msw=") for s in "msw=MZ"])
def test_minor_links_give_way_and_zippers_do_not(sample, state, gives_way):
    scenario = sample(net={RAMP: RAMP.replace('"m"', f'"{state}"')})
    assert scenario.connections[2].give_way == gives_way


@pytest.mark.parametrize(
    ("attributes", "admitted"),
    [
        ('allow="bus taxi"', ["bus"]),
        ('allow="public_transport"', ["bus"]),
        ('disallow="bus"', ["passenger"]),
        ('allow="all"', ["passenger", "bus"]),
        ('disallow="all"', []),
    ],
)
def test_a_lane_admits_whom_sumo_admits_and_always_the_class_ignoring(sample, attributes, admitted):
    scenario = sample(
        '<vType id="x" vClass="ignoring"/>', net={'id="b_1"': f'id="b_1" {attributes}'}
    )
    lane = scenario.links["b"].lanes[1]
    assert [name for name in ("passenger", "bus") if lane.admits(name)] == admitted
    assert lane.admits("ignoring")


def test_left_is_the_median_side_in_right_hand_traffic(sample):
    lane = sample(net={'id="b_0"': 'id="b_0" changeLeft="bus"'}).links["b"].lanes[0]
    assert (lane.change_to_kerb, lane.change_to_median) == (None, ["bus"])


def test_left_is_the_kerb_side_in_left_hand_traffic(sample):
    scenario = sample(net={'id="b_1"': 'id="b_1" changeLeft="bus"', "<net ": '<net lefthand="1" '})
    lane = scenario.links["b"].lanes[1]
    assert (scenario.drive_on, lane.change_to_kerb, lane.change_to_median) == (
        "left",
        ["bus"],
        None,
    )


def test_a_protected_green_does_not_give_way(sample):
    scenario = sample(net=SIGNALLED)
    ramp = scenario.connections[2]
    assert (ramp.signal, ramp.signal_index, ramp.give_way) == ("j", 1, False)
    assert scenario.signals["j"].offset == 5


def test_the_last_program_loaded_runs_and_its_permissive_green_gives_way(sample):
    scenario = sample(net=SIGNALLED, additional=program("Gg", "Yy", "ur", "Oo"))
    phases = scenario.signals["j"].phases
    assert [(p.duration, p.state) for p in phases] == [(60, s) for s in ("Gg", "yy", "rr", "Oo")]
    assert scenario.connections[2].give_way


def test_a_program_without_phases_only_moves_the_offset(sample):
    scenario = sample(net=SIGNALLED, additional=program(attributes='programID="0" offset="-7"'))
    assert (scenario.signals["j"].offset, len(scenario.signals["j"].phases)) == (-7, 2)


def test_a_signal_that_is_off_leaves_the_minor_road_to_give_way(sample):
    scenario = sample(net=SIGNALLED, additional=program(attributes='programID="off"'))
    assert (scenario.signals, scenario.connections[2].signal) == ({}, None)
    assert scenario.connections[2].give_way


def test_an_actuated_program_gets_a_controller_with_its_bounds_and_gap(sample):
    logic = (
        '<tlLogic id="j" programID="1" type="actuated"><param key="max-gap" value="2.5"/>'
        '<phase duration="30" minDur="8" maxDur="45" state="Gr"/><phase duration="4" state="yr"/>'
        '<phase duration="12" state="rG"/><phase duration="4" state="ry"/></tlLogic>'
    )
    scenario = sample(net=SIGNALLED, additional=logic)
    settings = {"signals": ["j"], "gap": 2.5, "skip": False}
    assert scenario.controllers["actuated"].settings == settings
    stages = sliproad.Simulation(scenario).road.stages("j")
    assert stages == [("1", "Gr", 8, 45), ("3", "rG", 12, 12)]


def test_a_delay_based_program_runs_as_an_actuated_one_with_a_warning(sample):
    sample(net=SIGNALLED, additional=program("GG", attributes='programID="1" type="delay_based"'))
    assert "delay_based signal programs by actuated ones" in sample.warnings[0]


@pytest.mark.parametrize(
    ("attributes", "position"),
    [('pos="40"', 40), ('pos="-40"', 260), ('pos="900" friendlyPos="true"', 300)],
)
def test_a_loop_keeps_its_id_lane_place_and_period(sample, attributes, position):
    loop = sample(additional=f'<e1Detector id="7.1" lane="b_1" freq="30" {attributes}/>').detectors
    assert [(n, d.link, d.lanes, d.position, d.interval) for n, d in loop.items()] == [
        ("7.1", "b", [1], position, 30)
    ]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"net": {'speed="25"': 'speed="2,5"'}}, "line 10: lane 'a_0': speed=\"2,5\" is not a num"),
        ({"net": {'toLane="1"': 'toLane="2"'}}, "line 26: connection: the edge 'b' has no lane 2"),
        ({"net": {'via=":j_1_0"': 'via=":j_0_0"'}}, "run in a circle"),
        ({"net": {'<edge id="c"': '<edge id="b"'}}, "edge 'b': this id is used twice"),
        ({"net": {'to="east"': 'to="eats"'}}, "no junction 'eats'. Did you mean 'east'?"),
        ({"net": SIGNALLED, "additional": program("G")}, "is beyond the states"),
        ({"net": SIGNALLED, "additional": program("GG", "r")}, "differs in length"),
        ({"additional": '<inductionLoop id="d" lane="b_7" pos="1"/>'}, "there is no lane 'b_7'"),
        ({"additional": '<inductionLoop id="d" lane="b_0" pos="301"/>'}, "is off the lane"),
    ],
)
def test_a_fault_in_the_road_is_refused_with_its_cause(sample, parts, cause):
    sample.write(**parts)
    assert cause in sample.refusal()


def test_classes_without_a_type_draw_no_warning_even_after_converting(sample):
    path = sample.write(net={'<lane id="c_0"': '<lane disallow="tram hov" id="c_0"'})
    converted = sample.folder / "road.toml"
    assert {"tram", "hov"} <= set(sliproad.convert(path, converted).other_classes)
    for form in (path, converted):
        assert sliproad.check(form)["warnings"] == []
