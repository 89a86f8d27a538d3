"""Each controller against its rule. Saturation flows are 1,800 veh/h a lane, lost times 10 s."""

import pytest

import sliproad
from support import DATA, Alarm, link, needs_data

TYPES = ["fixed-time", "webster", "actuated", "max-pressure", "equisaturation"]
TYPES += ["delay-minimisation", "p0"]
WIDE_MAIN = {"w": 2, "e": 2}


def run(scenario, controller, model="ltm", **settings):
    controllers = {"controllers": {"c": {"type": controller, **settings}}}
    return sliproad.Simulation({"macro": {"step": 1}} | scenario | controllers, model=model).run()


@pytest.mark.parametrize(("loss", "longer", "shorter"), [(0, 27, 13), (2, 34 + 2, 17 + 2)])
def test_websters_cycle_and_splits_follow_from_the_flow_ratios(
    crossroads, greens, loss, longer, shorter
):
    # Flow ratios 0.4 and 0.2: (1.5 × 10 + 5) / 0.4 = 50 s, with 40 s of green shared 2 to 1.
    # With 2 s more lost in each stage, the cycle is 65 s, with 51 s of effective green.
    scenario = crossroads({"we": 720, "ew": 500, "ns": 360, "sn": 100})
    results = run(scenario, "webster", min_cycle=30, start_loss=loss, saturation_flow="1800 veh/h")
    assert set(greens(results, "we")) == {longer}
    assert set(greens(results, "ns")) == {shorter}


def test_websters_cycle_is_capped_when_demand_exceeds_capacity(crossroads, greens):
    results = run(crossroads({"we": 1200, "ns": 1200}), "webster")
    assert set(greens(results, "we")) == set(greens(results, "ns")) == {55}


def test_on_a_one_way_street_the_offset_is_the_travel_time():
    stages = {"main": {"green": ["street"]}, "walk": {"min_green": 20}}
    street = {
        "time": {"duration": 600},
        "links": {"a": link("0", "1", 300), "b": link("1", "2", 340), "c": link("2", "3", 100)},
        "connections": [
            {"from": start, "to": end, "signal": start, "group": "street"}
            for start, end in ("ab", "bc")
        ],
        "signals": {name: {"stages": stages} for name in "ab"},
        "flows": {"cars": {"origin": "a", "flow": "600 veh/h"}},
    }
    rows = run(street, "webster", cycle=60).signals.query("state == 'G' and begin_s > 0")
    assert set(rows.query("signal == 'a'")["begin_s"] % 60) == {0}
    assert set(rows.query("signal == 'b'")["begin_s"] % 60) == {340 / 20}


@pytest.mark.parametrize("model", ["micro", "ltm"])
@pytest.mark.parametrize(
    ("policy", "main_green"),
    # 600 veh/h on two lanes against 300 on one: equal flow ratios, but twice the load.
    [("equisaturation", 30), ("delay-minimisation", 30), ("p0", 40)],
)
def test_a_policy_settles_on_its_split(crossroads, greens, model, policy, main_green):
    flows = {"we": 600, "ns": 300}
    scenario = crossroads(flows, lanes=WIDE_MAIN, greens={"main": 10, "side": 50})
    results = run(scenario, policy, model)
    # Greens are whole seconds, and the vehicle that arrives as the red begins counts as left over.
    assert greens(results, "we", after=900).mean() == pytest.approx(main_green, abs=1.5)
    assert greens(results, "ns", after=900).mean() == pytest.approx(60 - main_green, abs=1.5)


def test_above_capacity_delay_minimisation_leaves_the_queue_on_the_narrow_road(crossroads, greens):
    scenario = crossroads({"we": 2000, "ns": 1200}, lanes=WIDE_MAIN, duration=1800)
    fastest_first, equal = (
        run(scenario, name) for name in ("delay-minimisation", "equisaturation")
    )
    assert greens(fastest_first, "we", after=900).mean() >= 70 * 2000 / (2 * 1900)
    assert fastest_first.summary["total_time_veh_h"] < equal.summary["total_time_veh_h"]


@pytest.mark.parametrize("model", ["micro", "ltm"])
def test_actuated_green_rests_until_somebody_waits(crossroads, model):
    results = run(crossroads({"we": 300}, duration=600), "actuated", model)
    assert list(results.signals.query("group == 'we'")["state"]) == ["G"]


@pytest.mark.parametrize("model", ["micro", "ltm"])
def test_actuated_green_maxes_out_at_short_headways_and_gaps_out_at_long(crossroads, greens, model):
    results = run(crossroads({"we": 1500, "ns": 120}, max_green=40), "actuated", model)
    assert set(greens(results, "we", after=100)) == {40}  # headways of 2.4 s
    assert set(greens(results, "ns", after=100)) <= {
        7,
        8,
        9,
        10,
    }  # two vehicles, or one just behind


def test_a_queue_clears_before_its_green_gaps_out(crossroads, greens):
    # With equal flow ratios y, a green that just clears its queue lasts y × 10 s / (1 − 2 y).
    scenario = crossroads({"we": 720, "ns": 720}, duration=1200, min_green=2)
    scenario["macro"] = {"step": 0.25, "capacity": "1800 veh/h", "stop_line_capacity": 1}
    results = run(scenario, "actuated", interval=0.25)
    # It ends with a fraction of a vehicle to go, and the arrivals in the gap.
    assert greens(results, "we", after=700).mean() == pytest.approx(20, abs=2)


@pytest.mark.parametrize("model", ["micro", "ltm"])
def test_max_pressure_bounds_queues_that_grow_under_an_even_split(crossroads, model):
    def left_over(controller):
        scenario = crossroads({"we": 1000, "ns": 250}, duration=2400)
        vehicles = run(scenario, controller, model).summary["vehicles"]
        return vehicles["in_network"] + vehicles["waiting"]

    assert left_over("fixed-time") > 95  # (1,000 − at most 2,000 × 30 / 70) veh/h for 40 min
    assert left_over("max-pressure") < 50  # 19 are under way, and a cycle brings under 30


def test_max_pressure_starves_nobody(crossroads):
    scenario = crossroads({"we": 1500, "ns": 20}, max_green=600)
    delays = run(scenario, "max-pressure", "micro", max_wait=60).trips.query("origin == 'n-in'")
    assert delays["delay_s"].max() < 60 + 5 + 10  # the intergreen, and stopping and starting


def test_a_controller_is_refused_a_signal_or_stage_that_does_not_exist(crossroads):
    with pytest.raises(sliproad.InputError, match=r"controllers\.c: .*signal 'y'"):
        run(crossroads({}), "actuated", signals=["y"])
    with pytest.raises(sliproad.InputError, match=r"controllers\.c: .*never gets green"):
        run(crossroads({}), "fixed-time", greens={"main": 20})


def test_two_controllers_on_one_signal_get_a_warning(crossroads):
    both = [sliproad.Actuated(), sliproad.MaxPressure(signals="x")]
    (warning,) = sliproad.Simulation(crossroads({"we": 100}), controllers=both).warnings
    assert "Actuated and MaxPressure share the signal 'x'" in warning


@pytest.mark.parametrize("controller", TYPES)
def test_no_controller_drops_the_stage_for_pedestrians(crossroads, controller):
    stages = {"main": {"green": ["we"]}, "side": {"green": ["ns"]}, "walk": {"min_green": 20}}
    rows = run(crossroads({"we": 400, "ns": 200}, stages, 600), controller).signals
    starts = rows.query("state == 'G'")["begin_s"].sort_values()
    ends = rows.query("state == 'y'")["end_s"].sort_values()
    assert sum(start - ends[ends <= start].max() >= 20 for start in starts) >= 3


@needs_data
@pytest.mark.parametrize("controller", TYPES)
def test_every_controller_runs_an_imported_city(controller):
    city = DATA / "sumo" / "cologne1" / "cologne1.sumocfg"
    overrides = {"controllers": {"c": {"type": controller}}}
    simulation = sliproad.Simulation(city, overrides=overrides)
    simulation.run_until(simulation.time + 600)
    summary = simulation.results().summary
    assert summary["collisions"] == summary["stuck"] == 0
    assert summary["vehicles"]["arrived"] > summary["vehicles"]["demanded"] / 2


@pytest.mark.parametrize("model", ["micro", "ltm"])
def test_fixed_time_plans_take_over_at_their_times(crossroads, greens, model):
    plans = {"00:10": {"greens": {"main": 45, "side": 15}}}
    scenario = crossroads({"we": 300, "ns": 300}, duration=1200)
    results = run(scenario, "fixed-time", model, greens={"main": 20, "side": 40}, plans=plans)
    shown = results.signals.query("group == 'we' and state == 'G' and 100 < begin_s < 500")
    assert set(shown["end_s"] - shown["begin_s"]) == {20}
    assert set(greens(results, "we", after=750)) == {45}
    with pytest.raises(sliproad.InputError, match=r'plans\."00:10"\.greens: .* never gets green'):
        run(scenario, "fixed-time", plans={"00:10": {"greens": {"main": 20}}})


def test_after_an_alarm_a_signal_returns_to_the_plan_that_a_controller_had_set(crossroads, greens):
    usual = sliproad.FixedTime(greens={"main": 17, "side": 11})
    special = sliproad.FixedTime(greens={"main": 41, "side": 11}, when="busy")
    results = sliproad.run(
        crossroads({"we": 300, "ns": 300}), controllers=[Alarm(begin=300, end=900), usual, special]
    )
    assert 41 in greens(results, "we")
    assert set(greens(results, "we", after=1200)) == {17}


@pytest.mark.parametrize("kind", ["actuated", "max-pressure", "webster", "adaptive", "p0"])
@pytest.mark.parametrize("model", ["micro", "ltm"])
def test_a_bus_lane_with_the_only_light_on_its_road_is_served(kind, model):
    road = {"length": 300, "speed_limit": "50 km/h"}
    lit = {"from": "in", "to": "out", "from_lane": 0, "to_lane": 0, "signal": "x", "group": "bus"}
    scenario = {
        "links": {
            "in": {"from": "a", "to": "x", "lanes": [{"allow": ["bus"]}, {}], **road},
            "side": {"from": "s", "to": "x", **road},
            "out": {"from": "x", "to": "b", "lanes": 2, **road},
        },
        "connections": [
            lit,
            {"from": "in", "to": "out", "from_lane": 1, "to_lane": 1},
            {"from": "side", "to": "out", "signal": "x", "group": "side"},
        ],
        "signals": {"x": {"stages": {name: {"green": [name]} for name in ("side", "bus")}}},
        "flows": {
            "cars": {"origin": "side", "flow": "400 veh/h", "end": 600},
            "buses": {"origin": "in", "flow": "60 veh/h", "mix": {"bus": 1}, "end": 600},
        },
    }
    counts = run(scenario, kind, model).summary["vehicles"]
    assert counts["arrived"] == pytest.approx(counts["demanded"], abs=0.5)
