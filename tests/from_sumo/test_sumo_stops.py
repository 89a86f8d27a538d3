"""Timetables, laps and parking, on generated roads. Times follow from the files' own figures."""

import pytest
from pytest import approx

import sliproad

CALM = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>'
RING = {
    '<junction id="west"': '<edge id="back" from="east" to="west">'
    '<lane id="back_0" speed="30" length="900"/></edge><junction id="west"',
    "</net>": '<connection from="c" to="back" fromLane="0" toLane="0" state="M"/>'
    '<connection from="back" to="a" fromLane="0" toLane="0" state="M"/></net>',
}
AT_THE_END = 'lane="c_0" endPos="199"'
"""From rest, the last metre takes one step."""


def arrivals(sample, routes, **parts):
    trips = sliproad.run(sample.write(CALM + routes, **parts)).trips
    return trips["arrived_s"].tolist()


@pytest.mark.parametrize(
    "times", ['until="200"', 'duration="-1" until="0:03:20"', 'duration="9" until="200"']
)
def test_a_vehicle_that_is_early_waits_for_its_time(sample, times):
    trip = f'<trip id="t" depart="30" from="a" to="c"><stop {AT_THE_END} {times}/></trip>'
    assert arrivals(sample, trip) == approx([201], abs=1)


def test_a_vehicle_that_is_late_still_dwells(sample):
    trip = f'<trip id="t" depart="0" from="a" to="c"><stop {AT_THE_END} duration="50" {{}}/></trip>'
    assert arrivals(sample, trip.format('until="5"')) == arrivals(sample, trip.format(""))


def test_the_timetable_of_a_flow_moves_on_with_each_vehicle(sample):
    flow = '<flow id="f" from="a" to="c" begin="100" period="300" number="3">'
    found = arrivals(sample, f'{flow}<stop {AT_THE_END} until="250"/></flow>')
    assert found == approx([251, 551, 851], abs=1)


def test_the_times_of_a_named_route_count_from_departure_and_those_of_an_inner_one_do_not(sample):
    route = f'edges="a b c"><stop {AT_THE_END} until="500"/></route>'
    vehicles = f'<vehicle id="inner" depart="100"><route {route}</vehicle>'
    vehicles += f'<route id="r" {route}<vehicle id="named" depart="200" route="r"/>'
    assert arrivals(sample, vehicles) == approx([501, 701], abs=1)


def test_a_repeated_route_calls_on_every_lap_one_cycle_later(sample):
    route = '<route id="r" edges="back a b c" repeat="2" cycleTime="400">'
    route += f'<stop {AT_THE_END} until="300"/></route><vehicle id="v" depart="0" route="r"/>'
    simulation = sliproad.Simulation(sample.write(CALM + route, net=RING))
    for lap in range(3):
        simulation.run_until(299 + 400 * lap)
        assert simulation.results().trips["distance_m"][0] == approx(1910 * (lap + 1), abs=25)
    assert simulation.run().trips["arrived_s"][0] == approx(1101, abs=1)


@pytest.mark.parametrize(
    ("stop", "blocks"),
    [('lane="c_0" endPos="90"', True), ('lane="c_0" endPos="90" parking="true"', False),
     ('parkingArea="p"', False), ('parkingArea="kerbside"', True)],
)  # fmt: skip
def test_a_parked_vehicle_leaves_its_lane_free(sample, stop, blocks):
    areas = '<parkingArea id="p" lane="c_0" endPos="90"/>'
    areas += '<parkingArea id="kerbside" lane="c_0" endPos="90" onRoad="true"/>'
    trips = f'<trip id="p" depart="0" from="a" to="c"><stop {stop} duration="900"/></trip>'
    trips += '<trip id="t" depart="100" from="a" to="c"/>'
    parked, passing = arrivals(sample, trips, additional=areas)
    assert 900 < parked < 960
    assert (passing > parked) == blocks


def test_a_bus_may_set_out_from_its_first_stop(sample):
    stop = f'<stop {AT_THE_END} until="50"/>'
    t = sample(f'<trip id="t" depart="0" from="c" to="c" departPos="stop">{stop}</trip>').trips["t"]
    assert (t.entry_position, t.entry_speed, t.timetable) == (199, 0, [50])


@pytest.mark.parametrize(
    ("trip", "distance"),
    [
        ('departPos="150" arrivalPos="20">', 1910 - 130),
        (
            '><stop lane="c_0" endPos="150" duration="1"/>'
            '<stop lane="c_0" endPos="50" duration="1"/>',
            2110,
        ),
    ],
)
def test_a_trip_goes_round_to_get_further_back_on_its_edge(sample, trip, distance):
    path = sample.write(f'<trip id="t" depart="0" from="c" to="c" {trip}</trip>', net=RING)
    assert sliproad.run(path).trips["distance_m"][0] == approx(distance, abs=10)  # either lane of a
