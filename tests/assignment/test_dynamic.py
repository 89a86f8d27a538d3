"""`assign` around a loader."""

import json

import pytest
from textbook_networks import SHEN, ghali, grid, shen

import sliproad
from support import sliproad_command


@pytest.mark.parametrize("case", SHEN)
def test_shens_example_costs_2040_at_equilibrium_and_1560_at_best(case):
    results = sliproad.assign(shen(case), loader="queue", objective="optimum")
    summary = results.summary
    assert summary["equilibrium"]["total_time_veh_h"] == pytest.approx(2040, rel=0.005)
    assert summary["objective"] == pytest.approx(1560, rel=0.005)
    assert summary["price_of_anarchy"] == pytest.approx(2040 / 1560, rel=0.005)
    long = results.routes.query("links == 'in long out'")["route"].item()
    shares = results.route_flows.query(f"route == {long}").set_index("begin_s")["share_pct"]
    # Half go the long way until minute 36, and none after.
    assert list(shares.loc[:1800]) == pytest.approx([50] * 7, abs=3)
    assert list(shares.loc[2400:]) == pytest.approx([0] * 4, abs=3)


@pytest.mark.slow
def test_packets_come_near_the_optimum_with_one_bottleneck_and_less_near_with_three():
    one, three = (
        sliproad.assign(shen(case), loader="queue", objective="optimum", method="packets")
        for case in ("I", "III")
    )
    # Shen's Table 2 has 1,598 and 1,623 for local marginal costs.
    assert 1560 < one.summary["objective"] < 1598
    assert one.summary["objective"] < three.summary["objective"] < 1623


def test_packets_miss_the_optimum_of_ghalis_example_with_a_bypass():
    """Each vehicle of the second stream pushes one of the first into the third, which costs a
    minute that no local marginal cost shows. So all should take a bypass of 40 s, and some stay."""
    asked = {"loader": "queue", "objective": "optimum", "method": "packets"}
    total = 3600 * sliproad.assign(ghali(bypass=40), **asked).summary["objective"]
    assert 1.004 * 600 * 40 < total < 36_000


def test_an_optimum_keeps_a_queue_from_blocking_the_fork():
    summary = sliproad.assign(shen("III"), loader="ltm", objective="optimum").summary
    # The short route holds too little to be worth leaving, so all take it: 2,100 vehicle-hours.
    assert summary["equilibrium"]["total_time_veh_h"] == pytest.approx(2100, rel=0.005)
    assert summary["objective"] == pytest.approx(1560, rel=0.005)


@pytest.mark.parametrize(("loader", "gap"), [("queue", 0.01), ("ltm", 0.05)])
@pytest.mark.parametrize("seed", range(3))
def test_a_random_grid_settles_and_keeps_its_vehicles(loader, gap, seed):
    results = sliproad.assign(grid(seed), loader=loader, gap=gap, anarchy=False)
    summary, routes = results.summary, results.routes
    assert summary["converged"] and summary["unfinished"] == 0
    assert routes["vehicles"].sum() == pytest.approx(summary["vehicles"])
    # The routes' times are read from a table, and the total comes from the packets themselves.
    read = routes["vehicles"] @ routes["mean_time_s"] / 3600
    assert read == pytest.approx(summary["total_time_veh_h"], rel=0.01)


def test_in_the_micro_model_two_routes_take_equally_long(tmp_path):
    done = sliproad_command("assign", "two-routes", "--loader", "micro", cwd=tmp_path)
    folder = tmp_path / "results" / "two-routes-assign-micro"
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["relative_gap"] < 0.02 and "Demand is beyond capacity" in done.stderr
    assert "Relative gap" in (folder / "report.html").read_text()
    replay = sliproad.run("two-routes", overrides={"include": folder / "routes.toml"})
    assert replay.summary["total_time_veh_h"] == pytest.approx(summary["total_time_veh_h"])
    # The gap once more, from the drivers' own times in the quarter-hours when both routes are used.
    trips = replay.trips.query("origin == 'in'")
    trips = trips.assign(time=trips["arrived_s"] - trips["depart_s"], part=trips["depart_s"] // 900)
    cells = trips.groupby(["part", trips["distance_m"] > 5000])["time"].agg(["mean", "size"])
    excess = cells["mean"] - cells["mean"].groupby("part").transform("min")
    peak = cells.index.get_level_values("part").isin([29, 30])
    assert cells[peak].shape[0] == 4
    assert (excess * cells["size"])[peak].sum() / cells[peak].prod(axis=1).sum() < 0.02


def test_in_the_micro_model_braess_s_shortcut_slows_everybody():
    found = {
        variant: sliproad.assign("braess", variant=variant, loader="micro").summary
        for variant in ("shortcut", "no-shortcut")
    }
    assert all(summary["relative_gap"] < 0.02 for summary in found.values())
    # In point queues each of two queues grows to 140 s, against a trip of 420 s.
    assert found["shortcut"]["objective"] > 1.1 * found["no-shortcut"]["objective"]


def test_a_warm_start_needs_one_iteration(tmp_path):
    sliproad.assign("braess", loader="queue", anarchy=False, out=tmp_path / "a", report=False)
    again = sliproad.assign("braess", loader="queue", anarchy=False, warm_start=tmp_path / "a")
    assert again.summary["iterations"] == 1 and again.summary["converged"]


def test_stopping_short_is_said(tmp_path):
    summary = sliproad.assign("braess", loader="queue", iterations=2, out=tmp_path / "a").summary
    assert not summary["converged"] and summary["relative_gap"] > summary["target_gap"]
    assert "stopped short" in (tmp_path / "a" / "report.html").read_text()


@pytest.mark.parametrize("loader", ["queue", "ltm", "micro"])
def test_drivers_avoid_a_closed_road(loader):
    shut = {"incidents.shut": {"link": "town", "lanes": [0, 1]}}
    results = sliproad.assign("two-routes", loader=loader, overrides=shut, anarchy=False)
    assert results.links.set_index("link")["vehicles"]["town"] == 0
    assert results.summary["converged"]


@pytest.mark.parametrize("loader", ["queue", "ltm"])
def test_traffic_with_no_way_past_a_closure_is_reported(loader, tmp_path):
    shut = {"incidents.shut": {"link": "out", "lanes": [0, 1, 2], "begin": "07:30"}}
    summary = sliproad.assign(
        "two-routes", loader=loader, overrides=shut, out=tmp_path / "a"
    ).summary
    assert summary["unfinished"] > 800 and not summary["converged"]
    assert any("never arrive" in text and "'out'" in text for text in summary["warnings"])


def test_an_unconnected_pair_is_named():
    back = {"flows.back": {"origin": "ring", "destination": "town", "flow": "1 veh/h", "count": 1}}
    with pytest.raises(sliproad.InputError, match="'town' cannot be reached from 'ring'"):
        sliproad.assign("two-routes", loader="queue", overrides=back)


@pytest.mark.parametrize("loader", ["queue", "ltm", "micro"])
@pytest.mark.parametrize("change", [{"time.end": "07:40"}, {"demand_scale": 0}])
def test_a_scenario_with_nobody_to_choose_still_runs(loader, change, tmp_path):
    asked = {"loader": loader, "objective": "optimum", "out": tmp_path / "a"}
    summary = sliproad.assign("arterial", overrides=change, **asked).summary
    assert summary["equilibrium"]["relative_gap"] == 0
    assert any("Nobody is free" in text or "No vehicle" in text for text in summary["warnings"])


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"loader": "ctm"}, "--loader"),
        ({"loader": "queue", "objective": "logit"}, "equilibrium or optimum"),
        ({"loader": "queue", "method": "path"}, "paths"),
        ({"loader": "queue", "interval": "1 s"}, "too many"),
        ({"loader": "queue", "toll_weight": 1}, "--toll-weight"),
        ({"interval": "5 min"}, "--interval"),
    ],
)
def test_what_cannot_be_done_is_refused(asked, cause):
    with pytest.raises(sliproad.InputError, match=cause):
        sliproad.assign("two-routes", **asked)
