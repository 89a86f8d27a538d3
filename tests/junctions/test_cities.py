"""Street networks from SUMO's files, beside SUMO's own results."""

import pytest

import agreement
import cities
from support import needs_data


@needs_data
@pytest.mark.parametrize("config", agreement.CITIES)
@pytest.mark.slow
def test_a_city_runs_as_it_is_and_takes_at_most_15_per_cent_longer_than_sumo(config):
    runs = agreement.compare(config)
    assert not runs[["collisions", "stuck"]].any().any()
    # In one of acosta's runs a queue stands for over five minutes, and then clears.
    assert runs["gridlocks"].gt(0).sum() <= config.startswith("acosta")
    assert runs["arrived_pct"].mean() >= 97
    # docs/verification.md says why these two are faster than in SUMO.
    least = 70 if config.startswith(("pasubio", "wildau")) else 80
    assert least <= runs["time_pct"].mean() <= 115


@pytest.mark.parametrize(
    "name", ["stop signs", "priority to the right", "lights with pockets", "roundabout"]
)
def test_a_generated_network_runs_within_20_per_cent_of_sumo(name, tmp_path):
    pytest.importorskip("sumo", reason="the eclipse-sumo package is absent")
    found = cities.compare(cities.generate(name, tmp_path, minutes=15))
    assert found["collisions"] == found["gridlocks"] == 0
    assert found["arrived_pct"] >= 97
    assert found["time_pct"] == pytest.approx(100, abs=20)
