"""The three models of lanes against the paper, queueing theory and exhaustive search."""

import itertools
import json

import numpy as np
import pytest

import sliproad
from sliproad.controllers.lanes.plans import plan_of
from sliproad.controllers.lanes.queueing import Crossing, slices
from sliproad.controllers.lanes.throughput import most_throughput
from support import sliproad_command

TABLE_1 = {
    "north": [700, 2500, 4000, 2500, 2000, 1500],
    "south": [2900, 1800, 1500, 1400, 1200, 1000],
}
QUICK = {"model": "ltm", "replications": 2, "workers": 1}


def test_table_1_gives_the_papers_plan_and_totals():
    initial = {"north": 500, "south": 1500}
    results = sliproad.optimise_lanes(
        "bridge", table=TABLE_1, period="30 min", initial=initial, **QUICK
    )
    for name, total in (("linear", 71_200), ("quadratic", 256_000)):
        found = results.summary["plans"][name]
        assert found["throughput"] == total
        assert [(s["begin"], s["north"]) for s in found["plan"]] == [("06:30", 1), ("07:00", 4)]


@pytest.mark.slow
def test_the_command_gives_them_too_and_writes_a_plan_that_runs(tmp_path):
    flags = "--table bridge --initial north=500 --initial south=1500 --model ltm --replications 2"
    done = sliproad_command("optimise", "lanes", "bridge", *flags.split(), cwd=tmp_path)
    assert "71,200" in done.stdout and "256,000" in done.stdout, done.stderr
    folder = tmp_path / "results" / "bridge-lanes"
    assert "The queueing plan is best" in (folder / "report.html").read_text(encoding="utf-8")
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    included = sliproad.load("bridge", overrides={"include": str(folder / "lanes.toml")})
    published = sliproad.load("bridge", variant="optimised")
    plans = [each.controllers["barrier"].settings["plan"] for each in (included, published)]
    assert plans == [summary["plans"]["queueing"]["plan"]] * 2
    assert sliproad.check(included)["warnings"] == []


def test_the_optimised_example_saves_time_in_the_micro_model():
    fixed, moved = (sliproad.run("bridge", variant=v).summary for v in ("fixed", "optimised"))
    assert moved["total_time_veh_h"] < fixed["total_time_veh_h"]
    assert moved["collisions"] == moved["stuck"] == 0


@pytest.mark.parametrize("power", [1, 2])
def test_no_plan_has_more_throughput(power):
    per_lane = np.random.default_rng(power).integers(0, 4, (5, 2)).astype(float)

    def throughput(plan):
        return (per_lane * np.transpose([plan, 6 - np.array(plan)]) ** power).sum()

    lanes, through = most_throughput(per_lane, 6, range(2, 6), power)
    most = max(map(throughput, itertools.product(range(2, 6), repeat=5)))
    assert through.sum() == throughput(lanes) == most


def crossing(flows, lost_time=0.0, move_cost=0.0):
    """Four lanes that pass half a vehicle a second each, and flows by periods of 600 s."""
    edges = 600.0 * np.arange(len(flows) + 1)
    times = slices(0, edges[-1], 600)
    totals = np.vstack([[0, 0], 600 * np.cumsum(flows, axis=0)])
    arrived = np.transpose([np.interp(times, edges, total) for total in totals.T])
    return Crossing(times, arrived, 4, np.array([0.5, 0.5]), lost_time, move_cost)


def test_queueing_is_the_area_of_the_triangle():
    # 300 vehicles build up in 600 s, and drain in 600 s.
    road = crossing([[1.5, 0], [0.5, 0], [0, 0]])
    assert road.delay(((0, 2),)) == pytest.approx(300 * 1200 / 2)


def test_a_lane_serves_neither_direction_during_a_move():
    queues = crossing([[1, 1], [1.5, 1]], lost_time=180).queues(((0, 2), (600, 3)))
    assert queues[-1] == pytest.approx([0.5 * 180, 0.5 * 600])


@pytest.mark.parametrize("seed", range(8))
def test_no_plan_has_less_queueing_and_moving(seed):
    random = np.random.default_rng(seed)
    flows = random.uniform(0.1, 1.4 + 0.1 * seed, (6, 2))
    road = crossing(flows, random.uniform(0, 600), random.choice([0, 2e4, 2e5]))

    def cost(plan):
        return road.delay(plan) + road.move_cost * (len(plan) - 1)

    plans = (plan_of(range(0, 3600, 600), p) for p in itertools.product((1, 2, 3), repeat=6))
    best, exact = road.best_plan(600, range(1, 4))
    assert exact and cost(best) == pytest.approx(min(map(cost, plans)))


def test_the_barrier_moves_only_if_that_saves_more_than_it_costs():
    # With two lanes each, 300 vehicles build up each way. The first lot drain in 600 s.
    flows, saving = [[1.5, 0.5], [0.5, 1.5]], 300 * 1200 / 2 + 300 * 600 / 2
    cheap, dear = (crossing(flows, move_cost=share * saving) for share in (0.6, 1.01))
    assert cheap.best_plan(600, range(1, 4))[0] == ((0, 3), (600, 1))
    assert len(dear.best_plan(600, range(1, 4))[0]) == 1


def test_the_queues_foreseen_are_those_of_the_link_transmission_model():
    plans = sliproad.optimise_lanes("bridge", **QUICK).summary["plans"]
    own, best = plans["scenario"], plans["queueing"]
    saved = own["total_time_veh_h"]["mean"] - best["total_time_veh_h"]["mean"]
    # Both are first-order queues. The second moves in steps of 5 s.
    assert own["queueing_veh_h"] - best["queueing_veh_h"] == pytest.approx(saved, rel=0.03)


def test_light_traffic_leaves_the_barrier_where_it_is():
    summary = sliproad.optimise_lanes("bridge", overrides={"demand_scale": 0.2}, **QUICK).summary
    assert summary["plans"]["queueing"]["plan"] == [{"begin": "06:30", "north": 3, "south": 2}]
    assert summary["best"] == "scenario"


def test_dear_moves_do_not_buy_a_plan_that_is_slower_than_the_scenarios():
    quickest = sliproad.optimise_lanes("bridge", move_cost=0, **QUICK).summary
    own = {f"controllers.{quickest['controller']}.plan": quickest["plans"]["queueing"]["plan"]}
    found = sliproad.optimise_lanes("bridge", overrides=own, move_cost=1e6, **QUICK).summary
    unmoved = found["plans"]["queueing"]
    assert unmoved["moves"] == 0 < found["plans"]["scenario"]["moves"]
    assert unmoved["outcome"] == "worse" != found["plans"][found["best"]]["outcome"]


def test_a_table_may_have_periods_and_its_own_headers(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("Period;Southbound;To town\n6.30am – 7am;2900;700\n7am – 7.30am;1800;2500\n")
    found = sliproad.optimise_lanes("bridge", table=path, columns={"north": "To town"}, **QUICK)
    assert found.summary["plans"]["linear"]["throughput"] == 4 * 2900 + 700 + 1800 + 4 * 2500


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("north,south\n1,2\n", "head one column 'begin'"),
        ("begin,north\n06:30,1\n", "no column for south"),
        ("begin,north,south\n06:30,1,2\n07:00,x,2\n", "line 3: north cannot be read"),
        ("begin,north,south\n06:30,1,2\n07:00,,2\n", "line 3: north is empty"),
        ("begin,north,south\n06:30,1,2\n,1,2\n", "line 3: expected a time"),
        ("begin,north,south\n06:30,1,-2\n", "line 2: south: -2 is not"),
        ("begin,north,south\n07:00,1,2\n06:30,1,2\n", "line 3: this period does not begin after"),
    ],
)
def test_a_fault_in_a_table_is_named(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(sliproad.InputError, match=message):
        sliproad.optimise_lanes("bridge", table=tmp_path / "t.csv", **QUICK)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "on-ramp"}, "reversible-lanes"),
        ({"controller": "barier"}, "Did you mean 'barrier'"),
        ({"period": "2 min"}, "a period must be at least"),
        ({"capacity": "fast"}, "capacity"),
        ({"move_cost": -1}, "--move-cost"),
        ({"initial": {"east": 1}}, "no direction 'east'"),
        ({"table": {"north": [1, 2], "south": [1]}}, "lists of one length"),
        ({"table": "missing.csv"}, "missing.csv"),
    ],
)
def test_a_fault_in_the_arguments_is_named(arguments, message):
    with pytest.raises(sliproad.InputError, match=message):
        sliproad.optimise_lanes(**{"scenario": "bridge"} | arguments | QUICK)
