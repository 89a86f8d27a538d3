"""Studies from end to end: verdicts, sweeps, resuming, the command and its report."""

import json

import pytest
from pandas.testing import assert_frame_equal

import sliproad
from sliproad.commands.compare import _sweeps
from support import alike, freeway, locking_ring, sliproad_command

RAMP = {"ramp": {"at": "1 km", "flow": "600 veh/h", "meter": True}}
METER = {"type": "fixed-rate", "meter": "ramp", "rate": "450 veh/h"}
ROAD = freeway("6 min", length="2 km", on_ramps=RAMP, mix={"car": "90%", "truck": "10%"})
ROAD["variants"] = {"none": {}, "metered": {"controllers": {"meter": METER}}}


def compare(scenario=ROAD, **given):
    return sliproad.compare(scenario, **{"replications": 3, "workers": 1, "report": False} | given)


class Fragile(sliproad.Controller):
    """Raises when a file has been counted down to nothing."""

    fuse: str

    def control(self, road):
        from pathlib import Path

        left = Path(self.fuse).read_text()
        Path(self.fuse).write_text(left[1:])
        return 1 / len(left)


def test_alinea_saves_the_mainline_more_than_it_costs_the_ramp():
    results = compare("on-ramp", variants=["none", "alinea"], replications=5)
    assert results.summary["variants"]["alinea"]["change_pct"]["high"] < 0
    assert results.summary["verdict"][0].startswith("'alinea' saves")
    groups = results.groups.query("variant == 'alinea'").set_index("group")["outcome"]
    assert groups["start"] == "gains" != groups["high-street"]


def test_at_low_demand_metering_does_not_help():
    light = {"demand_scale": 0.5, "time.end": "07:30"}
    results = compare("on-ramp", variants=["none", "alinea"], overrides=light, replications=5)
    assert results.summary["verdict"][0].startswith("Metering does not help")


def test_the_verdict_names_metering_among_other_changes_that_do_not_help():
    light, variants = {"demand_scale": 0.5, "time.end": "07:10"}, ["none", "alinea", "speed-limits"]
    results = compare("on-ramp", variants=variants, overrides=light, replications=3)
    assert results.summary["verdict"][0].startswith("Metering does not help, nor does any other")


def test_a_variant_that_changes_nothing_meets_the_same_drivers():
    results = compare(variants={"a": {}, "b": None})
    assert results.summary["variants"]["b"]["change_pct"] == {"mean": 0, "low": 0, "high": 0}
    assert results.runs["total_time_veh_h"].nunique() == 3


def test_a_run_can_be_repeated_from_its_seed_and_the_groups_add_up():
    results = compare()
    run = results.runs.iloc[-1]
    again = sliproad.run(ROAD, variant=run["variant"], seed=run["seed"]).summary
    assert again["total_time_veh_h"] == run["total_time_veh_h"]
    sums = results.groups.query("variant == 'metered'").groupby("kind")["change_veh_h"].sum()
    change = results.summary["variants"]["metered"]["change_veh_h"]["mean"]
    assert list(sums) == pytest.approx([change] * 3)


def test_a_precision_is_met_with_the_same_runs_on_any_number_of_workers():
    one, two = (compare(precision="4%", replications=None, workers=count) for count in (1, 2))
    change = one.summary["variants"]["metered"]["change_pct"]
    assert change["high"] - change["mean"] <= 4
    assert one.summary["replications"] > 10
    assert one.summary == two.summary
    assert_frame_equal(one.runs, two.runs, check_exact=True)
    assert "was not reached in 3" in " ".join(compare(precision=0.001).summary["warnings"])


def test_a_sweep_of_demand_has_a_baseline_at_each_value():
    sweep = {"demand_scale": [0.5, 1], "controllers.meter.rate": ["400 veh/h", "800 veh/h"]}
    cases = compare(sweep=sweep, replications=2).summary["variants"]
    assert {name: case["against"] for name, case in cases.items()} == {
        name.format(scale): f"none, demand_scale={scale}"
        for scale in (0.5, 1)
        for name in (
            "none, demand_scale={}",
            "metered, demand_scale={}, rate=400 veh/h",
            "metered, demand_scale={}, rate=800 veh/h",
        )
    }


def test_totals_of_unlike_demand_and_unfinished_trips_are_flagged():
    summary = compare(freeway("3 min"), sweep={"demand_scale": [1, 0.5]}).summary
    assert "not like for like" in summary["warnings"][0]
    assert "different numbers of vehicles" in summary["verdict"][0]
    assert "more trips unfinished" in compare().summary["warnings"][0]


def test_gridlock_in_a_run_surfaces():
    summary = compare(
        locking_ring("20 min") | {"vehicle_types": alike(min_gap="0.1 m")},
        variants={"a": {}, "b": {}},
    ).summary
    assert summary["warnings"][0].startswith("'a' had gridlock in 3 of 3 runs")
    assert "gridlock" in summary["verdict"][0]


def test_a_macro_model_gives_groups_but_no_fuel(tmp_path):
    results = compare(model="ctm", out=tmp_path / "out", report=True)
    metered = results.summary["variants"]["metered"]
    assert metered["change_pct"]["mean"] > 0
    assert "fuel_l" not in metered
    assert results.groups.query("variant == 'metered' and group == 'ramp'")["change_s"].item() > 0


def test_a_study_that_a_controller_stops_resumes(tmp_path):
    fuse, out = tmp_path / "fuse", tmp_path / "results" / "out"
    variants = {"none": {}, "own": [Fragile(fuse=str(fuse), interval="4 min")]}
    fuse.write_text("xx")
    with pytest.raises(sliproad.ControllerError, match=r"'own' with seed.*Zero.* 5 finished run"):
        compare(variants=variants, out=out)
    assert not out.exists()
    fuse.write_text("x")
    resumed = compare(variants=variants, out=out)
    assert resumed.summary["runs_reused"] == 5
    assert list(out.parent.iterdir()) == [out]
    fuse.write_text("xxx")
    assert_frame_equal(resumed.runs, compare(variants=variants).runs, check_exact=True)


def test_an_interruption_leaves_earlier_results_and_only_what_changed_is_run_again(tmp_path):
    def interrupt(done):
        if done > 0.7:
            raise KeyboardInterrupt

    out = tmp_path / "out"
    compare(out=out, replications=2)
    with pytest.raises(KeyboardInterrupt):
        compare(out=out, replications=4, progress=interrupt)
    assert sliproad.open_results(out).summary["replications"] == 2
    assert compare(out=out, replications=4).summary["runs_reused"] == 6
    edit = {"controllers.meter.rate": "500 veh/h"}
    assert compare(out=out, replications=4, overrides=edit).summary["runs_reused"] == 4
    assert compare(out=out, seed=2).summary["runs_reused"] == 0


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"variants": ["none", "meterd"]}, "Did you mean 'metered'"),
        ({"variants": ["none"]}, "nothing to compare"),
        ({"variants": ["none", "none"]}, "twice"),
        ({"variants": {"a": {}, "b": 3}}, "expected a variant's name"),
        ({"variants": {"a": {}, "b": [sliproad.Alinea]}}, "is a class"),
        ({"sweep": {"demand_scale": 1}}, "list of values"),
        ({"sweep": {"demand_scale": [1, 1]}}, "twice"),
        ({"sweep": {"controllers.other.rate": [1, 2]}}, "none of the variants"),
        ({"sweep": {"corridor.lane": [1, 2]}}, "Did you mean 'lanes'"),
        ({"sweep": {"seed": [1, 2]}}, "its own"),
        ({"replications": 1}, "no interval"),
        ({"precision": "1"}, "such as 1%"),
        ({"precision": "0%"}, "such as 1%"),
        ({"seed": -1}, "seed"),
        ({"model": "cmt"}, "no model"),
    ],
)
def test_bad_input_is_named(given, cause):
    with pytest.raises(sliproad.InputError, match=cause):
        compare(**given)


def test_swept_values_are_read_as_settings_are():
    given = ["a=1, 2.5", "b=90 km/h,100 km/h", 'c={ car = "90%", bus = "10%" }, "truck"']
    assert list(_sweeps(given).values()) == [
        [1, 2.5],
        ["90 km/h", "100 km/h"],
        [{"car": "90%", "bus": "10%"}, "truck"],
    ]


def test_the_command_writes_its_folder_and_shows_names_as_text(tmp_path):
    sliproad.convert(
        ROAD | {"variants": {"none": {}, "<i>$x$": {"drive_on": "left"}}}, tmp_path / "a.toml"
    )
    done = sliproad_command("compare", "a.toml", "--replications", 2, "--workers", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "<i>$x$" in done.stdout
    out = tmp_path / "results" / "a-compare"
    case = json.loads((out / "summary.json").read_text())["variants"]["<i>$x$"]
    assert set(case["total_time_veh_h"]) == set(case["change_pct"]) == {"mean", "low", "high"}
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;$x$" in page
    assert "<i>$x$" not in page


def test_an_empty_road_is_reported_without_a_fault(tmp_path):
    results = compare(overrides={"demand_scale": 0}, out=tmp_path / "out", report=True)
    assert "No vehicle sets out" in results.summary["warnings"][0]
