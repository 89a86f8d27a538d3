"""The routing solver: its model, adjoint and bound, and the plans that it finds."""

import numpy as np
import pytest
from guideway_routing import (
    COSTS,
    METHODS,
    adjoint_error,
    as_in_thesis,
    blocked_exit,
    brute_force,
    congested,
    problem_of,
    tiny,
    two_ways,
)

import sliproad
from sliproad.controllers.guideway.cells import subnetworks
from sliproad.controllers.guideway.flow import Trials
from sliproad.controllers.guideway.reach import reach_of
from sliproad.controllers.guideway.routing import solve


@pytest.fixture(scope="module", params=COSTS)
def problem(request):
    return congested(30, 5.0, request.param, dispatch=True)[2]


def random_plans(problem, count=30):
    """Half of them keep each control at one end of its range throughout."""
    random = np.random.default_rng(1)
    for number in range(count):
        plan = problem.shortest_paths()
        split, release = (random.random(control.shape) for control in plan)
        if number % 2:
            split, release = split[:1].round(), release[:1].round()
        plan.split[:] = np.where(problem.choice, split, plan.split)
        plan.release[:] = problem.least_release + release * (1 - problem.least_release)
        trials = Trials(problem)
        yield trials.cost(plan), trials.vehicles, trials.totals


def test_every_plan_keeps_its_vehicles(problem):
    come = problem.start.sum(axis=0) + problem.arrivals.sum(axis=(0, 1))
    for _, vehicles, _ in random_plans(problem, 4):
        assert vehicles.min() > -1e-12
        assert vehicles[-1].sum(axis=0) == pytest.approx(come)


def test_the_adjoint_agrees_with_finite_differences(problem):
    assert adjoint_error(problem) < 1e-5


def test_every_plan_stays_in_the_ranges_on_which_the_bound_rests(problem):
    low, high = (end[:-1, :-1] for end in reach_of(problem))
    forks = problem.onward[:-1, 1] >= 0
    counted = np.column_stack([forks, forks, np.ones_like(forks)])
    for _, _, totals in random_plans(problem):
        totals = totals[:-1, :-1]
        assert ((low - 1e-9 <= totals) & (totals <= high + 1e-9))[:, counted].all()


def test_no_plan_costs_less_than_the_bound(problem):
    found = solve(problem, iterations=1000, tolerance=0)
    others = [solve(problem, method).costs[-1] for method in METHODS[1:]]
    assert found.duals[-1] <= min(found.costs[-1], *others)


@pytest.mark.parametrize("cost", COSTS)
def test_the_solver_matches_brute_force_on_a_tiny_network(cost):
    problem = tiny(cost)
    found, least = solve(problem, iterations=2000, tolerance=0), brute_force(problem)
    assert found.shortest_paths > 1.01 * least
    assert found.duals[-1] <= found.costs[-1] <= least  # the solver is not held to the grid
    assert found.costs[-1] == pytest.approx(least, rel=1e-3)


def test_four_stations_are_solved_to_within_one_per_cent_of_the_bound():
    for problem in (as_in_thesis(), *congested(60, 5.0, "total-time")):
        found = solve(problem)
        assert 0.99 * found.costs[-1] < found.duals[-1] <= found.costs[-1]
        assert found.shortest_paths > 1.03 * found.costs[-1]


@pytest.mark.parametrize("method", METHODS[1:])
def test_each_of_pues_methods_gains_most_of_what_can_be_gained(method):
    problem = as_in_thesis()
    best, found = solve(problem), solve(problem, method)
    assert not found.proven
    assert best.duals[-1] <= found.costs[-1] < (best.shortest_paths + best.costs[-1]) / 2


@pytest.mark.parametrize("method", METHODS)
def test_in_light_traffic_shortest_paths_are_best(method):
    problem = problem_of(sliproad.Simulation(two_ways(200)), 60, 5.0)
    found = solve(problem, method)
    assert found.costs[-1] == pytest.approx(found.shortest_paths)


def test_a_station_is_held_back_to_free_a_blocked_exit():
    run = sliproad.Simulation(blocked_exit())
    run.run_until(900)
    problem = problem_of(run, 180, 5.0, dispatch=True)
    found, held = solve(problem), problem.shortest_paths()
    held.release[:100] = problem.least_release
    by_hand = Trials(problem).cost(held)
    assert found.costs[-1] <= by_hand < found.shortest_paths


def test_no_choice_of_branches_leads_round_a_loop():
    layout = sliproad.Simulation("agt-network").road.guideway.layout
    fastest, choice = subnetworks(layout, layout.length / layout.speed)
    assert choice.any(axis=0).all() and (fastest == layout.fastest).all()
    for to in range(len(layout.destinations)):
        links = set(np.flatnonzero(np.isfinite(layout.time_to[:, to])))
        taken = choice[:, to, None] | (np.array([1, 0]) == fastest[:, to, None])
        for _ in layout.names:
            links = {on for link in links for on in layout.onward[link, taken[link]] if on >= 0}
        assert not links


def test_a_start_from_before_a_closure_keeps_no_way_that_is_no_longer_open(problem):
    """Where there is no choice, a plan must take the fastest branch, or it may close a loop."""
    found = solve(problem, iterations=20)
    forced = problem._replace(choice=np.zeros_like(problem.choice))
    assert found.costs[-1] < found.shortest_paths
    again = solve(forced, iterations=2, start=found.shifted(0))
    assert (again.plan.split == forced.shortest_paths().split).all()
