"""A run's table of movements has the demand, the capacity and their ratio."""

from itertools import pairwise

import numpy as np
import pytest

import sliproad
from sliproad.report.run.report import run_report
from support import link, one_light, sliproad_command

PLAN = ((30, "G"), (3, "y"), (27, "r"))
CAPACITY = 1900 * 30 / 60


def signal(flow, length=400, minutes=20, **more):
    scenario = one_light(PLAN, f"{flow} veh/h", 120 + 60 * minutes, length, **more)
    scenario["time"]["warm_up"] = 120
    return scenario


def first_row(scenario, **more):
    return sliproad.run(scenario, **more).movements.iloc[0]


@pytest.mark.parametrize("length", [50, 400, 1500])
@pytest.mark.parametrize("flow", [400, 1400])
def test_demand_includes_those_who_queue_or_wait_to_enter(flow, length):
    made = first_row(signal(flow, length))
    assert made["capacity_veh_h"] == pytest.approx(CAPACITY)
    if length > 400 and flow > CAPACITY:  # the back of the queue comes to meet the traffic
        assert flow * 0.99 < made["demand_veh_h"] < flow * 1.07
    else:
        assert made["demand_veh_h"] == pytest.approx(flow, rel=0.02)
    assert made["degree_of_saturation"] == pytest.approx(made["demand_veh_h"] / CAPACITY)


def test_above_capacity_the_level_is_f_before_the_delay_is_long():
    made = first_row(signal(1.1 * CAPACITY, minutes=5))
    assert made["mean_delay_s"] < 80
    assert made["level_of_service"] == "F"


def test_the_time_in_which_a_queue_drains_does_not_lower_the_demand():
    scenario = signal(1300, length=100, minutes=60)
    scenario["flows"]["cars"]["end"] = "22 min"
    assert first_row(scenario)["demand_veh_h"] == pytest.approx(1300, rel=0.02)


def chain(rules, lengths):
    links = {f"l{n}": link(f"n{n}", f"n{n + 1}", at, "15 m/s") for n, at in enumerate(lengths)}
    ways = [
        {"from": a, "to": b} | rule for (a, b), rule in zip(pairwise(links), rules, strict=True)
    ]
    scenario = signal(1400) | {"links": links, "connections": ways}
    scenario["flows"]["cars"]["origin"] = "l0"
    return scenario


def test_a_queue_that_reaches_back_past_side_roads_is_all_the_signals_demand():
    scenario = chain([{}, {}, {"signal": "light"}], [100, 80, 80, 200])
    for n in (1, 2):
        scenario["links"][f"side{n}"] = link(f"s{n}", f"n{n}", 50)
        scenario["connections"].append({"from": f"side{n}", "to": f"l{n}", "give_way": True})
    made = sliproad.run(scenario).movements.set_index("from")
    assert made.loc["l2", "demand_veh_h"] == pytest.approx(1400, rel=0.02)
    assert np.isnan(made.loc["l1", "capacity_veh_h"])


def test_traffic_that_a_signal_holds_back_is_not_the_next_ones_demand():
    scenario = chain([{"signal": "light"}, {"signal": "open"}], [200, 300, 200])
    scenario["signals"]["open"] = {"phases": [{"duration": 60, "state": "G"}]}
    first, second = (made for _, made in sliproad.run(scenario).movements.iterrows())
    assert second["demand_veh_h"] == pytest.approx(first["flow_veh_h"], rel=0.03)
    assert (second["capacity_veh_h"], second["level_of_service"]) == (pytest.approx(1900), "A")


def test_lorries_and_a_stated_saturation_flow_lower_the_capacity():
    scenario = signal(600, minutes=60, mixes={"default": {"car": "80%", "truck": "20%"}})
    scenario["connections"][0]["saturation_flow"] = "1600 veh/h"
    results = sliproad.run(scenario)
    lorries = (results.trips["type"] == "truck").mean()
    expected = 1600 * 30 / 60 * (1 - 0.78 * lorries)
    assert results.movements["capacity_veh_h"].item() == pytest.approx(expected, rel=0.005)


def test_a_green_as_short_as_a_ramp_meters_passes_one_vehicle():
    made = first_row(one_light(((2, "G"), (4, "r")), "400 veh/h", 900, 300))
    assert (made["capacity_veh_h"], made["level_of_service"]) == (pytest.approx(600), "A")


def crossroads(control="signal", minutes=20, **approaches):
    junction = {"at": "400 m", "control": control} | approaches
    street = {"length": "800 m", "lanes": 1, "speed_limit": "50 km/h", "junctions": {"a": junction}}
    return {"time": {"duration": 300 + 60 * minutes, "warm_up": 300}, "corridor": street}


def test_capacity_comes_from_the_greens_that_a_controller_showed():
    scenario = crossroads(eastbound={"through": "700 veh/h"}, northbound={"through": "100 veh/h"})
    results = sliproad.run(scenario | {"controllers": {"c": {"type": "actuated"}}})
    greens = results.signals.query("group == 'northbound' and state == 'G'")
    share = (greens["end_s"].clip(lower=300) - greens["begin_s"].clip(lower=300)).sum() / 1200
    made = results.movements.query("`from` == 'a-from-south' and turn == 'through'")
    assert made["capacity_veh_h"].item() == pytest.approx(1900 * share, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("control", ["signal", "stop", "give-way", "all-way-stop", "roundabout"])
def test_a_standing_queue_discharges_at_about_the_capacity(control):
    street = {"left": "40 veh/h", "through": "250 veh/h", "right": "50 veh/h"}
    side = {"left": "300 veh/h", "through": "900 veh/h", "right": "300 veh/h"}
    plan = {"signal": {"greens": {"main": 30, "side": 30}}}
    scenario = crossroads(control, 120, eastbound=street, westbound=street, northbound=side, **plan)
    made = sliproad.run(scenario).movements.query("`from` == 'a-from-south'")
    # The drivers are fitted to the Manual to about 15%, and chance adds a little. Its figure for
    # giving way is that of a stop sign, which drivers who need not stop can better.
    assert made["flow_veh_h"].sum() == pytest.approx(made["capacity_veh_h"].sum(), rel=0.25)
    assert set(made["level_of_service"]) == {"F"}


def test_the_summary_and_the_report_give_the_degree_of_saturation(tmp_path):
    printed = sliproad_command(
        "run", "arterial", "--set", "time.end=07:33", "--out", "o", cwd=tmp_path
    )
    results = sliproad.open_results(tmp_path / "o")
    highest = f"{results.movements['degree_of_saturation'].max():.2f}"
    assert f"Highest saturation {highest} at" in " ".join(printed.stdout.split())
    assert "Degree of saturation" in run_report(results)
    # Results that were stored without these columns still have their report.
    results.tables["movements"] = results.movements.iloc[:, :-3]
    assert "Worst movement" in run_report(results)
