"""Moving bottlenecks, bounded acceleration, and the lattice model on a ring."""

import numba
import numpy as np
import pytest

import sliproad
from support import freeway, link, one_light

DIAGRAM = {"free_speed": "20 m/s", "capacity": "0.5 veh/s", "jam_density": "0.15 veh/m"}


def behind_a_slow_vehicle(lanes, flow):
    slow = {"depart": 300, "speed": "8 m/s", "from": 2000, "to": 6800}
    scenario = freeway("15 min", length="8 km", lanes=lanes, flow=flow, speed_limit="20 m/s")
    scenario["macro"] = DIAGRAM | {"lagrangian": {"moving_bottlenecks": {"lorry": slow}}}
    cells = sliproad.run(scenario, model="lagrangian").cells.query("begin_s == 660")
    # It is then between 4,880 and 5,360 m.
    return [
        cells.query(f"{at} <= position_m < {at + 300}").mean(numeric_only=True)
        for at in (4500, 5600)
    ]


def test_a_moving_bottleneck_leaves_the_open_lanes_capacity_ahead_and_newells_queue_behind():
    behind, ahead = behind_a_slow_vehicle(2, "3200 veh/h")
    passing = 0.5 - 0.025 * 8
    queued = (4 * 0.3 - passing) / (4 + 8)
    # A minute holds some 30 vehicles, so one more or less is 3%.
    assert ahead["flow_veh_h"] == pytest.approx(1800, rel=0.03)
    assert behind["density_veh_km"] == pytest.approx(1000 * queued, rel=0.03)


def test_a_moving_bottleneck_in_light_traffic_holds_nobody_up():
    for side in behind_a_slow_vehicle(2, "1200 veh/h"):
        assert side["speed_km_h"] == pytest.approx(72, rel=0.03)


def test_on_one_lane_nobody_passes_a_moving_bottleneck():
    behind, ahead = behind_a_slow_vehicle(1, "1500 veh/h")
    assert ahead["flow_veh_h"] == 0
    assert behind["speed_km_h"] == pytest.approx(8 * 3.6, rel=0.03)


def test_bounded_acceleration_costs_each_stopped_vehicle_v_over_2a():
    scenario = one_light([(300, "r"), (900, "G")], {"0": "600 veh/h", "60": "0 veh/h"}, 600)
    plain, bounded = DIAGRAM | {"stop_line_capacity": 1}, {"lagrangian": {"acceleration": 1}}
    quick, slow = (
        sliproad.run(scenario | {"macro": plain | more}, model="lagrangian").summary
        for more in ({}, bounded)
    )
    extra = 3600 * (slow["total_time_veh_h"] - quick["total_time_veh_h"]) / 10
    # Speed rises at the start of each step of 5/3 s, which gains half a step.
    assert extra == pytest.approx(20 / 2 - 5 / 6, abs=5 / 3)


def ring_flow(vehicles, model="lattice", **lattice):
    """A mile of 240 sites, with a free hop every 0.23 s."""
    scenario = {
        "time": {"duration": "70 min"},
        "links": {"ring": link("a", "a", "1 mi")},
        "macro": {
            "free_speed": f"{22 / 0.23} ft/s",
            "jam_density": "240 veh/mi",
            "links": {"ring": {"initial_density": f"{vehicles} veh/mi"}},
            "lattice": lattice,
        },
    }
    results = sliproad.run(scenario, model=model)
    assert results.summary["vehicles"]["in_network"] == pytest.approx(vehicles)
    return results.links.query("begin_s >= 600")["flow_veh_h"].mean()


@numba.njit
def by_monte_carlo(vehicles, random, hours=4):
    """The flow on that ring by the paper's rule, written out here. Hops are tried at the free rate,
    and succeed with the chance exp(−6 × the share of the next four sites that are taken)."""
    places, taken, hops = np.arange(vehicles) * 240 // vehicles, np.zeros(240), 0
    taken[places] = 1
    for who in random.integers(0, vehicles, int(hours * 3600 / 0.23 * vehicles)):
        here = places[who]
        ahead = (here + np.arange(1, 5)) % 240
        if not taken[ahead[0]] and random.random() < np.exp(-6 * taken[ahead].mean()):
            places[who], taken[here], taken[ahead[0]] = ahead[0], 0, 1
            hops += 1
    return hops / 240 / hours


@pytest.mark.slow
def test_the_lattices_flow_peaks_near_1900_veh_h_at_50_veh_mile():
    flows = {vehicles: ring_flow(vehicles) for vehicles in (30, 40, 50, 60)}
    assert max(flows, key=flows.get) in (40, 50)
    assert max(flows.values()) == pytest.approx(1900, rel=0.02)
    # An hour on the ring is uncertain by about 1%.
    expected = {n: by_monte_carlo(n, np.random.default_rng(1)) for n in flows}
    assert flows == pytest.approx(expected, rel=0.02)


def test_without_look_ahead_the_lattice_is_the_exclusion_process():
    assert ring_flow(120, interaction=0) == pytest.approx(3600 * 120**2 / (0.23 * 240 * 239), 0.01)


def test_with_a_long_look_ahead_the_lattice_meets_its_mean_field():
    limit = 3600 / 0.23 * (1 / 8) * (7 / 8) * np.exp(-6 / 8)
    assert ring_flow(30, "mean-field") == pytest.approx(limit, rel=1e-6)
    # Looking round the whole ring, all 30 are equally willing, which is the exclusion process.
    finite = 3600 / 0.23 * 30 * 210 / (240 * 239) * np.exp(-6 * 30 / 240)
    assert ring_flow(30, look_ahead=240) == pytest.approx(finite, rel=0.01)


@pytest.mark.parametrize("model", ["lagrangian", "lattice", "mean-field"])
def test_a_road_with_ramps_is_refused_by_the_links_name(model):
    with pytest.raises(sliproad.InputError, match=r"one road without ramps.*'main-2850'"):
        sliproad.run("on-ramp", model=model)


def test_a_step_too_long_for_the_lagrangian_scheme_is_refused_by_the_links_name():
    with pytest.raises(sliproad.InputError, match=r"macro\.step.*unstable on 'main-0'"):
        sliproad.run(freeway(), model="lagrangian", overrides={"macro.step": 2})
