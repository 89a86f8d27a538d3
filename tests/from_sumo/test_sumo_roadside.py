"""Rerouters, speed signs, the rerouting device and detectors, on generated roads."""

import pytest
from pytest import approx

import sliproad

CALM = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>'
# A second way from a to c, which takes 30 s where b takes 10 s.
BYPASS = {
    '<junction id="west"': '<edge id="long" from="j" to="k">'
    '<lane id="long_0" speed="30" length="900"/></edge><junction id="west"',
    "</net>": '<connection from="a" to="long" fromLane="0" toLane="0" state="M"/>'
    '<connection from="a" to="long" fromLane="1" toLane="0" state="M"/>'
    '<connection from="long" to="c" fromLane="0" toLane="0" state="M"/></net>',
}


def flow(edges="a b c", inner="", attributes=""):
    route = f'<route edges="{edges}"/>'
    return f'{CALM}<flow id="f" end="600" period="20" {attributes}>{route}{inner}</flow>'


def rerouter(closing, attributes=""):
    interval = f'<interval begin="199" end="399">{closing}</interval>'
    return f'<rerouter id="r" edges="a" {attributes}>{interval}</rerouter>'


def run(sample, routes, **parts):
    """By way of TOML, which must hold all of it."""
    converted = sample.folder / "road.toml"
    sliproad.convert(sample.write(routes, **parts), converted)
    return sliproad.run(converted)


def went_round(results):
    trips = results.trips
    assert (trips["status"] == "arrived").all()
    return trips["depart_s"][trips["distance_m"] > 1500].tolist()


@pytest.mark.parametrize(
    "closing",
    [
        '<closingReroute id="b"/>',
        '<closingReroute id="b" disallow="all"/>',
        '<closingLaneReroute id="b_0"/><closingLaneReroute id="b_1"/>',
    ],
)
def test_drivers_go_round_a_road_for_as_long_as_it_is_closed(sample, closing):
    results = run(sample, flow(), additional=rerouter(closing), net=BYPASS)
    assert went_round(results) == list(range(200, 400, 20))


def test_a_closure_spares_the_classes_that_it_allows(sample):
    closing = rerouter('<closingReroute id="b" allow="passenger"/>')
    assert went_round(run(sample, flow(), additional=closing, net=BYPASS)) == []


@pytest.mark.parametrize(("rule", "waits"), [("", False), ('disallow="all"', True)])
def test_with_no_way_round_only_a_barrier_stops_drivers(sample, rule, waits):
    trips = run(sample, flow(), additional=rerouter(f'<closingReroute id="c" {rule}/>')).trips
    assert (trips.set_index("depart_s")["arrived_s"][200] > 399) == waits


def test_a_closed_lane_becomes_an_incident_and_sends_nobody_round(sample):
    scenario = sample(additional=rerouter('<closingLaneReroute id="a_1"/>'))
    assert [(i.link, i.lanes, i.begin, i.end) for i in scenario.incidents.values()] == [
        ("a", [1], 199, 399)
    ]
    assert scenario.detours == {}


def test_trips_are_routed_round_a_barrier_as_they_set_out(sample):
    closing = '<interval end="999"><closingReroute id="b" disallow="all"/></interval>'
    results = run(
        sample,
        '<trip id="t" depart="300" from="a" to="c"/>',
        additional=f'<rerouter id="r" edges="a" probability="0">{closing}</rerouter>',
        net=BYPASS,
    )
    assert went_round(results) == [300]


@pytest.mark.parametrize("speed", [10, 40])
def test_a_speed_sign_lowers_or_raises_the_limit_until_its_next_step(sample, speed):
    steps = f'<step time="100" speed="{speed}"/><step time="400" speed="-1"/>'
    trips = "".join(f'<trip id="{t}" depart="{t}" from="long" to="long"/>' for t in (10, 200, 500))
    sign = f'<variableSpeedSign id="s" lanes="long_0">{steps}</variableSpeedSign>'
    times = run(sample, CALM + trips, additional=sign, net=BYPASS).trips["travel_time_s"]
    # A driver enters at the link's limit, and gains up to 65 m while slowing to the sign's.
    assert times.tolist() == approx([30, 900 / speed, 30], rel=65 / 900)


@pytest.mark.parametrize(
    ("routes", "options", "share"),
    [
        (flow("a long c"), "", 0),
        (flow("a long c"), '<device.rerouting.probability value="1"/>', 1),
        (flow("a long c", '<param key="has.rerouting.device" value="true"/>'), "", 1),
        (
            '<vType id="t"><param key="has.rerouting.device" value="false"/></vType>'
            + flow("a long c", attributes='type="t"'),
            '<device.rerouting.probability value="1"/>',
            0,
        ),
    ],
)
def test_a_driver_with_the_device_leaves_a_slow_route(sample, routes, options, share):
    results = run(sample, routes, options=options, net=BYPASS)
    assert len(went_round(results)) == 30 * (1 - share)
    assert results.summary["warnings"] == []


@pytest.mark.parametrize(("period", "expected"), [(0, []), (10, [0])])
def test_only_a_device_with_a_period_learns_of_what_happens_on_the_way(sample, period, expected):
    options = (
        f'<device.rerouting.probability value="1"/><device.rerouting.period value="{period}"/>'
    )
    sign = (
        '<variableSpeedSign id="s" lanes="b_0 b_1"><step time="20" speed="1"/></variableSpeedSign>'
    )
    slow = '<vType id="s" maxSpeed="5"/><trip id="t" type="s" depart="0" from="a" to="c"/>'
    assert went_round(run(sample, slow, additional=sign, options=options, net=BYPASS)) == expected


@pytest.mark.parametrize(
    ("attributes", "spans"),
    [
        ('lane="b_1" pos="20" length="50"', [("b", [1], 20, 70)]),
        ('lane="b_1" pos="-50" endPos="-10"', [("b", [1], 250, 290)]),
        ('lane="b_1" endPos="100" length="30"', [("b", [1], 70, 100)]),
        ('lanes="a_0 :j_0_0 b_0" pos="400" endPos="9"', [("a", [0], 400, 500), ("b", [0], 0, 9)]),
    ],
)
def test_a_lane_area_detector_covers_what_its_attributes_say(sample, attributes, spans):
    area = sample(additional=f'<e2Detector id="d" {attributes}/>').area_detectors["d"]
    assert [(s.link, s.lanes, s.from_position, s.to_position) for s in area.stretches] == spans


def test_an_entry_exit_detector_times_the_vehicles_between_its_lines(sample):
    lines = '<detEntry lane="long_0" pos="100"/><detExit lane="long_0" pos="-200"/>'
    section = f'<entryExitDetector id="d" period="900">{lines}</entryExitDetector>'
    row = run(sample, flow("long c"), additional=section, net=BYPASS).section_detectors.iloc[0]
    assert (row["entered"], row["left"], row["travel_time_s"]) == approx((30, 30, 600 / 30))


def test_a_trip_allows_for_the_red_light_of_an_empty_street(sample):
    """The mean wait is 90² / (2 × 120) = 34 s, and the way round takes 20 s more."""
    logic = '<tlLogic id="k" programID="0"><phase duration="30" state="G"/>'
    logic += '<phase duration="90" state="r"/></tlLogic>'
    way = '<connection from="b" to="c"'
    net = BYPASS | {way: f'{logic}{way} tl="k" linkIndex="0"'}
    assert went_round(run(sample, '<trip id="t" depart="99" from="a" to="c"/>', net=net)) == [99]
