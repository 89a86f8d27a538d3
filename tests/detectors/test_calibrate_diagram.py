"""`sliproad calibrate diagram`, on generated points of a known triangle and on the I-210."""

import numpy as np
import pandas as pd
import pytest

import sliproad
from support import DATA, freeway, needs_data, sliproad_command


@pytest.fixture
def readings(tmp_path):
    """Two lanes of 100 km/h, 2,000 veh/h and 120 veh/km. Only one station ever jams."""
    densities = {"=jams": np.r_[np.linspace(2, 20, 40), [20] * 5, 40:100:4], "<i>free": np.r_[2:14]}
    rows = pd.concat(
        pd.DataFrame({"station": name, "time": 300 * np.arange(len(k)), "density": k})
        for name, k in densities.items()
    )
    flow = np.minimum(100 * rows["density"], 20 * (120 - rows["density"]))
    rows.assign(flow=2 * flow, speed_km_h=flow / rows["density"]).to_csv(tmp_path / "d.csv")
    return tmp_path / "d.csv"


@pytest.mark.slow
def test_the_command_writes_the_triangle_for_a_scenario_to_include(readings, tmp_path):
    done = sliproad_command("calibrate", "diagram", readings, "--lanes", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "results" / "d-diagram"
    macro = sliproad.load(freeway() | {"include": str(out / "macro.toml")}).macro
    fitted = macro.free_speed * 3.6, macro.capacity * 3600, macro.jam_density * 1000
    assert fitted == pytest.approx((100, 2000, 120))
    stations = sliproad.open_results(out).stations.set_index("detector")
    assert stations.loc["=jams", "wave_speed_km_h"] == pytest.approx(20, rel=1e-3)
    assert np.isnan(stations.loc["<i>free", "capacity_veh_h"])
    assert "<i>free" not in (out / "report.html").read_text(encoding="utf-8")


def test_what_the_data_do_not_identify_stays_out_of_the_parameters(readings, tmp_path):
    results = sliproad.calibrate_diagram(readings, lanes=2, detectors="*free", out=tmp_path / "o")
    assert results.summary["parameters"] == {"free_speed": "100 km/h"}
    assert "Not identified" in (tmp_path / "o" / "report.html").read_text(encoding="utf-8")


def test_lanes_are_never_guessed(readings):
    with pytest.raises(sliproad.InputError, match="Use --lanes N"):
        sliproad.calibrate_diagram(readings)


@needs_data
def test_the_i210_has_a_freeways_speed_and_capacity():
    diagram = sliproad.calibrate_diagram(DATA / "i210-detectors").summary["diagram"]
    # An urban freeway runs at about 65 mph.
    assert diagram["free_speed_km_h"]["estimate"] == pytest.approx(104.6, rel=0.1)
    assert 1700 < diagram["capacity_veh_h"]["estimate"] < 2400


def test_a_missing_file_is_named_and_not_taken_for_a_fault_of_the_results_folder(tmp_path):
    with pytest.raises(sliproad.InputError, match=r"gone\.csv: there is no such file"):
        sliproad.calibrate_diagram(tmp_path / "gone.csv", out=tmp_path / "out")
