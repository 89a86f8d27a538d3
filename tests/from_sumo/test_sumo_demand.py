"""Routes, trips and flows. Defaults and counts are those that SUMO 1.28 shows."""

import pytest
from pytest import approx

import sliproad

ROUTES = '<route id="main" edges="a b c"/><route id="joining" edges="ramp b c"/>'


def flow(attributes):
    return f'<flow id="f" from="a" to="c" {attributes}/>'


def trip(attributes):
    return f'<trip id="t" depart="0" from="a" to="c" {attributes}/>'


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ('begin="10" end="70" vehsPerHour="900"', (0.25, "regular", 10, 70, None)),
        ('end="0:01:00" perHour="900"', (0.25, "regular", 0, 60, None)),
        ('begin="100" period="4"', (0.25, "regular", 100, 86500, None)),
        ('end="60" period="exp(0.25)"', (0.25, "random", 0, 60, None)),
        ('end="60" probability="0.25"', (0.25, "random", 0, 60, None)),
        ('end="60" number="15"', (0.25, "regular", 0, 60, 15)),
        ('period="4" number="15"', (0.25, "regular", 0, None, 15)),
    ],
)
def test_every_way_to_state_a_flow_gives_its_rate_and_period(sample, attributes, expected):
    f = sample(flow(attributes)).flows["f"]
    assert (f.flow[0][1], f.arrivals, f.begin, f.end, f.count) == approx(expected)


def test_a_flow_without_times_lasts_the_run(sample):
    f = sample(flow('number="4"'), options='<begin value="100"/><end value="500"/>').flows["f"]
    assert (f.begin, f.end, f.flow[0][1]) == approx((100, 500, 0.01))


def test_a_flow_takes_its_times_from_its_interval(sample):
    inner = flow('number="4"')
    f = sample(f'<interval begin="10" end="50">{inner}</interval>').flows["f"]
    assert (f.begin, f.end) == (10, 50)


def test_a_flow_that_ends_as_it_begins_still_delivers_its_number(sample):
    f = sample(flow('begin="10" end="10" number="3"')).flows["f"]
    assert (f.begin, f.end, f.count) == (10, None, 3)


def test_scale_multiplies_the_rate_and_the_number_of_a_flow(sample):
    scenario = sample(flow('period="10" number="4"'), options='<scale value="2"/>')
    f = scenario.flows["f"]
    assert (f.flow[0][1], f.count, scenario.demand_scale) == approx((0.2, 8, 1))


@pytest.mark.parametrize(("scale", "count"), [(0, 0), (0.35, 4), (2.5, 25)])
def test_scale_thins_or_multiplies_single_trips(sample, scale, count):
    trips = "".join(f'<trip id="{n}" depart="{n}" from="a" to="c"/>' for n in range(10))
    assert len(sample(trips, options=f'<scale value="{scale}"/>').trips) == count


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ("", ("best", "traffic", 0, None)),
        ('departLane="first" departSpeed="0" departPos="base"', ("kerb", 0, 0, None)),
        ('departLane="1" departSpeed="12" departPos="-20"', (1, 12, 480, None)),
        ('departLane="free" departSpeed="max" departPos="900"', ("free", "traffic", 500, None)),
        ('departSpeed="speedLimit" departPos="random_free"', ("best", "desired", "random", None)),
        ('arrivalPos="-1"', ("best", "traffic", 0, 199)),
    ],
)
def test_a_vehicle_enters_and_leaves_as_its_attributes_say(sample, attributes, expected):
    t = sample(trip(attributes)).trips["t"]
    assert (t.entry_lane, t.entry_speed, t.entry_position, t.exit_position) == expected


def test_options_set_the_default_entry(sample):
    t = sample(options='<default.departlane value="first"/><default.departspeed value="0"/>').trips
    assert (t["t"].entry_lane, t["t"].entry_speed) == ("kerb", 0)


def test_a_vehicle_follows_a_named_route_its_own_or_a_part_of_one(sample):
    trips = sample(
        '<vehicle id="named" depart="0" route="main"/>'
        '<vehicle id="own" depart="0"><route edges="a :j_0 b"/></vehicle>'
        '<vehicle id="part" depart="0" route="main" departEdge="1"/>' + ROUTES
    ).trips
    assert trips["named"].route == {"main": 1}
    assert (trips["own"].links, trips["part"].links) == (["a", "b"], ["b", "c"])


def test_a_route_distribution_becomes_shares(sample):
    scenario = sample(
        f'{ROUTES}<routeDistribution id="d"><route refId="main" probability="3"/>'
        '<route edges="b c"/></routeDistribution><vehicle id="v" depart="0" route="d"/>'
    )
    shares = scenario.trips["v"].route.items()
    assert [(scenario.routes[name], share) for name, share in shares] == [
        (["a", "b", "c"], 0.75),
        (["b", "c"], 0.25),
    ]


def test_repeat_counts_the_laps_after_the_first(sample):
    assert sample('<route id="r" edges="a b" repeat="2"/>').routes["r"] == ["a", "b"] * 3


def test_a_trip_passes_its_via_edges_or_else_its_stops(sample):
    trips = sample(
        trip('via="b"') + '<trip id="bus" depart="0" from="a" to="c"><stop busStop="s"/></trip>',
        additional='<busStop id="s" lane="b_0"/>',
    ).trips
    assert [(t.origin, t.via, t.destination) for t in trips.values()] == [("a", ["b"], "c")] * 2


def test_a_trip_between_zones_or_junctions_takes_their_nearest_edges(sample):
    trips = sample(
        '<trip id="zones" depart="0" fromTaz="in" toTaz="out"/>'
        '<trip id="junctions" depart="0" fromJunction="west" toJunction="east"/>',
        additional='<taz id="in" edges="a ramp"/><taz id="out"><tazSink id="c"/></taz>',
    ).trips
    assert [(t.origin, t.destination) for t in trips.values()] == [("ramp", "c"), ("a", "c")]


def test_ignore_route_errors_leaves_out_an_impossible_trip_with_a_warning(sample):
    backwards = '<trip id="back" depart="0" from="c" to="a"/>'
    scenario = sample(trip("") + backwards, options='<ignore-route-errors value="true"/>')
    assert list(scenario.trips) == ["t"]
    assert "no valid route" in sample.warnings[0]


def test_all_that_is_left_out_is_counted_in_one_warning(sample):
    sample(
        f'{ROUTES}<vType id="x" jmIgnoreFoeProb="1" color="red"/><person id="p"/><person id="q"/>'
        '<vehicle id="v" depart="0" route="main"><stop lane="b_0" triggered="true"/></vehicle>',
        additional='<calibrator id="c"><flow/></calibrator><poly id="lake"/>',
    )
    assert sample.warnings == (
        "Not supported, so left out of the SUMO import: "
        "<calibrator> (1), <person> (2), jmIgnoreFoeProb of <vType> (1), "
        "stops inside junctions, or with a speed or no time (1).",
    )


@pytest.mark.parametrize(
    ("routes", "cause"),
    [
        (flow('vehsPerHour="-5"'), "flow 'f': vehsPerHour=\"-5\" is negative."),
        (flow('period="0"'), "must be above 0"),
        (flow('period="2" probability="0.1"'), "not both"),
        (flow('end="9"'), "give a number"),
        (flow('begin="9" end="1" number="1"'), "is before the begin"),
        (flow('begin="7:30" number="1"'), "is not a time"),
        (trip('type="lorry"'), "there is no vehicle type 'lorry'"),
        (trip('departLane="2"'), "is not a lane of the first edge"),
        (trip('departSpeed="maks"'), "neither a number nor a known word"),
        (trip("") * 2, "used twice"),
        ('<trip id="t" depart="0" from="c" to="a"/>', "no route leads from 'c' to 'a'"),
        ('<vehicle id="v" depart="0" route="r"/>', "there is no route 'r'"),
        ('<vehicle id="v" depart="0"><route edges="a c"/></vehicle>', "no connection leads"),
        ('<route id="r" edges="a rump"/>', "there is no edge 'rump'. Did you mean 'ramp'?"),
        ('<route id="r" edges="a" repeat="999999999"/>', "edges in all"),
    ],
)
def test_a_fault_in_demand_is_refused_with_its_line_and_cause(sample, routes, cause):
    sample.write(routes)
    assert "road.rou.xml: line 2: " in sample.refusal()
    assert cause in sample.refusal()


def test_a_vehicle_on_part_of_a_route_keeps_the_stops_on_that_part(sample):
    stops = '<stop lane="a_0" duration="5"/><stop lane="c_0" duration="9"/>'
    scenario = sample(
        f'<route id="r" edges="a b c">{stops}</route>'
        '<vehicle id="v" depart="0" route="r" departEdge="1"/>'
    )
    assert [scenario.stops[name].dwell for name in scenario.trips["v"].stops] == [9]
    assert "off a vehicle's way" in sample.warnings[0]


@pytest.mark.parametrize(("number", "scale", "count"), [(3, 1.05, 3), (1, 0.3, 0), (5, 0.5, 3)])
def test_a_scaled_flow_has_the_nearest_whole_number_of_vehicles(sample, number, scale, count):
    scenario = sample(flow(f'end="900" number="{number}"'), options=f'<scale value="{scale}"/>')
    assert scenario.flows["f"].count == count


def test_a_flow_with_a_probability_counts_its_number_from_the_begin_of_the_run(sample):
    path = sample.write(flow('begin="0" probability="0.1" number="20"'), options='<b value="900"/>')
    assert sliproad.check(path)["vehicles"] == 20


def test_no_driver_wants_to_go_slower_than_the_speed_of_departure(sample):
    path = sample.write('<flow id="f" from="c" to="c" period="20" number="40" departSpeed="30"/>'
                        '<vType id="DEFAULT_VEHTYPE" sigma="0"/>')  # fmt: skip
    times = sliproad.run(path).trips["travel_time_s"]
    assert times.min() < times.max() == approx(195 / 30)  # it enters with its tail on the link


def test_a_vehicle_may_have_a_speed_factor_of_its_own(sample):
    path = sample.write('<trip id="t" depart="0" from="c" to="c" speedFactor="0.5"/>'
                        '<vType id="DEFAULT_VEHTYPE" sigma="0"/>')  # fmt: skip
    assert sliproad.run(path).trips["travel_time_s"][0] == approx(195 / 15)


def test_a_vehicle_that_departs_last_sets_out_close_behind_the_last_one(sample):
    vehicles = '<vType id="slow" maxSpeed="2" sigma="0"/><route id="r" edges="ramp b c"/>'
    vehicles += '<vehicle id="first" type="slow" route="r" depart="0" departPos="60"/>'
    vehicles += '<vehicle id="next" type="slow" route="r" depart="1" departPos="last"/>'
    simulation = sliproad.Simulation(sample.write(vehicles))
    simulation.run_until(1)
    first, second = simulation.vehicles().position
    assert first - second == approx(5 + 2.5 + 2 * 1, abs=2.1)  # length, gaps, and up to one step


def test_a_route_that_cannot_be_driven_is_no_fault_outside_the_run(sample):
    late = '<trip id="late" depart="100" from="c" to="a"/>'
    assert list(sample(trip("") + late, options='<end value="50"/>').trips) == ["t"]
    assert "outside the run" in sample.warnings[0]


def test_vehicles_out_of_order_run_with_one_warning(sample):
    trips = "\n".join(f'<trip id="{time}" depart="{time}" from="a" to="c"/>' for time in (9, 5, 3))
    assert len(sample(trips).trips) == 3
    assert ["line 3: '5' sets out before" in warning for warning in sample.warnings] == [True]


@pytest.mark.parametrize(("edge", "flows"), [("ramp", [(0.25, 0, 60)]), ("a", []), ("b", [])])
def test_a_calibrator_is_a_flow_where_no_other_traffic_passes(sample, edge, flows):
    inner = '<route id="r" edges="ramp b c"/><flow begin="0" end="60" vehsPerHour="900" route="r"/>'
    scenario = sample(additional=f'<calibrator id="c" edge="{edge}" pos="9">{inner}</calibrator>')
    assert [(f.flow[0][1], f.begin, f.end) for f in scenario.flows.values()] == flows
    assert "calibrator" in sample.warnings[0]
