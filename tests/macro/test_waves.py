"""The schemes against exact solutions, and the figures in their papers."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq

import sliproad
from support import link

# Leclercq, Laval and Chevallier's diagram. Its wave speed is 4 m/s.
FREE, WAVE, JAM, CAPACITY = 20.0, 4.0, 0.15, 0.5
TRIANGLE = {"free_speed": "20 m/s", "speed_at_capacity": "20 m/s", "capacity": "0.5 veh/s"}
TRIANGLE |= {"jam_density": "0.15 veh/m", "second_order": {"spread": 0}}


def riemann(left, right, duration, length=6000, diagram=TRIANGLE, offsets=(0, 0), **macro):
    states = {
        name: {"initial_density": f"{density} veh/m", "initial_offset": f"{offset} m/s"}
        for name, density, offset in zip("ab", (left, right), offsets, strict=True)
    }
    return {
        "time": {"duration": duration},
        "output": {"interval": 10},
        "links": {"a": link("x", "y", length), "b": link("y", "z", length)},
        "macro": diagram | {"links": states} | macro,
    }


def flux(density):
    return np.minimum(FREE * density, WAVE * (JAM - density))


def count_errors(model, left, right, t):
    """At the stations that nothing from the road's two ends has reached."""
    world = model.world
    x = world.stations["position"] - 6000 * (
        np.arange(len(world.stations)) < world.links[0].stations_end
    )
    near = np.abs(x) < 1500
    if left < right:  # a shock: the two states alone
        exact = np.minimum(t * flux(left) - left * x, t * flux(right) - right * x)
    else:  # the fan passes through capacity, if that lies between
        states = left, right, np.clip(CAPACITY / FREE, right, left)
        exact = np.max([t * flux(k) - k * x for k in states], axis=0)
    on_a = np.arange(len(x)) < world.links[0].stations_end
    numbered_along_the_road = world.run[0].whole_vehicles
    ahead = right * 6000 * (~on_a | numbered_along_the_road)
    return (world.stations["count"] - ahead - exact)[near]


CASES = [(0.01, 0.12), (0.02, 0.05), (0.005, 0.02), (0.12, 0.01), (0.12, 0.05), (0.02, 0.005)]


@pytest.mark.parametrize(("left", "right"), CASES)
@pytest.mark.parametrize(("model", "within"), [("ltm", 1e-9), ("lagrangian", 0.51)])
def test_riemann_problems_are_solved_exactly(stepped, model, within, left, right):
    # The Lagrangian scheme counts whole vehicles.
    solved = stepped(riemann(left, right, 60), model, 60)
    assert np.abs(count_errors(solved, left, right, 60)).max() < within


@pytest.mark.parametrize(("left", "right"), CASES)
@pytest.mark.parametrize("model", ["ctm", "arz", "colombo", "arz-particles", "colombo-particles"])
def test_riemann_problems_converge_as_the_step_shrinks(stepped, model, left, right):
    coarse, fine = (
        np.abs(count_errors(stepped(riemann(left, right, 60, step=dt), model, 60), left, right, 60))
        for dt in (2, 0.125)
    )
    # A wave on a straight side of the diagram smears as the root of the step: 16 times gives 4.
    assert fine.max() <= coarse.max() / 3 + 1e-9
    # The CTM smears a jump as a random walk of 480 steps, each of a cell with a chance of 4 / 20.
    # That leaves an error of 0.1 veh/m × 2.5 m × √(480 × 0.2 × 0.8 / 2π) = 0.87.
    assert fine.max() < (1.5 if "particles" in model else 1.05) * 0.87


def test_the_lagrangian_scheme_follows_the_analytic_trajectories_to_a_nanometre(stepped):
    scenario = riemann(0.025, 0.1, 300, length=3000)
    start = stepped(scenario, "lagrangian", 0).own.vehicles["position"][:375]
    model = stepped(scenario, "lagrangian", 300)
    assert model.run.dt == pytest.approx(5 / 3)
    # Newell's solution: the least over the vehicles ahead whose wave has had time to arrive.
    behind = np.arange(181)
    for vehicle in range(int(model.world.links[1].left), 375):
        j = behind[behind <= vehicle]
        exact = (start[vehicle - j] - j / JAM + FREE * (300 - j / (WAVE * JAM))).min()
        assert model.own.vehicles[vehicle].position == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(("steps", "error"), [(3, -0.28), (5, -0.8192)])
def test_the_ctms_error_one_cell_before_a_backward_shock_is_leclercqs(stepped, steps, error):
    dt, cell = 5 / 3, 100 / 3
    model = stepped(riemann(0.025, 0.1, 100, length=3000, step=dt), "ctm", steps * dt)
    passed = model.world.links[0].left + model.own.cells[model.own.spans[0].last].vehicles
    assert passed - (0.025 * cell + CAPACITY * steps * dt) == pytest.approx(error, abs=1e-9)


def colombo_diagram():
    """V = 33, β = 120, R = 0.15 and q* = 0.7. The values are ours, since the paper has none."""
    critical = np.roots([120, -(33 + 0.7 / 0.15), 0.7]).min()
    speed = 33 - 120 * critical
    return {
        "free_speed": "33 m/s",
        "speed_at_capacity": f"{speed} m/s",
        "capacity": f"{speed * critical} veh/s",
        "jam_density": "0.15 veh/m",
    }


def second_order_errors(stepped, model, dt, middle, shock, contact):
    scenario = riemann(0.05, 0.1, 200, 12_000, colombo_diagram(), (2, -2), step=dt)
    world = stepped(scenario, model, 200).world
    cells = world.stretches[:240]
    x = 100 * (np.arange(240) - 119.5)
    density = cells["vehicles"] / 100
    fronts = [-np.inf, 200 * shock, 200 * contact, np.inf]
    exact = sum(
        k * (np.clip(x + 50, low, high) - np.clip(x - 50, low, high)) / 100
        for k, (low, high) in zip((0.05, middle, 0.1), pairwise(fronts), strict=True)
    )
    return np.abs(density - exact)[np.abs(x) < 3000] * 100, density[117]


def arz_solution():
    contact = -2 + 0.7 / 0.1 - 0.7 / 0.15
    middle = 0.7 / (contact - 2 + 0.7 / 0.15)
    return middle, 2 - 0.7 / 0.15, contact


def colombo_solution():
    """The middle state keeps the attribute on its left and takes the speed on its right."""

    def speed(density, attribute):
        return (attribute + 0.7 / density) * (1 - density / 0.15)

    contact = speed(0.1, -2)
    middle = brentq(lambda density: speed(density, 2) - contact, 0.05, 0.15)
    return middle, (middle * contact - 0.05 * speed(0.05, 2)) / (middle - 0.05), contact


@pytest.mark.parametrize(
    ("family", "solution"), [("colombo", colombo_solution()), ("arz", arz_solution())]
)
def test_second_order_schemes_approach_the_shock_and_the_contact(stepped, family, solution):
    coarse, _ = second_order_errors(stepped, family, 1, *solution)
    fine, _ = second_order_errors(stepped, family, 0.125, *solution)
    assert fine.sum() < coarse.sum() / 2.5  # a contact smears as the root of the step: √8 = 2.8
    particles, middle = second_order_errors(stepped, f"{family}-particles", 0.25, *solution)
    assert middle == pytest.approx(solution[0], rel=0.005)
    assert particles.sum() < coarse.sum() / 2.5


@pytest.mark.parametrize("model", ["arz", "colombo"])
def test_with_one_attribute_for_all_second_order_models_are_the_ctm(model):
    scenario = riemann(0.12, 0.01, 200, step=2)
    first, second = (sliproad.run(scenario, model=name).cells for name in ("ctm", model))
    assert second["density_veh_km"].to_numpy() == pytest.approx(first["density_veh_km"], abs=1e-6)


@pytest.mark.parametrize("model", ["arz", "arz-particles"])
def test_an_attribute_relaxes_exponentially(model):
    scenario = riemann(0.01, 0.01, 100, offsets=(2, 2), step=0.5)
    scenario["macro"]["second_order"] = {"relaxation": "50 s"}
    cells = sliproad.run(scenario, model=model).cells.query("link == 'b' and position_m == 3000")
    assert len(cells) == 10
    expected = FREE + 2 * np.exp(-(cells["begin_s"] + 5) / 50)
    assert (cells["speed_km_h"] / 3.6).to_numpy() == pytest.approx(expected, abs=0.02)
