"""Stations, the fleet and empty vehicles, and what is refused."""

import json

import numpy as np
import pandas as pd
import pytest

import sliproad
from support import guideway_loop, least_gap, link, sliproad_command


def assert_conserved(results):
    summary, runs = results.summary, results.runs.sort_values("entered_s")
    fleet, parties = summary["guideway"]["fleet"], summary["vehicles"]
    there = fleet["in_stations"] + fleet["on_guideway"] + fleet["gone"]
    assert fleet["size"] + fleet["brought"] == there
    assert parties["demanded"] == parties["arrived"] + parties["in_network"] + parties["waiting"]
    last = runs.groupby("vehicle")[["destination", "arrived_s"]].shift().dropna()
    assert (last["destination"] == runs["origin"][last.index]).all()
    assert (last["arrived_s"] <= runs["entered_s"][last.index]).all()
    assert parties["arrived"] <= (runs["loaded"] & runs["arrived_s"].notna()).sum()
    assert summary["collisions"] == 0


def test_one_way_demand_runs_half_the_distance_empty():
    results = sliproad.run(guideway_loop(minutes=180))
    assert results.summary["guideway"]["empty_running_pct"] == pytest.approx(50, abs=1)
    assert results.summary["warnings"] == []
    assert_conserved(results)


def test_a_berth_is_a_queue_with_constant_service():
    """Pollaczek and Khinchine. A berth is held for its dwell, and one step to leave."""
    scenario = guideway_loop("180 veh/h", fleet=100, minutes=1800, storage=80)
    service, rate = 10.5, 180 / 3600
    wait = rate * service**2 / (2 * (1 - rate * service))
    found = sliproad.run(scenario).summary["mean_entry_wait_s"]
    assert found == pytest.approx(wait + 0.25, rel=0.1)  # parties are seen at the next step


@pytest.mark.parametrize("berths", [1, 2])
def test_berths_bound_the_service_and_the_overload_is_reported(berths):
    results = sliproad.run(guideway_loop("900 veh/h", fleet=60, berths=berths, storage=40))
    boarded = results.trips["entered_s"].notna().sum()
    assert boarded == pytest.approx(berths * 3600 / 10.5, rel=0.02)
    assert "beyond capacity" in (said := results.summary["warnings"][0]) and "berths of 'a'" in said
    assert_conserved(results)


def test_a_small_fleet_bounds_it_too():
    results = sliproad.run(guideway_loop("200 veh/h", fleet=2))
    least_round = 2 * (209 + 500 + 128) / 15 + 20
    assert 0.7 < results.summary["vehicles"]["arrived"] / (2 * 3600 / least_round) <= 1
    assert "of the fleet" in results.summary["warnings"][0]


@pytest.mark.parametrize("when_full", ["back-up", "wave-off"])
def test_a_full_station_backs_up_or_waves_off(when_full):
    scenario = guideway_loop("200 veh/h", fleet=60, minutes=30, storage=70)
    scenario["guideway"]["stations"]["b"] |= {"storage": 1, "dwell": "40 s", "when_full": when_full}
    results = sliproad.run(scenario)
    station = results.stations.query("station == 'b'")
    assert station["held"].max() == 2
    queued = results.links.query("link == 'out'")["queue_veh"].max()
    waved = results.summary["guideway"]["waved_off"]
    assert (queued > 1, waved > 0) == (when_full == "back-up", when_full == "wave-off")
    assert (results.traversals["link"] == "by-b").sum() == pytest.approx(waved, abs=5)
    assert_conserved(results)


def test_a_station_full_of_idle_vehicles_makes_room():
    scenario = guideway_loop(fleet=6, storage=2) | {"flows": {}, "time": {}}
    scenario["trips"] = {"one": {"origin": "a", "destination": "b", "depart": 10}}
    assert sliproad.run(scenario).summary["vehicles"]["arrived"] == 1


def test_a_controller_limits_dispatch_and_sends_empties():
    class Hold(sliproad.Controller):
        def start(self, road):
            road.guideway.set_dispatch(0, 1 / 60)
            assert road.guideway.send_empty(0, 1)

        def control(self, road):
            road.guideway.record("seen", {"waiting": road.guideway.waiting().sum()})

    results = sliproad.run(guideway_loop("200 veh/h"), controllers=[Hold()])
    assert results.runs.query("loaded")["entered_s"].diff().min() == pytest.approx(60, abs=4)
    assert not results.runs["loaded"][0] and results.runs["entered_s"][0] == 0
    left = results.summary["vehicles"]["demanded"] - results.runs["loaded"].sum()
    assert results.seen["waiting"].iloc[-1] == left


def test_a_table_of_the_run_s_own_is_refused_before_the_run_goes_on():
    class Clash(sliproad.Controller):
        def start(self, road):
            road.guideway.record("Stations", {})

    with pytest.raises(sliproad.InputError, match="a table 'Stations' of its own"):
        sliproad.Simulation(guideway_loop(), controllers=[Clash()]).run_until(1)


def test_passengers_come_from_an_od_table(tmp_path):
    (tmp_path / "od.csv").write_text("origin;a;b\na;0;40\nb;20;0\n")
    table = {"file": str(tmp_path / "od.csv"), "arrivals": "regular"}
    trips = sliproad.run(guideway_loop() | {"flows": {}, "od_tables": {"od": table}}).trips
    assert trips.groupby("origin").size().to_dict() == {"a": 40, "b": 20}


def random_guideway(seed):
    """A ring with stations and chords, of any lengths, speeds, limits and policy."""
    rng, links, count = np.random.default_rng(seed), {}, 16

    def add(name, start, end):
        length, speed = rng.choice([20, 45, 120, 400]), rng.choice([4, 7, 15, 22])
        links[name] = link(f"n{start}", f"n{end}", float(length), f"{speed} m/s")

    for n in range(count):
        add(f"ring-{n}", n, (n + 1) % count)
    free = rng.permutation([2, 3, 6, 7, 10, 11, 14, 15])
    for start, end in free.reshape(-1, 2)[: rng.integers(5)]:
        add(f"chord-{start}", start, end)
    stations = {
        f"s{n}": {
            "beside": f"ring-{n}",
            "berths": int(rng.integers(1, 4)),
            "storage": int(rng.integers(2, 12)),
            "dwell": float(rng.choice([0, 5, 20])),
            "when_full": str(rng.choice(["back-up", "wave-off"])),
            "arrival_lane": float(rng.choice([25, 150])),
            "egress_lane": float(rng.choice([25, 150])),
        }
        for n in range(0, count, 4)
    }
    policy = [
        {"headway": float(rng.choice([0.8, 2, 5]))},
        {"policy": "constant-spacing", "spacing": 35},
        {"policy": "safety-factor"},
    ][seed % 3]
    limits = {"acceleration": float(rng.choice([1, 2.5])), "jerk": float(rng.choice([2, 5]))}
    flows = {
        f"{a}-{b}": {"origin": a, "destination": b, "flow": f"{rng.integers(5, 120)} veh/h"}
        for a in stations
        for b in stations
        if a != b
    }
    guideway = {"stations": stations} | policy | limits
    return {"time": {"duration": "20 min"}, "guideway": guideway, "links": links, "flows": flows}


class AtRandom(sliproad.Controller):
    def control(self, road):
        layout = road.guideway.layout
        noise = np.random.default_rng(int(road.time)).random(layout.fastest.shape)
        road.guideway.set_splits(0.6 * layout.fastest + 0.4 * noise)


@pytest.mark.parametrize("seed", range(12))
def test_any_guideway_keeps_its_limits_and_its_vehicles(seed):
    scenario = random_guideway(seed)
    results = sliproad.run(scenario, controllers=[AtRandom()], trajectories=True)
    figures, rows = results.summary["guideway"], results.trajectories
    assert figures["peak_acceleration_m_s2"] <= scenario["guideway"]["acceleration"] + 1e-6
    assert figures["peak_jerk_m_s3"] <= scenario["guideway"]["jerk"] + 1e-6
    limits = {name: each.speed_limit for name, each in results._network.scenario.links.items()}
    assert (rows["speed_m_s"] <= rows["link"].map(limits) + 1e-6).all()
    assert least_gap(rows) > 0 and results.summary["stuck"] == 0
    assert_conserved(results)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"guideway.headway": "0.3 s"}, "headway: is unsafe.*already braking"),
        ({"guideway.headway": "1 s", "time.step": "0.5 s"}, "time.step: is too long.*0.25 s"),
        ({"guideway.policy": "safety-factor", "guideway.safety_factor": 0.8}, "is unsafe"),
        ({"guideway.policy": "constant-spacing", "guideway.spacing": "4 m"}, "spacing: is unsafe"),
        ({"guideway.policy": "constant-spacing"}, "needs a spacing"),
        ({"guideway.fleet": 23}, "23 vehicles do not fit.*hold 22"),
        ({"links.out.to": "nowhere"}, "'b' cannot be reached from 'a'"),
        ({"links.back.to": "nowhere"}, "stations.a: cannot be reached"),
        ({"guideway.stations.a.beside": "by-c"}, "beside.*by-"),
        ({"flows.ab.destination": "c"}, "station"),
        ({"flows.ab.destination": "a"}, "begins and ends"),
        ({"flows.ab.mix": "car"}, "mix is for roads"),
        ({"links.out.lanes": 2}, "one lane"),
        ({"links.out.length": 5}, "shorter than a vehicle"),
        ({"links.spur": link("n0", "x", 100)}, "more than two links leave"),
        ({"meters.m": {"link": "out"}}, "for roads"),
        ({"flows.ab.arrivals": "bunched", "flows.ab.min_headway": "1 min"}, "min_headway"),
    ],
)
def test_what_cannot_run_is_refused_with_its_cause(change, cause):
    with pytest.raises(sliproad.InputError, match=cause):
        sliproad.check(guideway_loop(), overrides=change)


def test_a_converted_guideway_runs_the_same(tmp_path):
    sliproad.convert("agt-station", tmp_path / "general.toml")
    first, second = (sliproad.run(each) for each in ("agt-station", tmp_path / "general.toml"))
    pd.testing.assert_frame_equal(first.traversals, second.traversals)


def test_the_command_reports_an_overloaded_network_and_replays_it(tmp_path):
    flags = "--set", "guideway.headway=5 s", "--set", "time.duration=20 min", "--out", "out"
    done = sliproad_command("run", "agt-network", *flags, cwd=tmp_path)
    assert done.returncode == 0 and "Empty running" in done.stdout
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("beyond capacity", "Parties waiting", "Replay"))
    assert json.loads((tmp_path / "out/summary.json").read_text())["collisions"] == 0


def test_variants_of_a_guideway_can_be_compared():
    variants = {"few": {"guideway": {"fleet": 4}}, "many": {"guideway": {"fleet": 16}}}
    found = sliproad.compare(
        guideway_loop(minutes=30) | {"variants": variants}, replications=3, workers=1
    )
    assert found.summary["variants"]["many"]["change_pct"]["mean"] < 0


def test_the_usual_lanes_of_a_station_on_a_slow_link_are_long_enough_for_the_step():
    """A stop from 3 m/s takes 5 m, but a vehicle and a step at 30 m/s are 18 m."""
    speeds = {"links.by-a.speed_limit": "3 m/s", "links.out.speed_limit": "30 m/s"}
    assert sliproad.check(guideway_loop(), overrides=speeds)["links"] == 8
