"""A crowded network, on which the kernel screens decisions, renumbers slots and uses threads."""

import numpy as np
import pytest

import sliproad
from long_road import long_road
from sliproad.sim.jit.blocks import BLOCK, Blocks
from sliproad.sim.micro.state import CROWDED, NOBODY, Vehicle
from support import least_gap, link


def freeway(**car):
    """Every ramp floods its stretch, so that the road is crowded within minutes."""
    scenario = long_road(220, 0.12)
    for number, ramp in enumerate(scenario["corridor"]["on_ramps"].values()):
        ramp |= {"flow": "1500 veh/h", "acceleration_lane": 200 * (number % 3 > 0)}
    return scenario | {"vehicle_types": {"car": car}}


def same(one, other):
    return all(table.equals(other.tables[name]) for name, table in one.tables.items())


@pytest.mark.parametrize(
    "car", [{}, {"law": "newell", "kerb_passing": 0.5}, {"law": "helly"}], ids=str
)
@pytest.mark.slow
def test_threads_change_no_result(car):
    alone = sliproad.run(freeway(**car))
    assert alone.summary["vehicles"]["in_network"] > 1.5 * CROWDED
    assert alone.summary["collisions"] == 0
    assert same(alone, sliproad.run(freeway(**car), threads=2))


@pytest.mark.slow
def test_more_threads_than_cores_and_stepping_change_no_result():
    stepped = sliproad.Simulation(freeway(), threads=7)
    for time in range(0, 400, 37):
        stepped.run_until(time)
    assert same(sliproad.run(freeway()), stepped.run())


def test_no_vehicle_is_lost_or_overlaps_as_slots_are_renumbered():
    rows = []
    simulation = sliproad.Simulation(
        freeway() | {"output": {"trajectory_interval": 20}}, on_trajectories=rows.append, threads=2
    )
    simulation.run_until(359.5)
    before = simulation.vehicles()
    simulation.run_until(360.5)
    after = simulation.vehicles()
    _, was, now = np.intersect1d(before.vehicle, after.vehicle, return_indices=True)
    assert len(was) > CROWDED
    assert np.array_equal(before.length[was], after.length[now])
    assert np.abs(before.speed[was] - after.speed[now]).max() <= 9  # a second of emergency braking
    counts = simulation.results().summary["vehicles"]
    assert counts["in_network"] == len(after.vehicle)
    assert min(least_gap(batch) for batch in rows) > 0


def test_drivers_change_lanes_as_often_when_their_decisions_are_screened():
    """The same flows on one road, and on that road among enough others to make a crowd."""

    def changes(roads):
        links = {f"r{n}": link(f"a{n}", f"b{n}", 8000, "110 km/h", lanes=3) for n in range(roads)}
        flow = {"flow": "4000 veh/h", "mix": {"car": "90%", "truck": "10%"}}
        flows = {name: flow | {"origin": name} for name in links}
        results = sliproad.run({"time": {"duration": "1 h"}, "links": links, "flows": flows})
        trips = results.trips.query("origin == 'r0' and status == 'arrived'")
        return results.summary["vehicles"]["in_network"], trips["lane_changes"].mean()

    (few, in_turn), (many, screened) = changes(1), changes(20)
    assert few < CROWDED < many
    assert screened == pytest.approx(in_turn, rel=0.05)  # the two drift apart, as two seeds do


@pytest.mark.parametrize("threads", [0, -1, 65, 1.5, "two"])
def test_a_number_of_threads_that_makes_no_sense_is_refused(threads):
    with pytest.raises(sliproad.InputError, match="threads"):
        sliproad.Simulation("on-ramp", threads=threads)


def test_rows_columns_and_selections_of_the_vehicles_are_one_table():
    vehicles = Blocks.empty(Vehicle, 2 * BLOCK)
    vehicles["speed"] = np.arange(2 * BLOCK)
    vehicles[BLOCK + 1].position = 7.5
    vehicles[np.array([3, BLOCK])]["trip"] = [8, 9]
    vehicles = vehicles.doubled()
    vehicles.permute(np.arange(BLOCK + 2)[::-1])
    assert (vehicles[0].speed, vehicles[0].position, vehicles[1].trip) == (BLOCK + 1, 7.5, 9)
    assert vehicles[vehicles["trip"] != NOBODY]["speed"].tolist() == [BLOCK, 3]
    with pytest.raises(ValueError, match="read-only"):
        vehicles["speed"][0] = 1  # which would be lost, since a column is a copy
