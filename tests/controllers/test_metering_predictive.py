"""Model-predictive metering, where the model is right and the best plan is known."""

from itertools import product

import numpy as np
import pytest

import sliproad
from sliproad.controllers.ramp.predictive import _measure, best_plan
from sliproad.sim.macro.prediction import Forecast, Predictor
from support import alike, freeway

CAPACITY = 3600


def merge(duration="40 min", main=2750, ramp=1000, drop="10%", **law):
    """A merge that carries 3,600 veh/h until a queue forms."""
    on_ramp = {"at": "1500 m", "flow": {0: "600 veh/h", "5 min": f"{ramp} veh/h"}, "meter": True}
    scenario = freeway(duration, flow=f"{main} veh/h", on_ramps={"ramp": on_ramp})
    macro = {"capacity": "2000 veh/h", "merge_capacity": "90%", "capacity_drop": drop}
    law = {"type": "predictive-metering", "meters": "ramp"} | law
    return scenario | {"vehicle_types": alike(), "macro": macro, "controllers": {"law": law}}


def forecast_at(scenario, when, horizon):
    simulation = sliproad.Simulation(scenario | {"controllers": {}}, model="ctm")
    road = simulation.road
    road.set_meter_rate("ramp", "700 veh/h")
    simulation.run_until(when - 5)
    road.traffic("ramp")
    simulation.run_until(when)
    predictor = Predictor(road.scenario, "ctm")
    return simulation, Forecast(predictor, _measure(road), road._devices, ["ramp"], horizon)


def test_the_best_rate_fills_the_merge_without_breaking_it_down():
    meters = sliproad.run(merge(), model="ctm").meters.query("360 <= begin_s < 1500")
    # The search's last step is 25 veh/h.
    assert meters["flow_veh_h"].mean() == pytest.approx(CAPACITY - 2750, abs=25.1)


def test_a_merge_with_room_is_not_metered():
    meters = sliproad.run(merge(main=2400), model="ctm").meters.query("begin_s >= 300")
    assert meters["rate_veh_h"].isna().all()


def test_a_queue_limit_is_kept_although_it_costs_time():
    laws = {}, {"max_queue": 50}
    free, limited = (sliproad.run(merge("50 min", **law), model="ctm") for law in laws)
    # 150 veh/h are held from minute 5, until the end of the demand is well within the horizon.
    assert free.meters["queue_veh"].max() > 80
    # It lets go when one more interval, which adds 3 vehicles, would pass the limit. The search's
    # steps in rate leave as many again.
    assert 44 <= limited.meters["queue_veh"].max() <= 50
    assert limited.summary["total_time_veh_h"] > free.summary["total_time_veh_h"]


def test_roadworks_are_foreseen_from_when_they_begin():
    scenario = merge(main=1200, ramp=900)
    scenario["corridor"]["incidents"] = {"works": {"at": "2400 m", "lanes": [0], "begin": "5 min"}}
    simulation = sliproad.Simulation(scenario | {"controllers": {}}, model="ctm")
    road, predictor = simulation.road, Predictor(simulation.scenario, "ctm")
    for when, flows_freely in (240, True), (300, False):
        simulation.run_until(when)
        ahead = Forecast(predictor, _measure(road), road._devices, ["ramp"], 600)
        assert ahead.flows_freely(np.array([[0.5]])) == flows_freely


def test_the_forecast_is_what_then_happens():
    simulation, ahead = forecast_at(merge(), 600, 600)
    plan = np.array([[400, 900]]) / 3600
    ahead.outcome(plan / 2)  # which must leave no trace
    before = simulation.results().summary["total_time_veh_h"]
    for rate, until in zip(plan[0], (900, 1200), strict=True):
        simulation.road.set_meter_rate("ramp", rate)
        simulation.run_until(until)
    spent = simulation.results().summary["total_time_veh_h"] - before
    # The state passes through the measuring cells, which are not the model's own.
    assert ahead.outcome(plan)[0] / 3600 == pytest.approx(spent, rel=0.01)


def test_a_short_first_move_is_the_same_as_that_many_equal_parts():
    simulation, equal = forecast_at(merge(), 600, 300)
    road = simulation.road
    short = Forecast(
        Predictor(road.scenario, "ctm"), _measure(road), road._devices, ["ramp"], 300, 60
    )
    expected = equal.outcome(np.array([[200, 900, 900, 500, 500]]) / 3600)
    assert short.outcome(np.array([[200, 900, 500]]) / 3600) == pytest.approx(expected)


def test_a_merge_knows_the_joining_flow_although_nobody_is_joining_just_now():
    simulation, _ = forecast_at(merge(), 600, 300)
    road = simulation.road
    now = _measure(road)
    now = now._replace(vehicles=0 * now.vehicles)
    ahead = Forecast(Predictor(road.scenario, "ctm"), now, road._devices, ["ramp"], 300)
    assert ahead._links["joining"].max() * 3600 == pytest.approx(700, rel=0.01)


@pytest.mark.parametrize("when", [240, 600])
def test_the_search_gains_as_much_as_brute_force(when):
    _, ahead = forecast_at(merge(), when, 900)

    def cost(plan):
        return ahead.outcome(plan)[0]

    rates = np.append(np.arange(200, 901, 50) / 3600, np.inf)
    least = min(cost(np.array([plan])) for plan in product(rates, repeat=2))
    wide_open = np.full((1, 2), np.inf)
    found = best_plan(cost, rates[[0, -2, -1], None, None], [wide_open], 100)
    assert cost(wide_open) - cost(found) > 0.95 * (cost(wide_open) - least) > 0


def test_the_forecast_never_sees_the_vehicles_that_the_seed_drew():
    def expected(seed):
        scenario = merge() | {"seed": seed}
        scenario["macro"]["demand"] = "drawn"
        return Predictor(sliproad.load(scenario), "ctm").layout.world.demand

    assert (expected(1) == expected(2)).all()
    assert expected(1)[:, -1].sum() == pytest.approx((2750 * 40 + 600 * 5 + 1000 * 35) / 60)


@pytest.mark.parametrize("model", ["ctm", "ltm", "metanet"])
def test_a_run_repeats_whichever_model_predicts(model):
    scenario = merge("8 min", model=model, tries=20)
    first, second = (sliproad.run(scenario, seed=3).meters for _ in range(2))
    assert first.equals(second)
    assert first["rate_veh_h"].dropna().between(239.99, 900.01).all()
