"""The search for fixed plans, and reserve capacity."""

import pytest

import sliproad
from sliproad.controllers.reserve.cell import CellReserve
from sliproad.controllers.reserve.growth import grown, largest
from support import link, sliproad_command

QUICK = {"method": "fixed", "replications": 2, "workers": 1}


def one_way_street():
    """Two signals, 30 s apart."""
    links = {"in": link("w", "a", 300, "15 m/s"), "mid": link("a", "b", 450, "15 m/s")}
    links["out"] = link("b", "e", 100, "15 m/s")
    connections = [
        {"from": "in", "to": "mid", "signal": "a", "group": "main"},
        {"from": "mid", "to": "out", "signal": "b", "group": "main"},
    ]
    for name in "ab":
        links[f"{name}-in"] = link(f"{name}n", name, 200, "15 m/s")
        links[f"{name}-out"] = link(name, f"{name}s", 100, "15 m/s")
        connections.append(
            {"from": f"{name}-in", "to": f"{name}-out", "signal": name, "group": "side"}
        )
    stages = {"main": {"green": ["main"]}, "side": {"green": ["side"]}}
    return {
        "time": {"duration": 1800},
        "links": links,
        "connections": connections,
        "signals": {name: {"stages": stages} for name in "ab"},
        "flows": {name: {"origin": name, "flow": "500 veh/h"} for name in ("in", "a-in", "b-in")},
        "macro": {"free_speed": "15 m/s"},
    }


def test_on_a_one_way_street_the_offset_is_the_travel_time():
    results = sliproad.optimise_signals(one_way_street(), min_cycle=70, max_cycle=70, **QUICK)
    begins = results.plans.query("stage == 'main'").set_index("signal")["begin_s"]
    # Within the start-up loss and the model's step.
    assert (begins["b"] - begins["a"]) % 70 == pytest.approx(30, abs=3)
    assert results.summary["variants"]["optimised"]["change_pct"]["mean"] < 0


def test_at_a_lone_signal_cycle_and_splits_are_near_websters(crossroads):
    scenario = crossroads({"we": 750, "ns": 375})
    for flow in scenario["flows"].values():
        flow["arrivals"] = "random"
    scenario["macro"] = {"capacity": "1800 veh/h", "stop_line_capacity": 1}
    results = sliproad.optimise_signals(scenario, **QUICK)
    best = results.cycles.set_index("cycle_s")["delay_veh_h"].idxmin()
    websters = (1.5 * 14 + 5) / (1 - 1125 / 1800)
    # Webster found delay to be flat from three quarters of his cycle to one and a half times it.
    assert 0.75 * websters <= best <= 1.5 * websters
    greens = results.summary["plans"]["x"]["greens_s"]
    assert (greens["main"] - 2) / (greens["side"] - 2) == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("drop", [False, True])
def test_only_a_stage_that_nobody_needs_is_dropped_and_only_on_request(crossroads, drop):
    stages = {
        "main": {"green": ["we", "ew"], "permitted": ["wn"]},
        "turn": {"green": ["wn"]},
        "side": {"green": ["ns"]},
        "quiet": {"green": ["sw"]},
        "walk": {},
    }
    scenario = crossroads({"we": 300, "ew": 200, "wn": 10, "ns": 200}, stages, duration=900)
    summary = sliproad.optimise_signals(scenario, drop_stages=drop, min_cycle=100, **QUICK).summary
    assert set(stages) - set(summary["plans"]["x"]["greens_s"]) == ({"turn"} if drop else set())


def test_a_controller_keeps_the_signals_that_are_not_retimed():
    scenario = one_way_street() | {"controllers": {"lights": {"type": "actuated"}}}
    summary = sliproad.optimise_signals(scenario, signals=["b"], min_cycle=110, **QUICK).summary
    file = summary["includes"]["signals.toml"]
    entries = file["settings"] or file["rejected"]
    assert (entries["lights"]["signals"], entries["plan-b"]["signals"]) == (["a"], ["b"])
    assert not any("share the signal" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("threshold", [0.0, 0.01, 0.37, 1.0, 4.56, 10.0])
@pytest.mark.parametrize("guess", [0.0, 1.0, 9.9])
def test_the_largest_multiplier_is_found_from_any_guess(threshold, guess):
    assert largest(lambda multiplier: multiplier <= threshold, guess) == threshold


def test_single_trips_grow_with_the_multiplier_and_keep_those_of_smaller_ones(crossroads):
    trips = {f"t{n}": {"origin": "w-in", "depart": n} for n in range(1000)}
    scenario = sliproad.load(crossroads({}) | {"trips": trips})
    less, more, most = (grown(scenario, multiplier).trips for multiplier in (0.5, 1.3, 2.0))
    assert less.keys() < scenario.trips.keys() < more.keys() < most.keys()
    # Three standard deviations of a binomial count.
    assert [len(less), len(more), len(most)] == pytest.approx([500, 1300, 2000], abs=48)


def test_a_lone_signal_carries_its_capacity_and_what_its_road_can_store(crossroads):
    scenario = crossroads({"we": 600}, duration=7000, greens={"main": 40, "side": 20}, arm=212)
    scenario["macro"] = {
        "capacity": "1800 veh/h",
        "jam_density": "150 veh/km",
        "stop_line_capacity": 1,
    }
    capacity, storage = 1800 * 40 / 70, 200 * 0.15 * 3600 / 7000
    carried = 600 * CellReserve(sliproad.load(scenario), 0.0, 1.0).multiplier({})
    assert capacity - 6 <= carried <= capacity + storage
    assert 600 * CellReserve(sliproad.load(scenario), 0.0, 0.3).multiplier({}) < capacity


@pytest.fixture(scope="module")
def staggered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reserve")
    flags = "--min-cycle", "90 s", "--max-cycle", "90 s", "--replications", 3, "--out", "o"
    done = sliproad_command("optimise", "reserve", "staggered", *flags, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "o"


def test_the_staggered_junction_carries_more_than_the_papers_multiplier(staggered):
    summary = sliproad.open_results(staggered).summary
    assert summary["cell"]["optimised"]["steady_multiplier"] >= 1.29
    assert summary["cell"]["existing"]["steady_multiplier"] < 0.85
    assert summary["micro"]["existing"]["high"] < summary["micro"]["optimised"]["mean"]
    assert summary["micro"]["optimised"]["mean"] == summary["multiplier"]
    assert summary["multiplier"] < summary["cell"]["optimised"]["steady_multiplier"]
    assert "Fullest links" in (staggered / "report.html").read_text()


@pytest.mark.parametrize(("more", "held"), [(0.0, False), (0.01, True)])
def test_at_that_multiplier_and_no_higher_nobody_is_held_at_a_source(staggered, more, held):
    scale = (
        sliproad.open_results(staggered).summary["cell"]["optimised"]["steady_multiplier"] + more
    )
    changes = {"include": staggered / "signals.toml", "demand_scale": scale, "output.interval": 2}
    waiting = sliproad.run("staggered", model="ctm", overrides=changes).origins["waiting"]
    assert (waiting.max() > 0.01) == held
