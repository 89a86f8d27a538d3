"""Merges found in trajectories whose truth is known: by construction, or from a run's own log."""

import merge_reading
import numpy as np
import pandas as pd
import pytest

import sliproad
from sliproad.calibration.merges.extraction import MergeQuery, extract_merges
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Options
from support import DATA, freeway, needs_data

FOOT = 0.3048
MERGES = 12
WAITS = 2 + np.arange(MERGES) % 6
"""Merger k crosses half a second after its decision number WAITS[k], counting from 0."""


def traffic(rate=10, speed=15.0, lead=20.0, lag=25.0, braking=0.6, jitter=False):
    """A merge every 40 s, between a lead and a lag. Every other lag brakes steadily."""
    rng, parts = np.random.default_rng(1), []
    for k, waits in enumerate(WAITS):
        for role, ahead in enumerate((0, lead, -lag)):
            t = np.arange(-3 * rate if role else 0, 12 * rate) / rate
            if jitter and role:
                t = (t + rng.uniform(0, 1 / rate))[rng.random(len(t)) > 0.2 * (rate > 1)]
            slows = braking * (role == 2 and k % 2)
            columns = {
                "vehicle": 3 * k + role + 1,
                "time": 100 + 40 * k + t,
                "lane": np.where((role == 0) & (t < waits + 0.499), 7, 6),
                "position": 100 + ahead + speed * t - slows * t**2 / 2,
                "speed": speed - slows * t,
                "length": (4.0, 5.0, 6.0)[role],
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def in_feet(rows):
    return rows.assign(**{n: rows[n] / FOOT for n in ("position", "speed", "length") if n in rows})


def ngsim(rows):
    rows, frame = in_feet(rows), (rows["time"] * 10).round().astype(int)
    named = {"Vehicle_ID": rows["vehicle"], "Frame_ID": frame, "Total_Frames": 150}
    named |= {"Global_Time": 1118846979700 + 100 * frame, "Local_X": 12.0 * rows["lane"]}
    named |= {"Local_Y": rows["position"], "Global_X": 6451137.6, "Global_Y": 1873344.9}
    named |= {"v_Length": rows["length"], "v_Width": 6.0, "v_Class": 2, "v_Vel": rows["speed"]}
    named |= {"v_Acc": 0.0, "Lane_ID": rows["lane"], "Preceding": 0, "Following": 0}
    return pd.DataFrame(named | {"Space_Headway": 0.0, "Time_Headway": 0.0}).round(3)


@pytest.fixture
def read(tmp_path):
    def observe(rows, ramp=7, target=6, end="220 m", units=None, csv=None, **more):
        rows.to_csv(path := tmp_path / "site.csv", index=False, **(csv or {}))
        return extract_merges(
            path, MergeQuery(ramp, target, end, **more), Options(units=units or {})
        )

    return observe


def check(seen, metres=0.01, m_s=0.01, labels=1.0):
    """The default tolerances allow for files rounded to three decimals."""
    found = seen.decisions.sort_values("time")
    found["merge"] = pd.factorize(found["merge"])[0]
    assert found.groupby("merge").size().tolist() == list(WAITS + 1)
    t, brakes = found.groupby("merge").cumcount().to_numpy(), found["merge"].to_numpy() % 2
    assert (found["merged"] == (t == WAITS[found["merge"]])).all()
    assert found["distance_left"].to_numpy() == pytest.approx(120 - 15 * t, abs=metres)
    assert found["lead_spacing"].to_numpy() == pytest.approx(20, abs=metres)
    assert found["lag_spacing"].to_numpy() == pytest.approx(25 + 0.3 * brakes * t**2, abs=metres)
    assert found["lag_speed"].to_numpy() == pytest.approx(15 - 0.6 * brakes * t, abs=m_s)
    waits = ~found["merged"].to_numpy()
    assert found["yielded"][~waits].isna().all()
    assert (found["yielded"] == brakes)[waits].mean() >= labels
    return " ".join(seen.warnings)


@pytest.mark.parametrize("rate", [1, 10, 25])
@pytest.mark.parametrize("without", [[], ["speed"]])
@pytest.mark.parametrize("jitter", [False, True])
def test_decisions_do_not_depend_on_how_traffic_is_sampled(read, rate, without, jitter):
    seen = read(traffic(rate, jitter=jitter).drop(columns=without))
    assert check(seen) == ""


def test_a_gap_is_the_spacing_less_the_length_of_the_vehicle_ahead(read):
    first = read(traffic()).decisions.iloc[0]
    assert (first["lead_gap"], first["lag_gap"]) == pytest.approx((20 - 5, 25 - 4))
    seen = read(traffic().drop(columns="length"))
    assert seen.decisions["lead_gap"].to_numpy() == pytest.approx(20 - 4.5)
    assert "4.5 m long" in check(seen)


@pytest.mark.parametrize("rate", [10, 25])
def test_noisy_positions_are_smoothed_until_yielding_shows(read, rate):
    rows = traffic(rate).drop(columns="speed")
    rows["position"] += np.random.default_rng(2).normal(0, 0.3, len(rows))
    # Four deviations of a spacing, and of the speed that smoothing aims at.
    assert "noisy, by about 0.3" in check(read(rows), metres=1.7, m_s=0.3, labels=0.9)


def test_a_lag_that_brakes_behind_a_braking_lead_is_not_labelled(read):
    rows = traffic()
    lead, t = rows["vehicle"] % 3 == 2, (rows["time"] - 90) % 40 - 10
    rows.loc[lead, "position"] -= 0.25 * t**2
    rows.loc[lead, "speed"] -= 0.5 * t
    assert read(rows).decisions["yielded"].isna().all()


@pytest.mark.parametrize("start", ["07:30:00", "23:58:18"])
def test_clock_times_may_pass_midnight(read, start):
    rows = traffic()
    times = pd.Timestamp(f"2024-05-14 {start}") + pd.to_timedelta(rows["time"].round(1), "s")
    said = check(read(rows.assign(time=times.dt.strftime("%H:%M:%S.%f"))))
    assert ("midnight" in said) == start.startswith("23")


@pytest.mark.parametrize(
    ("without", "csv"),
    [([], {}), (["Global_Time"], {}), ([], {"header": False, "sep": " "})],
    ids=["csv", "frames", "txt"],
)
def test_ngsim_is_in_feet_and_so_is_a_bare_lane_end(read, without, csv):
    check(read(ngsim(traffic()).drop(columns=without), end=220 / FOOT, csv=csv))


def test_frames_stand_in_for_times_that_a_spreadsheet_rounded(read):
    assert "lost its digits" in check(read(ngsim(traffic()).assign(Global_Time="1.11885E+12")))


def test_ngsims_joined_file_has_sites_reused_ids_and_duplicates(read):
    rows = ngsim(traffic()).rename(columns={"v_Length": "v_length"})
    rows[["O_Zone", "D_Zone", "Int_ID", "Section_ID", "Direction", "Movement"]] = ""
    ours = rows.assign(Vehicle_ID=(rows["Vehicle_ID"] - 1) % 18, Location="us-101")
    ours = pd.concat([ours, ours[::10]]).sample(frac=1, random_state=1)
    both = pd.concat([ours, rows.assign(Local_Y=rows["Local_Y"] + 9, Location="i-80")])
    with pytest.raises(InputError, match="several locations: i-80, us-101"):
        read(both)
    for seen in (read(ours), read(both, link="us-101")):
        assert f"{len(rows) // 10} duplicate" in check(seen)
        assert "sorted" in check(seen)


@pytest.mark.parametrize(("unit", "size"), [("km/h", 1 / 3.6), ("mph", 0.44704), ("ft/s", FOOT)])
def test_positions_betray_the_unit_of_speed(read, unit, size):
    rows = traffic()
    assert f"speeds are in {unit}" in check(read(rows.assign(speed=rows["speed"] / size)))
    feet = in_feet(rows).assign(speed=rows["speed"] / size)
    check(read(feet, feet=True))


def test_a_column_of_zero_speeds_is_not_believed(read):
    assert "positions give them" in check(read(traffic().assign(speed=0)))


@pytest.mark.parametrize("sign", [1, -1])
def test_positions_may_fall_while_more_traffic_drives_the_other_way(read, sign):
    rows = traffic()
    ours = rows.assign(position=1000 - rows["position"], speed=sign * rows["speed"])
    others = [rows.assign(vehicle=rows["vehicle"] + 100 * n, lane=n) for n in (1, 2)]
    seen = read(pd.concat([ours, *others]), end=780)
    assert "Positions fall" in check(seen)
    assert (seen.site.lane_end, seen.decisions["position"][0]) == (780, 900)


def test_a_flickering_lane_neither_makes_a_merge_nor_hides_a_neighbour(read):
    rows = traffic()
    t, role = ((rows["time"] - 90) % 40 - 10).round(1), (rows["vehicle"] - 1) % 3
    rows.loc[(role == 0) & t.isin([0.5, 0.6, 0.8, 1.0]), "lane"] = 6
    rows.loc[(role == 2) & t.between(0.8, 1.3), "lane"] = 7
    assert f"flickers for {2 * MERGES} vehicle" in check(read(rows))


def test_a_stray_position_is_dropped(read):
    rows = traffic().drop(columns="speed")
    rows.loc[13, "position"] = 0
    assert "line 15: 1 stray row" in check(read(rows))


def test_other_ramps_with_the_same_lane_number_are_left_out(read):
    rows = traffic()
    others = [
        rows.assign(vehicle=rows["vehicle"] + n + 5000, position=rows["position"] + n)
        for n in (-1000, 1000)
    ]
    assert f"{2 * MERGES} merge(s) are from other" in check(read(pd.concat([rows, *others])))


def test_decisions_begin_at_the_lanes_start(read):
    assert len(read(traffic(), lane_start=114.9).decisions) == WAITS.sum()


QUEUE = {"speed": 1.0, "lead": 7.0, "lag": 7.5, "braking": 0.0}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (traffic().drop(columns="length"), "does 177 km/h"),
        (traffic(speed=8), "is 16 m long"),
        (traffic(**QUEUE).drop(columns="length"), "queuing vehicles stay 23 m apart"),
    ],
    ids=["fast", "slow", "queuing"],
)
def test_feet_given_as_metres_are_refused_until_the_unit_is_named(read, rows, cause):
    with pytest.raises(InputError, match=f"{cause}.*feet given as metres"):
        read(in_feet(rows))
    assert read(in_feet(rows), feet=True).decisions["speed"][0] == pytest.approx(rows["speed"][0])
    insisted = read(in_feet(rows), end=720, units={"position": "m", "length": "m"})
    assert insisted.decisions["speed"][0] == pytest.approx(rows["speed"][0] / FOOT)


def test_a_queue_in_metres_is_not_taken_for_feet(read):
    assert read(traffic(**QUEUE), end=110).warnings == []


def test_slow_feet_without_lengths_show_only_in_the_lanes_length(read):
    rows = in_feet(traffic(speed=11).drop(columns="length"))
    assert "feet given as metres" in " ".join(read(rows, end=280 / FOOT).warnings)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"ramp": 8}, "no row is in the ramp lane, 8. The lanes are 6, 7"),
        ({"target": "07"}, "both 7"),
        ({"ramp": 6, "target": 7}, "12 go the other way: are the lanes swapped"),
        ({"end": "220 ft"}, "12 of 12 merges are past the lane's end.*from 138 to 212 m"),
        ({"end": "220 kg"}, "the lane's end"),
        ({"lane_start": 215}, "all 12 are before it"),
        ({"lane_start": 300}, "start must come before its end"),
        ({"link": "main"}, "no column of links"),
        ({"interval": 0.05}, "too coarse"),
    ],
)
def test_a_wrong_question_gets_its_cause(read, asked, cause):
    with pytest.raises(InputError, match=cause):
        read(traffic(), **asked)


def test_a_lane_end_in_feet_for_a_file_in_metres_is_doubted(read):
    assert "Nobody merges in most of the lane" in read(traffic(), end=722).warnings[0]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows[:0], "no rows"),
        (lambda rows: rows.iloc[:0, :0], "empty"),
        (lambda rows: rows.assign(time=""), "times is empty"),
        (lambda rows: rows.rename(columns={"time": "frame"}), "rate is unknown"),
        (lambda rows: rows.assign(time=rows["time"].round()), "two places at one time"),
        (lambda rows: rows.assign(time=rows["time"] * 1000), "unit of time"),
        (lambda rows: rows.assign(vehicle=rows.index), "not trajectories"),
        (lambda rows: rows.assign(position=rows["position"] / FOOT), "Are they in feet"),
        (lambda rows: rows.assign(position=rows["position"] * 100), "100 times as fast"),
        (lambda rows: rows[(rows["lane"] == 7) | (rows["length"] > 4)], "no merges found"),
    ],
)
def test_a_spoilt_file_gets_its_cause(read, spoil, cause):
    with pytest.raises(InputError, match=cause):
        read(spoil(traffic()))


def test_the_benchmarks_file_holds_the_merges_that_it_claims(tmp_path):
    merges = merge_reading.generate(path := tmp_path / "generated.csv", 20_000)
    seen = extract_merges(path, MergeQuery(6, 5, merge_reading.LANE_END_FT), Options())
    assert len(seen.merges) == merges > 0


@needs_data
def test_us_101_has_98_merges_and_520_decisions():
    seen = extract_merges(DATA / "us101-merges/trajectories.csv", MergeQuery(7, 6, 212), Options())
    assert (len(seen.merges), len(seen.decisions)) == (98, 520)


@pytest.fixture(scope="module", params=[0.5, 0.2])
def corridor(request, tmp_path_factory):
    """Three ramps: a plain one, one whose lane a segment cuts in two, and a weave."""
    ramps = {"plain": {"at": 500}, "cut": {"at": 1200}, "weave": {"at": 2000}}
    scenario = freeway(
        "12 min",
        on_ramps={name: ramp | {"flow": "450 veh/h"} for name, ramp in ramps.items()},
        off_ramps={"exit": {"at": 2350, "share": "25%"}},
        segments={"slow": {"from": 1260, "to": 1700, "speed_limit": "90 km/h"}},
    )
    scenario["time"]["step"] = request.param
    folder = tmp_path_factory.mktemp("corridor") / "run"
    return folder, sliproad.run(scenario, trajectories=True, out=folder, report=False)


def check_against_log(seen, folder, results, links, metres):
    log = results.encounters
    log = log[log["link"].isin(links) & (log["lane"] == 0) & log["merged_time_s"].notna()]
    both = seen.decisions.assign(time_s=seen.decisions["time"].round(3)).merge(
        log.assign(time_s=log["time_s"].round(3)), on=["vehicle", "time_s"]
    )
    assert len(both) == len(log) == len(seen.decisions) > 30
    for name in ("distance_in_m", "distance_left_m", "speed_m_s", "acceleration_m_s2"):
        ours = both[name.partition("_m")[0]].to_numpy()
        assert ours == pytest.approx(both[name].to_numpy(), abs=metres)
    # Drivers decide in turn, so the log may see a lane change that rows show only a step later.
    rows = pd.read_parquet(folder / "trajectories.parquet")
    later = rows.groupby("vehicle")[["link", "lane"]].shift(-1)
    touching = rows["link"].isin(links) | later["link"].isin(links)
    near = rows["link"].isin({*rows["link"][touching], *later["link"][touching].dropna()})
    changes = rows.loc[near & (rows["link"] == later["link"]) & (rows["lane"] != later["lane"])]
    calm = both[~both["time_s"].isin(changes["time_s"].round(3))]
    for side in ("lead", "lag"):
        close = calm[calm[f"{side}_gap_m"] < 150]
        for name in (f"{side}_gap_m", f"{side}_speed_m_s"):
            error = (close[name.partition("_m")[0]] - close[name]).abs()
            assert (error < metres).mean() > 0.97  # the rest change lanes as they change links


@pytest.mark.parametrize(
    ("file", "end", "link", "links"),
    [
        ("", 700, None, ["main-500"]),
        ("trajectories.parquet", 1400, None, ["main-1200", "main-1260"]),
        ("", 1400, "main-1200", ["main-1200", "main-1260"]),
        ("", 2350, None, ["main-2000"]),
    ],
)
def test_a_runs_trajectories_give_back_its_decisions(corridor, file, end, link, links):
    folder, results = corridor
    seen = extract_merges(folder / file, MergeQuery(0, 1, end, link=link), Options())
    check_against_log(seen, folder, results, links, 0.001)


def test_a_lane_end_past_the_link_does_not_make_through_lanes_a_ramp(corridor):
    right, wrong = (extract_merges(corridor[0], MergeQuery(0, 1, x), Options()) for x in (700, 740))
    assert len(wrong.decisions) == len(right.decisions)
    assert "main-500 ending near 700 m" in wrong.warnings[0]


@needs_data
def test_a_sumo_import_has_no_chainage_so_the_link_is_named(tmp_path):
    config, folder = DATA / "sumo/i24/window.sumocfg", tmp_path / "run"
    scenario = sliproad.load(config)
    overrides = {"time.end": scenario.time.start + 420}
    results = sliproad.run(
        scenario, overrides=overrides, trajectories=True, out=folder, report=False
    )
    with pytest.raises(InputError, match="Name the one with the acceleration lane by --link"):
        extract_merges(folder, MergeQuery(0, 1, 164.2), Options())
    seen = extract_merges(folder, MergeQuery(0, 1, 164.2, link="E1"), Options())
    check_against_log(seen, folder, results, ["E1"], 0.1)  # junctions' lengths are inferred
