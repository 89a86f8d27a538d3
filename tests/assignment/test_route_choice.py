"""The scenario's table `route_choice`."""

import pytest

import sliproad

TOWN, RING = ["in", "town", "high-street", "out"], ["in", "ring", "out"]
STEADY = {"flows.commuters.flow": "900 veh/h", "flows.commuters.arrivals": "regular"}
STEADY |= {"flows.commuters.end": "07:40", "flows.local.flow": 0}


def entered(routes, model="micro", seed=1, **more):
    overrides = STEADY | {"route_choice.routes": routes} | more
    results = sliproad.run("two-routes", overrides=overrides, model=model, seed=seed)
    return results.links.groupby("link")["entered"].sum(), results.summary["warnings"]


@pytest.mark.parametrize("model", ["micro", "ltm"])
def test_routes_take_their_shares_by_time_of_departure(model):
    ring = {"07:00": "20%", "07:20": "60%"}
    routes = [{"links": TOWN, "share": {"07:00": "80%", "07:20": "40%"}}]
    links, _ = entered([*routes, {"links": RING, "share": ring}], model)
    assert links["ring"] == pytest.approx(300 * 0.2 + 300 * 0.6, abs=1)


def test_a_share_of_few_drivers_is_met_on_average():
    few = {"flows.commuters.flow": "12 veh/h", "flows.commuters.end": "15:20"}
    routes = [{"links": TOWN, "share": "80%"}, {"links": RING, "share": "20%"}]
    # 100 drivers, one to a deal: the standard deviation is 4.
    assert entered(routes, **few)[0]["ring"] == pytest.approx(20, abs=10)


def test_before_any_share_drivers_keep_their_own_route():
    links, _ = entered([{"links": RING, "share": {"07:30": "100%"}}])
    assert (links["town"], links["ring"]) == (450, 150)


def test_a_stated_route_gives_way_only_when_overruled():
    stated = {"flows.commuters": {"links": TOWN, "flow": "600 veh/h", "count": 50}}
    scenario = sliproad.load("two-routes").document()
    scenario["flows"] = {"commuters": stated["flows.commuters"]}
    for overrule, ring in ((False, 0), (True, 50)):
        scenario["route_choice"] = {"overrule": overrule, "routes": [{"links": RING}]}
        results = sliproad.run(scenario)
        assert results.links.query("link == 'ring'")["entered"].sum() == ring
        assert any("overrule" in text for text in results.summary["warnings"]) != overrule


def test_a_class_keeps_off_a_route_that_is_closed_to_it():
    barred = {"links.ring.lanes": [{"allow": ["truck"]}], "flows.local.mix": "truck"}
    assert entered([{"links": RING}], **barred)[0]["ring"] == 0


def test_a_broken_route_is_refused():
    with pytest.raises(sliproad.InputError, match=r"route_choice.*'in' to 'high-street'"):
        entered([{"links": ["in", "high-street", "out"]}])
