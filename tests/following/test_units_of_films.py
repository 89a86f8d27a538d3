"""Frames are not seconds, and metres are not feet. All trajectories are generated."""

import numpy as np
import pandas as pd
import pytest

from sliproad.calibration.following.episodes import read_episodes
from sliproad.sim.errors import InputError
from sliproad.study.context import table_options

FOOT = 0.3048
NGSIM = {"vehicle": "Vehicle_ID", "frame": "Frame_ID", "lane": "Lane_ID", "position": "Local_Y"}


def filmed(rate, way=1, truck=9.0):
    """A car 26 m behind the rear of a truck, at 15 m/s for 20 s. Positions are of fronts."""
    frames = np.arange(20 * rate)
    rows = [
        {"vehicle": n, "frame": frames, "lane": 1, "length": length, "speed": way * 15.0}
        | {"position": 500 + way * (15 * frames / rate - (26 + truck) * n)}
        for n, length in enumerate((truck, 4.0))
    ]
    return pd.concat(map(pd.DataFrame, rows))


@pytest.fixture
def check(tmp_path):
    def check(rows, gap=26, **reading):
        rows.to_csv(path := tmp_path / "t.csv", index=False)
        options = table_options(reading)
        found = read_episodes(path, options, feet=False, location=None, front_to_front=False)
        ((_, (positions, speeds, lengths)),) = found.episodes
        assert len(speeds) * found.step == pytest.approx(20, abs=0.2)
        assert speeds == pytest.approx(15)
        assert positions[:, 1] - lengths[1] - positions[:, 0] == pytest.approx(gap)

    return check


@pytest.mark.parametrize("way", [1, -1])
def test_highd_is_read_at_25_frames_a_second_from_the_left_edge_of_each_box(check, way):
    rows = filmed(25, way, truck=18.0)
    rows["position"] -= rows["length"] * (way > 0)
    headers = {"vehicle": "id", "position": "x", "length": "width", "speed": "xVelocity"}
    check(rows.rename(columns=headers | {"lane": "laneId"}).assign(frontSightDistance=300))


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (filmed(30), {}),
        (filmed(30).drop(columns="speed"), {"time": "frame"}),
        (filmed(30).drop(columns="speed").rename(columns={"frame": "Frame_ID"}), {}),
        (filmed(30).drop(columns="speed").rename(columns={"frame": "t"}), {}),
        (filmed(30).rename(columns={"frame": "time"}), {}),
        (
            pd.DataFrame({"pair": 1, "frame": range(600), "gap": 26, "v_f": 15, "v_l": 15}),
            {"time": "frame"},
        ),
    ],
)
def test_frames_need_their_rate(check, rows, columns):
    with pytest.raises(InputError, match="--unit frame=25fps"):
        check(rows, columns=columns)
    check(rows, columns=columns, units={"frame": "30fps"})


@pytest.mark.parametrize(
    "headers",
    [
        {"length": "Vehicle_length", "speed": "Mean_Speed"},
        {"length": "v_Length", "speed": "v_Vel"},
        {"length": "unused", "speed": "v_Vel"},
    ],
)
def test_metres_under_ngsims_headers_are_noticed(check, headers):
    rows = filmed(10).rename(columns=NGSIM | headers)
    with pytest.raises(InputError, match=r"metres or feet\? Use --unit position=m or"):
        check(rows)
    check(rows, 30.5 if "unused" in rows else 26, units={"position": "m"})


def test_feet_under_ngsims_headers_need_no_word(check):
    rows = filmed(10)
    rows[["position", "length", "speed"]] /= FOOT
    check(rows.rename(columns=NGSIM | {"length": "v_Length", "speed": "v_Vel"}))


def test_vehicles_of_other_days_are_no_leaders(check):
    rows = filmed(10).rename(columns={"frame": "time"}).eval("time = time / 10")
    between = rows.query("vehicle == 1").eval("position = position + 10").assign(vehicle=7)
    days = [rows.assign(capture_date="2024-05-14"), between.assign(capture_date="2024-05-15")]
    check(pd.concat(days))
