"""Who follows whom in trajectories as drones and trackers write them. All are generated."""

import numpy as np
import pandas as pd
import pytest

from sliproad.calibration.data.trajectories.repairs import read_mended
from sliproad.calibration.following.episodes import read_episodes
from sliproad.sim.formats.tables import Options


def platoon(rate=10, count=3):
    """For 20 s, at 15 m/s and 30 m apart, front to front."""
    times = np.arange(20 * rate) / rate
    return pd.concat(
        pd.DataFrame({"vehicle": n, "time": times, "lane": 1, "position": 15 * times - 30 * n})
        for n in range(count)
    ).assign(speed=15.0, length=4.0)


def two_ways():
    oncoming = platoon(count=2).eval("position = -position").eval("vehicle = vehicle + 9")
    return pd.concat([platoon(), oncoming.assign(lane=2)])


FILES = {
    "30 frames a second, to the millisecond": platoon(30).round({"time": 3}),
    "30 frames a second, to the hundredth": platoon(30).round({"time": 2}),
    "speeds in km/h": platoon().assign(speed=54.0),
    "signed speeds towards the origin": platoon().eval("position = -position").assign(speed=-15.0),
    "both ways": two_ways(),
    "lengths of zero": platoon().assign(length=lambda rows: 4.0 * (rows["time"] > 1)),
}


@pytest.mark.parametrize("name", FILES)
def test_each_follower_is_found_at_its_true_speed_and_gap(name, tmp_path):
    FILES[name].to_csv(tmp_path / "t.csv", index=False)
    found = read_episodes(
        tmp_path / "t.csv", Options(), feet=False, location=None, front_to_front=False
    )
    assert [episode.name for episode in found.episodes] == ["1", "2"]
    for _, (positions, speeds, lengths) in found.episodes:
        assert len(speeds) * found.step == pytest.approx(20, abs=0.1)
        assert speeds == pytest.approx(15)
        assert positions[:, 1] - lengths[1] - positions[:, 0] == pytest.approx(26)


def test_a_lane_that_flickers_in_every_row_is_the_first_one(tmp_path):
    rows = platoon()
    rows["lane"] = np.where(
        (rows["vehicle"] == 1) & (rows.index % 2 == 1) & (rows.index < 199), 2, 1
    )
    rows.to_csv(tmp_path / "t.csv", index=False)
    assert set(read_mended(tmp_path / "t.csv", Options(), False, None).rows["lane"]) == {"1"}
