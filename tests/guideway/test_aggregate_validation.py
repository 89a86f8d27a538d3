"""`validate` on a guideway."""

import json
import math

import pytest

import sliproad
from support import link, sliproad_command

MODELS = "agt-density", "agt-speed"


def steady(speed, flow, **more):
    """Evenly spaced vehicles on three links, for which the models are exact."""
    return {
        "time": {"duration": "40 min", "warm_up": "25 min"},
        "guideway": {},
        "links": {f"l{n}": link(f"n{n}", f"n{n + 1}", 300, f"{speed} m/s") for n in range(3)},
        "flows": {"all": {"origin": "l0", "flow": f"{flow} veh/h", "arrivals": "regular"}},
    } | more


def validate(scenario, **options):
    return sliproad.validate(scenario, replications=2, workers=1, **options)


@pytest.mark.parametrize(
    ("speed", "flow", "band"),
    [(15, 360, "below 0.01"), (15, 720, "0.01 to 0.1"), (1.5, 600, "above 0.1")],
)
def test_steady_traffic_falls_in_its_band_without_error(speed, flow, band):
    summary = validate(steady(speed, flow)).summary
    for mode in ("driven", "free"):
        for name in MODELS:
            assert list(summary["models"][name][mode]) == [band]
            found = summary["models"][name][mode][band]
            # Counts are taken each second.
            assert found["density_veh_m"] == pytest.approx(flow / 3600 / speed, rel=0.02)
            assert found["delay_s"] == pytest.approx(300 / speed, rel=0.005)
            assert found["density_mae_pct"] < 2 and found["delay_mae_pct"] < 0.5


def test_a_driven_link_is_slowed_by_an_incident():
    """Blind to it, the model would give a third of the delay."""
    slowed = {"x": {"link": "l1", "speed_limit": "5 m/s", "begin": "5 min"}}
    table = validate(steady(15, 360, incidents=slowed)).elements.query("element == 'l1'")
    assert table["delay_s"].tolist() == pytest.approx([60] * 4, rel=0.05)
    assert table["delay_mae_pct"].max() < 5


def test_a_driven_station_with_room_holds_nobody_up():
    """In these runs no vehicle waits for a place, so the lane is crossed in its least time."""
    lane = validate("agt-station").elements.query("kind == 'arrival lane' and mode == 'driven'")
    least = 127 / 15 + (15 - 4) ** 2 / (2 * 1.5 * 15)
    modelled = lane["delay_s"] * (1 + lane["delay_error_pct"] / 100)
    assert modelled.tolist() == pytest.approx([least] * 2, rel=0.05)


def test_a_driven_line_gets_the_flow_of_the_egress_lane_before_it():
    """Vehicles are slow at the start of that lane, so its mean density overstates its flow."""
    scenario = steady(15, 0)
    scenario["guideway"] = {"fleet": 250, "stations": {"s": {"beside": "l1", "storage": 250}}}
    scenario["flows"]["all"] |= {"origin": "s", "destination": "l2", "flow": "200 veh/h"}
    line = validate(scenario).elements.query("element == 'l2' and mode == 'driven'")
    # What is left is that these start alone, and the model's as a string (section 4.2.4).
    alone = 208 / 15 + 15 / (2 * 1.5) + 1.5 / (2 * 2)
    string = ((15 - math.log(16)) / 4.5 + (208 - 75) / 48) * 3.2
    excess = 100 * (alone / string - 1)
    assert line["density_error_pct"].tolist() == pytest.approx([excess] * 2, abs=3)  # a step


def test_total_time_error_is_that_of_separate_runs():
    results = validate("agt-merge", against="agt-speed", seed=4)
    micro, model = (
        sum(
            sliproad.run(
                "agt-merge", model=name, seed=seed, overrides={"macro.demand": "drawn"}
            ).summary["total_time_veh_h"]
            for seed in (4, 5)
        )
        for name in ("micro", "agt-speed")
    )
    found = results.summary["models"]["agt-speed"]["total_time_error_pct"]
    assert found == pytest.approx(100 * (model / micro - 1))
    assert results.elements["kind"].eq("merge zone").any()


@pytest.mark.slow
def test_the_command_writes_its_summary_and_says_that_demand_is_too_high(tmp_path):
    out = tmp_path / "out"
    flags = "--variant", "jammed", "--replications", "2", "--workers", "1", "--out", str(out)
    done = sliproad_command("validate", "agt-merge", *flags, cwd=tmp_path)
    assert done.returncode == 0 and "above 0.1 veh/m" in done.stdout
    models = json.loads((out / "summary.json").read_text(encoding="utf-8"))["models"]
    for name in MODELS:
        assert models[name]["speed_rmse_km_h"] > 0 and "total_time_error_pct" in models[name]
        assert models[name]["driven"]["above 0.1"]["passages"] > 0
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "Demand is beyond capacity" in report and "Errors by density" in report


@pytest.mark.parametrize(
    ("scenario", "against", "cause"),
    [
        ("agt-merge", "ctm", "is for roads"),
        ("agt-merge", "agt-densty", "agt-density"),
        ("on-ramp", "agt-speed", "is for guideways"),
        (steady(15, 0), None, "too little traffic"),
    ],
)
def test_bad_input_is_refused(scenario, against, cause):
    with pytest.raises(sliproad.InputError, match=cause):
        validate(scenario, against=against)
