"""One generalised cost, in every model that chooses routes."""

import pytest

import sliproad
from sliproad import InputError
from support import link


def motorway_or_lane(cost_per_km, **more):
    """`motorway` is 40 s quicker than `lane`, and 1 km longer. Lorries' time is worth 36 an hour.

    So lorries take the lane once a kilometre costs more than 40 s × 36 / 3,600 s = 0.4.
    """
    links = {"in": link("a", "b", 400), "out": link("c", "d", 200)}
    links["motorway"] = link("b", "c", 2000) | {"speed_limit": "20 m/s"}
    links["lane"] = link("b", "c", 1000) | {"speed_limit": f"{1000 / 140} m/s"}
    journey = {"origin": "in", "destination": "out", "flow": "60 veh/h", "end": "10 min"}
    return {
        "links": links,
        "vehicle_types": {kind: {"speed_factor": 1} for kind in ("car", "truck")},
        "vehicle_classes": {"truck": {"value_of_time": 36, "cost_per_km": cost_per_km}},
        "flows": {kind: journey | {"mix": kind} | more for kind in ("car", "truck")},
    }


@pytest.mark.parametrize(("cost_per_km", "expected"), [(0.3, "motorway"), (0.5, "lane")])
@pytest.mark.parametrize("routing", ["free-flow", "current"])
def test_lorries_in_a_run_trade_distance_for_time_at_their_value_of_time(
    cost_per_km, expected, routing
):
    scenario = motorway_or_lane(cost_per_km, routing=routing)
    guidance = sliproad.RouteGuidance(min_saving=1)
    trips = sliproad.run(scenario, controllers=[guidance]).trips
    assert set(trips.query("type == 'truck'")["route"]) == {f"via {expected}"}
    assert set(trips.query("type == 'car'")["route"]) == {"via motorway"}
    assert not trips["rerouted"].any()


def test_a_class_that_no_vehicle_has_cannot_be_priced():
    scenario = motorway_or_lane(0) | {"vehicle_classes": {"trucks": {"value_of_time": 30}}}
    with pytest.raises(InputError, match=r"vehicle_classes.*'truck'"):
        sliproad.load(scenario)


def test_a_value_of_time_must_be_positive():
    scenario = motorway_or_lane(0) | {"vehicle_classes": {"truck": {"value_of_time": -3}}}
    with pytest.raises(InputError, match=r"vehicle_classes\.truck\.value_of_time"):
        sliproad.load(scenario)


@pytest.mark.parametrize(("cost_per_km", "expected"), [(0.3, "motorway"), (0.5, "lane")])
@pytest.mark.parametrize("loader", ["static", "queue"])
def test_assignment_makes_the_same_trade(cost_per_km, expected, loader):
    routes = sliproad.assign(motorway_or_lane(cost_per_km), loader=loader).routes
    taken = dict(zip(routes["class"], routes["links"], strict=True))
    assert len(routes) == 2 and taken == {"car": "in motorway out", "truck": f"in {expected} out"}
