"""The kernel against results that can be worked out on paper."""

import numpy as np
import pytest
from scipy.optimize import brentq

import sliproad
from support import LAWS, alike, freeway, link, one_light, pure_newell

# The cars of `alike`, at 20 m/s: a triangular diagram.
JAM_SPACING, TIME_GAP, FREE_SPEED = 7.0, 1.5, 20.0
CAPACITY = 1 / (TIME_GAP + JAM_SPACING / FREE_SPEED)


def ring(types, cars, speed, step=0.5):
    spacing = 1000 / cars
    trips = {
        f"{n}": {
            "route": "laps",
            "depart": 0,
            "entry_position": 1000 - (n + 0.5) * spacing,
            "entry_speed": f"{speed} m/s",
        }
        for n in range(cars)
    }
    return {
        "time": {"duration": 400, "step": step},
        "links": {"ring": link("a", "a", 1000, "30 m/s")},
        "routes": {"laps": ["ring"] * 15},
        "vehicle_types": types,
        "trips": trips,
    }


def equilibrium_speed(law, gap):
    if law == "idm":
        return brentq(lambda v: 1 - (v / 30) ** 4 - ((2 + v * TIME_GAP) / gap) ** 2, 0, 30)
    return min(30, (gap - 2) / TIME_GAP)


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
@pytest.mark.parametrize("cars", [10, 25, 50])
@pytest.mark.parametrize("law", LAWS)
def test_a_ring_settles_at_the_laws_equilibrium_speed(law, cars, step):
    types = pure_newell() if law == "newell" else alike(law)
    expected = equilibrium_speed(law, 1000 / cars - 5)
    results = sliproad.run(ring(types, cars, 0.8 * expected, step))
    assert results.summary["vehicles"]["in_network"] == cars
    # A mean over time, because under Newell's rule the start's disturbance circles for ever.
    speed = results.links.query("180 <= begin_s < 360")["speed_km_h"].mean() / 3.6
    assert speed == pytest.approx(expected, rel=1e-3)


def test_krauss_dawdling_costs_half_the_imperfection_times_a_steps_acceleration():
    scenario = ring(alike("krauss", imperfection=0.5), 5, 0)
    rows = sliproad.run(scenario, trajectories=True).trajectories
    # 3,000 uniform draws on a range of 0.5 m/s have a standard error of 0.003.
    assert rows.query("time_s > 100")["speed_m_s"].mean() == pytest.approx(29.75, abs=0.01)


def slope_of_first_stops(rows):
    stops = rows[(rows["link"] == "in") & (rows["speed_m_s"] < 0.5)].groupby("vehicle").first()
    return np.polyfit(stops["time_s"], stops["position_m"], 1)[0]


@pytest.mark.parametrize("law", LAWS)
def test_a_queue_grows_at_the_rankine_hugoniot_speed(law):
    flow = 1200 / 3600
    scenario = one_light([(1000, "r")], "1200 veh/h", 600, vehicle_types=alike(law))
    rows = sliproad.run(scenario, trajectories=True).trajectories
    arriving = rows.query("link == 'in' and 300 < position_m < 500")["speed_m_s"].mean()
    shock = -flow / (1 / JAM_SPACING - flow / arriving)
    # Laws that close the last metre slowly leave the queue a little looser than jam density.
    assert slope_of_first_stops(rows) == pytest.approx(shock, rel=0.02)


def test_newells_queue_dissolves_at_jam_spacing_over_time_gap():
    scenario = one_light([(300, "r"), (900, "G")], "1200 veh/h", 450, vehicle_types=pure_newell())
    rows = sliproad.run(scenario, trajectories=True).trajectories
    starts = rows[rows["speed_m_s"] < 0.01].groupby("vehicle").last().query("time_s < 450")
    wave = np.polyfit(starts["time_s"], starts["position_m"], 1)[0]
    assert wave == pytest.approx(-JAM_SPACING / TIME_GAP, rel=1e-3)


def test_delay_at_a_red_light_is_the_triangle_between_cumulative_curves():
    red, flow = 120, 1200 / 3600
    phases = [(300, "G"), (red, "r"), (2000, "G")]
    scenario = one_light(phases, {"0": "1200 veh/h", "900": "0 veh/h"}, 1200)
    trips = sliproad.run(scenario | {"vehicle_types": pure_newell()}).trips
    triangle = flow * red**2 / (2 * (1 - flow / CAPACITY))
    # Vehicles are whole, so the first may meet the red up to a headway of 3 s late: 2 × 3 / 120.
    assert trips["delay_s"].sum() == pytest.approx(triangle, rel=0.05)


def test_delay_at_a_bottleneck_is_the_area_between_cumulative_curves():
    demand, lasting, slow = 1800 / 3600, 900, 8.0
    capacity = 1 / (TIME_GAP + JAM_SPACING / slow)
    scenario = {
        "time": {"duration": 2000},
        "links": {"in": link("a", "b", 3000), "slow": link("b", "c", 500, f"{slow} m/s")},
        "flows": {
            "cars": {"origin": "in", "flow": "1800 veh/h", "end": lasting, "arrivals": "regular"}
        },
        "vehicle_types": pure_newell(),
    }
    delays = sliproad.run(scenario).trips["delay_s"]
    area = (demand - capacity) * lasting**2 / 2 * demand / capacity
    # The first vehicle meets no queue, so its delay is only that of braking for the limit.
    assert (delays - delays[0]).sum() == pytest.approx(area, rel=0.01)


def test_results_settle_as_the_step_shrinks():
    scenario = one_light([(300, "r"), (900, "G")], "600 veh/h", 900, length=500)
    # Under IDM+ the errors of stopping and of starting nearly cancel, which hides their order.
    scenario["vehicle_types"] = alike("idm")

    def delay(step):
        return sliproad.run(scenario, overrides={"time.step": step}).summary["mean_delay_s"]

    limit = delay(0.01)
    errors = [abs(delay(step) - limit) for step in (0.5, 0.25, 0.1, 0.05)]
    assert errors == sorted(errors, reverse=True)
    assert errors[0] < 0.03 * limit
    # The scheme is of first order, so a tenth of the step leaves about a tenth of the error.
    assert errors[-1] < errors[0] / 5


def test_lane_changes_and_merges_do_not_depend_on_the_step():
    ramp = {"at": "1500 m", "flow": "700 veh/h"}
    scenario = freeway("30 min", lanes=3, flow="4200 veh/h", on_ramps={"ramp": ramp})
    coarse, fine = (sliproad.run(scenario, overrides={"time.step": s}).trips for s in (0.5, 0.05))
    assert coarse["travel_time_s"].mean() == pytest.approx(fine["travel_time_s"].mean(), rel=0.01)
    # Some 2,700 changes come in bunches, and one who is asked for room looks round a step later.
    assert coarse["lane_changes"].sum() == pytest.approx(fine["lane_changes"].sum(), rel=0.15)


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
def test_a_loop_reads_the_flow_speed_and_occupancy_of_a_steady_stream(step):
    scenario = freeway(lanes=1, flow="1200 veh/h", arrivals="regular", speed_limit="20 m/s")
    scenario["corridor"]["detectors"] = {"loop": {"at": "1003 m", "length": "2 m"}}
    scenario["vehicle_types"] = alike()
    results = sliproad.run(scenario, overrides={"time.step": step})
    steady = results.detectors.query("begin_s >= 120")
    assert steady["flow_veh_h"].to_numpy() == pytest.approx(1200)
    assert steady["speed_km_h"].to_numpy() == pytest.approx(72)
    assert steady["occupancy_pct"].to_numpy() == pytest.approx(100 * (5 + 2) / (20 * 3))
    road = results.links.query("begin_s >= 180")
    # A vehicle's first part of a step, before it appears, is not counted: 1 s in 150 at most.
    assert road["density_veh_km"].to_numpy() == pytest.approx(1000 / 60, rel=0.007)
    assert results.trips["travel_time_s"].dropna().to_numpy() == pytest.approx(150)
    assert results.summary["mean_delay_s"] == pytest.approx(0, abs=1e-6)


def test_a_vehicle_standing_on_a_loop_occupies_it_all_the_time():
    scenario = one_light([(1000, "r")], "600 veh/h", 300, length=500)
    scenario["detectors"] = {"line": {"link": "in", "position": 497}}
    readings = sliproad.run(scenario).detectors
    assert readings["vehicles"].sum() == 1
    assert readings["occupancy_pct"].iloc[1:].to_numpy() == pytest.approx(100)
