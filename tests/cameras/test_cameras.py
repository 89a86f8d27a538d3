"""Plate cameras: the true passings, and what a survey records of them."""

import numpy as np
import pandas as pd
import pytest

import sliproad
from random_roads import random_network
from sliproad.sim.cameras.journeys import true_journeys
from sliproad.sim.simulation import BriefSimulation
from support import alike, freeway, link


def busy(**more):
    """Lane changes at a merge, an exit and a closure, with cameras in the thick of each."""
    places = [0, 3, 1000, 1100, 1200, 1900, 2300, 3000]
    return freeway(
        flow="2200 veh/h",
        on_ramps={"mill": {"at": "1 km", "flow": "500 veh/h"}},
        off_ramps={"town": {"at": "2 km", "share": "20%"}},
        incidents={"works": {"at": "2.4 km", "lanes": [0], "begin": 200, "end": 400}},
        detector_spacing="100 m",
        **{"cameras": {f"at{at}": {"at": f"{at} m"} for at in places}} | more,
    )


def recorded(**plates):
    """The sightings of 3,000 vehicles by a perfect camera, and by one beside it."""
    cameras = {"true": {"at": "100 m"}, "real": {"at": "100 m", **plates}}
    scenario = freeway("60 min", length="200 m", flow="3000 veh/h", cameras=cameras)
    seen = sliproad.run(scenario).sightings
    return seen[seen["site"] == "true"], seen[seen["site"] == "real"]


def test_cameras_change_nothing_else():
    seen, unseen = sliproad.run(busy()), sliproad.run(busy(cameras={}))
    assert seen.tables.keys() - unseen.tables.keys() == {"passings", "sightings"}
    for name, table in unseen.tables.items():
        pd.testing.assert_frame_equal(seen.tables[name], table, check_exact=True)


def test_every_vehicle_passes_each_camera_on_its_route_once():
    results = sliproad.run(busy())
    trips, passings = results.trips.query("status == 'arrived'"), results.passings
    assert trips["lane_changes"].sum() > len(trips) / 2
    assert not passings.duplicated(["camera", "vehicle"]).any()
    by_camera = passings[passings["vehicle"].isin(trips["vehicle"])].groupby("camera")
    assert set(by_camera.groups) == set(busy()["corridor"]["cameras"])
    for camera, group in by_camera:
        at = int(camera[2:])
        joined = (trips["origin"] == "start") | (at >= 1000)
        stays = (trips["destination"] == "end") | (at < 2000)
        assert set(group["vehicle"]) == set(trips["vehicle"][joined & stays])


@pytest.mark.parametrize("seed", range(4))
def test_a_camera_at_a_links_end_counts_all_who_leave_it_on_any_network(seed):
    scenario = random_network(seed)
    links = sliproad.run(scenario).links.groupby("link")
    left, lengths = links["left"].sum(), links["length_m"].first()
    cameras = {name: {"link": name, "position": float(at)} for name, at in lengths.items()}
    passed = sliproad.run(scenario | {"cameras": cameras}).passings["camera"].value_counts()
    assert left.sum() > 0
    assert passed.reindex(left.index, fill_value=0).to_dict() == left.to_dict()


def test_a_camera_at_the_very_start_sees_each_vehicle_enter():
    scenario = {
        "time": {"duration": "20 min", "step": 1},
        "links": {"in": link("a", "b", 120, lanes=2), "out": link("b", "c", 100)},
        "flows": {"cars": {"origin": "in", "flow": "600 veh/h", "entry_lane": 1}},
        "cameras": {"gate": {"link": "in", "position": 0}},
    }
    results = sliproad.run(scenario)
    both = results.trips.query("status == 'arrived'").merge(results.passings, how="left")
    # A vehicle may change speed a little in the step or two that its time is reckoned back over.
    assert both["time_s"].to_numpy() == pytest.approx(both["entered_s"], abs=0.3)


def test_passings_are_timed_within_the_step():
    cameras = {"A": {"at": "101 m"}, "B": {"at": "2345 m"}}
    scenario = freeway(flow="97 veh/h", arrivals="regular", cameras=cameras)
    results = sliproad.run(scenario | {"vehicle_types": alike()})
    journeys = true_journeys(results.passings).merge(results.trips, on="vehicle")
    assert len(journeys) > 10
    assert journeys["left_s"].to_numpy() == pytest.approx(journeys["depart_s"] + 101 / 30)
    assert journeys["travel_time_s_x"].to_numpy() == pytest.approx(2244 / 30)


def test_a_log_longer_than_the_buffer_loses_nothing():
    cameras = {f"c{n}": {"at": f"{10 * n} m"} for n in range(200)}
    run = BriefSimulation(freeway(flow="3000 veh/h", cameras=cameras)).run()
    arrived = np.flatnonzero(run.trips["status"] == "arrived")
    assert (run.passings["vehicle"].value_counts()[arrived] == 200).all()


def test_a_journey_round_a_loop_counts_once_a_lap():
    passings = pd.DataFrame({"camera": list("AABAB"), "vehicle": "v", "time_s": [0, 5, 7, 10, 13]})
    journeys = true_journeys(passings)[["from", "to", "travel_time_s"]]
    assert journeys.to_numpy().tolist() == [["A", "B", 2], ["B", "A", 3], ["A", "B", 3]]


def test_faults_come_at_their_rates():
    true, missed = recorded(read_rate="80%")
    _, doubled = recorded(double_read_rate="10%")
    # Three standard errors of a share among 3,000.
    assert len(missed) / len(true) == pytest.approx(0.8, abs=0.022)
    assert len(doubled) / len(true) == pytest.approx(1.1, abs=0.017)
    assert set(missed["plate"]) < set(true["plate"]) == set(doubled["plate"])


def test_a_misread_changes_one_character_most_often_for_a_look_alike():
    true, real = recorded(misread_rate="20%", confusable_share="100%")
    changes = [
        [{a, b} for a, b in zip(right, read, strict=True) if a != b]
        for right, read in zip(true["plate"], real["plate"], strict=True)
    ]
    assert max(map(len, changes)) == 1
    swaps = [change[0] for change in changes if change]
    assert len(swaps) / len(true) == pytest.approx(0.2, abs=0.022)  # three standard errors
    groups = [set(group) for group in ("0ODQ", "1I", "2Z", "5S", "6G", "8B", "MN", "UV")]
    # One plate in 180 has no character with a look-alike.
    assert np.mean([any(swap <= group for group in groups) for swap in swaps]) > 0.98


@pytest.mark.parametrize(
    ("keep", "part"),
    [("last 3", slice(4, 7)), ("first 4", slice(4)), ("digits", slice(2, 4)), ([1], slice(1))],
)
def test_a_partial_plate_is_a_part_of_the_whole(keep, part):
    true, real = recorded(keep=keep)
    assert true["plate"].str.fullmatch(r"[A-Z]{2}\d\d[A-Z]{3}").all()
    assert list(real["plate"]) == [plate[part] for plate in true["plate"]]


def test_a_hash_hides_the_plate_and_is_the_same_at_every_site():
    scenario = freeway(cameras={"A": {"at": "1 km"}, "B": {"at": "2 km"}})
    plain, hashed = (
        sliproad.run(scenario | {"plates": {"hash": on, "pattern": "[A-C]1"}}).sightings["plate"]
        for on in (False, True)
    )
    assert set(plain) == {letter + digit for letter in "ABC" for digit in "0123456789"}
    assert len(set(zip(plain, hashed, strict=True))) == len(set(hashed) - set(plain)) == 30


def test_a_surveyor_keeps_hours_and_order_and_stamps_the_time_now_and_then():
    true, real = recorded(stamp_interval="5 min", begin="00:12", end="00:27")
    assert list(real["time"].unique()) == [f"2025-06-02 00:{m}:00" for m in (12, 17, 22)]
    within = true["time"].between("2025-06-02 00:12:00", "2025-06-02 00:26:59")
    assert list(real["plate"]) == list(true["plate"][within])


def test_a_converted_corridor_gives_the_same_sightings(tmp_path):
    scenario = busy() | {"plates": {"misread_rate": "5%", "date": "2024-02-29", "keep": [2, 3]}}
    sliproad.convert(scenario, tmp_path / "general.toml")
    before, after = (sliproad.run(form).sightings for form in (scenario, tmp_path / "general.toml"))
    pd.testing.assert_frame_equal(before, after)
    assert sliproad.check(scenario)["cameras"] == 8


def test_a_street_camera_sees_its_own_direction():
    cameras = {"east": {"at": "30 m"}, "west": {"at": "30 m", "direction": "westbound"}}
    general = sliproad.Simulation("arterial", overrides={"corridor.cameras": cameras}).scenario
    east, west = (general.links[camera.link] for camera in general.cameras.values())
    assert general.nodes[east.from_node].x < general.nodes[east.to_node].x
    assert general.nodes[west.from_node].x > general.nodes[west.to_node].x


def test_the_report_gives_true_journey_times_from_a_saved_folder(tmp_path):
    cameras = {"<b>": {"at": "1 km"}, "007": {"at": "2.5 km"}}
    scenario = freeway(flow="97 veh/h", arrivals="regular", cameras=cameras)
    sliproad.run(scenario | {"vehicle_types": alike()}, out=tmp_path / "a", report=False)
    sliproad.save(sliproad.open_results(tmp_path / "a"), tmp_path / "b")
    page = (tmp_path / "b" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt; to 007" in page
    assert page.count('<td class="number">50</td>') >= 3  # 1,500 m at 30 m/s


def test_a_macroscopic_model_says_that_it_ignores_cameras():
    assert "ignores the cameras" in sliproad.Simulation(busy(), model="ctm").warnings[-1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"cameras.X.link": "mil"}, "cameras.X: .*mill"),
        ({"cameras.X": {"link": "mill", "position": "1 km"}}, "cameras.X: .*beyond the end"),
        ({"corridor.cameras.X.at": "4 km"}, "corridor.cameras.X: must lie inside"),
        ({"corridor.cameras.X.at": 2}, "would be metres"),
        ({"corridor.cameras.at0.direction": "eastbound"}, "is for a street"),
        ({"corridor.cameras.at0.keep": "last 8"}, "at0.keep: .*only 7 characters"),
        ({"plates.keep": "middle"}, "plates.keep: 'middle' is not a choice"),
        ({"plates": {"keep": "letters", "pattern": "123"}}, "no letters"),
        ({"plates.pattern": "AB??"}, "plates.pattern: '\\?' cannot stand here"),
        ({"plates.pattern": "[Z-A]1"}, "runs backwards"),
        ({"plates.date": "03/04/2024"}, "plates.date: .*not a date such as"),
        ({"plates.begin": "00:08", "corridor.cameras.at0.end": "00:05"}, "at0: its hours"),
    ],
)
def test_a_fault_is_named(settings, words):
    with pytest.raises(sliproad.InputError, match=words):
        sliproad.check(busy(), overrides=settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"begin": "07:00"}, "records nothing"), ({"hash": True}, "different plates")],
)
def test_a_camera_that_could_match_nothing_is_warned_of(settings, words):
    overrides = {f"corridor.cameras.at0.{key}": value for key, value in settings.items()}
    (warning,) = sliproad.check(busy(), overrides=overrides)["warnings"]
    assert words in warning
