"""SUMO's freeway scenarios give much the same here as there."""

import pytest

import agreement
import sliproad
from support import needs_data

pytestmark = needs_data


@pytest.mark.parametrize("config", agreement.FREEWAYS)
@pytest.mark.slow
def test_a_freeway_runs_as_it_is_and_agrees_with_sumo(config):
    runs = agreement.compare(config)
    assert runs["collisions"].sum() == runs["stuck"].sum() == 0
    assert runs["arrived_pct"].min() >= 97
    assert runs["time_pct"].between(85, 115).all()


def test_a_converted_sumo_scenario_runs_the_same(tmp_path):
    config = agreement.FOLDER / "i24" / "window.sumocfg"
    sliproad.convert(config, tmp_path / "i24.toml")
    assert sliproad.run(tmp_path / "i24.toml").trips.equals(sliproad.run(config).trips)
