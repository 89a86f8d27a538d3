"""Trajectories as a notebook has them."""

import pandas as pd
import pytest

import sliproad

SITE = {"ramp_lane": 0, "target_lane": 1, "lane_end": 800, "alone": True, "resamples": 0}
SHORT = {"overrides": {"time.duration": "10 min"}, "trajectories": True}


def test_results_and_a_table_give_the_fit_of_the_folder(tmp_path):
    sliproad.run("merge-site", **SHORT, out=tmp_path / "survey", report=False)
    expected = sliproad.calibrate_merge(tmp_path / "survey", **SITE).summary["parameters"]
    results = sliproad.run("merge-site", **SHORT)
    for given in (results, results.trajectories, results.trajectories.set_index("vehicle")):
        assert sliproad.calibrate_merge(given, **SITE).summary["parameters"] == expected
    assert f"trips ({len(results.trips)})" in repr(results)


@pytest.mark.parametrize("given", [[1, 2], pd.DataFrame({"x": [1, "a"]}), pd.DataFrame({"x": [1]})])
def test_anything_else_is_refused_by_the_arguments_name(given):
    with pytest.raises(sliproad.InputError, match=r"^trajectories: "):
        sliproad.calibrate_merge(trajectories=given, **SITE)
