"""Setting up a run, or reading a file, takes no more work than the job. Inputs are generated."""

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest

import sliproad
from sliproad.calibration.data.plates.survey import read_survey
from sliproad.report.plots import clock_axis
from sliproad.sim.errors import InputError
from support import link


def test_a_trickle_into_a_closed_loop_is_refused_though_no_vehicle_is_drawn():
    links = {"in": link("s", "a", 100), "ab": link("a", "b", 100), "ba": link("b", "a", 100)}
    ways = [("in", "ab"), ("ab", "ba"), ("ba", "ab")]
    scenario = {
        "time": {"duration": "1 min"},
        "links": links,
        "connections": [{"from": start, "to": end} for start, end in ways],
        "flows": {"few": {"origin": "in", "flow": "0.01 veh/h"}},
    }
    with pytest.raises(InputError, match="circle for ever"):
        sliproad.run(scenario, model="ctm")


@pytest.mark.parametrize("stray", [1e18, -1e12, 1e300])
def test_a_sighting_ages_from_the_others_is_set_aside(stray):
    times = [stray, *range(25_200, 26_400, 20)]
    rows = pd.DataFrame({"site": "A", "time": times, "plate": [f"KX{n}A" for n in range(61)]})
    survey = read_survey(rows)
    assert (len(survey.sightings), list(survey.set_aside["line"])) == (60, [2])


def test_a_vehicle_with_a_stray_date_adds_no_empty_intervals(tmp_path):
    times = np.arange(300) / 5
    rows = pd.concat(
        pd.DataFrame({"vehicle": n, "time": times + start, "lane": 1, "position": 12 * times})
        for n, start in enumerate([0, 2, 4, 6, 1e12])
    )
    rows.to_csv(tmp_path / "t.csv", index=False)
    stations = sliproad.analyse_waves(tmp_path / "t.csv").tables["stations"]
    assert list(stations["speed_km_h"]) == pytest.approx([12 * 3.6] * len(stations), rel=1e-3)


def test_an_axis_of_years_has_few_ticks():
    axes = matplotlib.figure.Figure().add_subplot()
    clock_axis(axes, 0, 1.7e9)
    assert len(axes.get_xticks()) < 20
