"""Static assignment against published solutions, closed forms and scipy's shortest paths."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.sparse import csgraph
from textbook_networks import AMPLE, flow, network

import sliproad
from sliproad.controllers.assignment.static.arcs import beckmann, costs_at, make_arcs
from sliproad.controllers.assignment.static.logit import solve_logit
from sliproad.controllers.assignment.static.problem import Problem, demand_of, graph_of
from sliproad.controllers.assignment.static.sensitivity import cost_of_delay
from sliproad.controllers.assignment.static.solver import solve
from support import DATA, needs_data, one_light

CHICAGO = {"toll_weight": 0.02, "distance_weight": 0.04}


def one_pair(tail, head, trips, **arcs):
    """From node 0 to node 1."""
    graph = graph_of(tail, head, np.ones(max(head) + 1))
    demand = demand_of([0], [1], [trips])
    return Problem(graph, make_arcs(len(tail), **arcs), demand, np.zeros((1, len(tail))))


def braess():
    times = {"free_time": [0, 50, 50, 0, 10], "rise": [10, 1, 1, 10, 1], "capacity": 1, "power": 1}
    return one_pair([0, 2, 0, 3, 2], [2, 1, 3, 1, 3], 6, **times)


def awkward(seed, side=7, zones=12):
    """A grid with what real files have: parallel and free links, odd powers, and overload."""
    random, node = np.random.default_rng(seed), zones + np.arange(side**2).reshape(side, side)
    one = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    other = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    again = random.choice(len(one), 10)
    zone, home = np.arange(zones).repeat(2), random.choice(node.ravel(), 2 * zones)
    tail = np.concatenate([one, other, one[again], zone, home])
    head = np.concatenate([other, one, other[again], home, zone])
    count = len(tail)
    time = random.integers(0, 6, count) * (np.minimum(tail, head) >= zones)
    arcs = make_arcs(
        count,
        free_time=time,
        rise=time * random.choice([0, 0.15, 1], count),
        power=random.choice([0, 0.5, 1, 2.7, 4, 4, 8], count),
        capacity=random.choice([30, 100, 400], count),
    )
    origin, destination = np.nonzero(1 - np.eye(zones))
    trips = random.exponential(random.choice([3, 15, 40]), len(origin))
    graph = graph_of(tail, head, np.arange(zones + side**2) >= zones)
    return Problem(graph, arcs, demand_of(origin, destination, trips), np.zeros((1, count)))


def checked_gap(problem, flows, optimum):
    """From the flows alone, which must also carry each zone's trips and no others."""
    arcs, (tail, head, through, *_), demand = problem.arcs, problem.graph, problem.demand
    count, delay = len(through), arcs["rise"] * (flows / arcs["capacity"]) ** arcs["power"]
    costs = arcs["free_time"] + delay * (1 + optimum * arcs["power"])
    leaving = np.bincount(tail, flows, count) - np.bincount(demand.origin, demand.trips, count)
    coming = np.bincount(head, flows, count) - np.bincount(demand.destination, demand.trips, count)
    assert leaving == pytest.approx(coming * through, abs=1e-6)
    matrix = np.full((2 * count, 2 * count), np.inf)
    np.minimum.at(matrix, (tail, head + count * ~through[head]), costs)
    least = csgraph.dijkstra(csgraph.csgraph_from_dense(matrix, null_value=np.inf))
    return 1 - demand.trips @ least[demand.origin, demand.destination + count] / (flows @ costs)


@needs_data
@pytest.mark.parametrize(
    ("name", "weights", "objective"),
    [
        ("braess/Braess", {}, 386),
        ("siouxfalls/SiouxFalls", {}, 4_231_335.287),
        ("anaheim/Anaheim", {}, 1_286_032.171),
        ("chicago-sketch/ChicagoSketch", CHICAGO, 17_313_018.739),
    ],
)
def test_the_published_objectives_are_reached(name, weights, objective):
    results = sliproad.assign(DATA / f"tntp/{name}_net.tntp", anarchy=False, **weights)
    assert results.summary["relative_gap"] <= 1e-8
    assert results.summary["objective"] == pytest.approx(objective, abs=0.001)


@needs_data
def test_sioux_falls_has_the_published_flows():
    folder = DATA / "tntp/siouxfalls"
    best = pd.read_csv(folder / "SiouxFalls_flow.tntp", sep=r"\s+")["Volume"]
    found = sliproad.assign(folder / "SiouxFalls_net.tntp", gap=1e-12).links["flow"]
    assert found.to_numpy() == pytest.approx(best.to_numpy(), abs=0.01)


@pytest.mark.parametrize("optimum", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_nobody_has_a_cheaper_route_on_an_awkward_network(seed, optimum):
    problem = awkward(seed)
    solution = solve(problem, optimum=optimum)
    assert solution.converged
    assert abs(checked_gap(problem, solution.flows, optimum)) <= 1.01e-8


def test_braess_link_costs_everyone_92_in_place_of_83():
    problem = braess()
    assert solve(problem).total_cost == pytest.approx(6 * 92)
    assert solve(problem).beckmann == pytest.approx(386)
    assert solve(problem.charging(np.inf, 4)).total_cost == pytest.approx(6 * 83)
    assert solve(problem, optimum=True).flows == pytest.approx([3, 3, 3, 3, 0], abs=1e-6)


def test_marginal_tolls_make_the_optimum_an_equilibrium():
    problem = awkward(3)
    best = solve(problem, optimum=True, gap=1e-11)
    tolls = costs_at(problem.arcs, best.flows, True)[0] - best.times
    assert solve(problem.charging(tolls), gap=1e-11).total_time == pytest.approx(best.total_time)


def test_the_cost_of_a_delay_allows_for_rerouting():
    """With a delay d on Braess's link, 2 − 2d/13 take it, and all pay 92 − 9d/13."""
    assert cost_of_delay(solve(braess(), gap=1e-12))[4] == pytest.approx(-6 * 9 / 13, rel=1e-4)


@pytest.mark.parametrize("dispersion", [0.01, 0.3, 20])
def test_logit_flows_fit_the_times_that_they_cause(dispersion):
    problem = one_pair([0, 0], [1, 1], 30, free_time=[10, 20], rise=1, capacity=1, power=1)
    expected = brentq(lambda v: np.log(v / (30 - v)) - dispersion * (40 - 2 * v), 1, 29)
    assert solve_logit(solve(problem), dispersion).flows[0] == pytest.approx(expected)


def test_logit_offers_a_route_that_no_equilibrium_uses():
    problem = one_pair([0, 0, 2], [1, 2, 1], 1, free_time=[1, 1, 1])
    assert solve_logit(solve(problem), 1).flows[0] == pytest.approx(1 / (1 + np.exp(-1)))


def test_a_signal_delays_by_websters_formula():
    plan = [("40 s", "G"), ("3 s", "y"), ("37 s", "r")]
    (line,) = sliproad.assign(one_light(plan, "600 veh/h", "1 h")).stop_lines.itertuples()
    green, x = line.green_share, 600 / line.capacity_veh_h
    assert (line.cycle_s, line.flow_veh_h) == pytest.approx((80, 600))
    assert green == pytest.approx(40 / 80, abs=3 / 80)  # some amber is used, some green lost
    delay = 80 * (1 - green) ** 2 / (2 * (1 - green * x)) + x**2 / (2 * 600 / 3600 * (1 - x))
    assert line.delay_s == pytest.approx(0.9 * delay)


@pytest.mark.parametrize("load", [0.1, 0.3, 0.5])
@pytest.mark.parametrize(
    "line",
    [{"cycle": 60, "green": 0.4, "saturation_flow": 0.5}, {"giving_way": 0.7, "period": 900}],
)
def test_the_objective_is_the_integral_of_the_time_below_and_beyond_capacity(load, line):
    arcs = make_arcs(1, free_time=5, rise=2, capacity=0.4, background=0.02, **line)
    area = quad(lambda v: costs_at(arcs, np.array([v]), False)[0][0], 0, load, limit=200)[0]
    assert beckmann(arcs, np.array([load])) == pytest.approx(area, rel=1e-6)


def two_roads():
    links = {"in": ("o", "a", 10, AMPLE), "out": ("b", "d", 10, AMPLE)}
    links |= {"short": ("a", "b", 100, 1000), "long": ("a", "b", 200, 2000)}
    return network(links, {"all": flow("in", "out", 3000, 0, 3600)})


def test_a_scenario_splits_where_its_routes_take_equally_long():
    links = sliproad.assign(two_roads(), bpr_b=1, bpr_power=1).links.set_index("link")
    # 100 + v/10 = 200 + (3000 − v)/10
    assert links["flow_veh_h"][["short", "long"]].tolist() == pytest.approx([2000, 1000], rel=1e-3)


def test_the_micro_model_replays_the_routes_found(tmp_path):
    found = sliproad.assign("braess", out=tmp_path / "out", report=False)
    run = sliproad.run("braess", overrides={"include": str(tmp_path / "out/routes.toml")})
    driven = run.links.groupby("link", observed=True)["entered"].sum()
    flows = found.links.set_index("link")["flow_veh_h"]
    # Twice the spread of a share among 1,200 vehicles drawn at random.
    expected = pytest.approx((flows / flows["in"]).to_dict(), abs=0.03)
    assert (driven / driven["in"]).to_dict() == expected


def test_a_warm_start_needs_no_iteration_and_survives_a_change_of_network(tmp_path):
    sliproad.assign(two_roads(), out=tmp_path / "a", report=False)
    assert sliproad.assign(two_roads(), warm_start=tmp_path / "a").summary["iterations"] == 0
    fewer = two_roads()
    del fewer["links"]["long"], fewer["macro"]["links"]["long"]
    fewer["connections"] = [c for c in fewer["connections"] if "long" not in c.values()]
    links = sliproad.assign(fewer, warm_start=tmp_path / "a", demand_scale=0.5).links
    assert links["flow_veh_h"].tolist() == pytest.approx([1500] * 3)
    (tmp_path / "a/warm-start.npz").write_bytes(b"PK")
    with pytest.raises(sliproad.InputError, match="damaged"):
        sliproad.assign(fewer, warm_start=tmp_path / "a")
