"""Slips that a newcomer makes, which must not pass in silence."""

import json

import pytest

import sliproad
from support import freeway, sliproad_command


@pytest.mark.parametrize(("key", "meant"), [("7.10", "7:10"), ("0710", "07:10"), ("8", "8:00")])
def test_a_clock_time_without_its_colon_is_not_taken_for_seconds(key, meant):
    with pytest.raises(sliproad.InputError, match=f'corridor.flow: write .* as "{meant}"'):
        sliproad.check(freeway(flow={"07:00": "900 veh/h", key: "1800 veh/h"}))


def test_bare_numbers_are_still_seconds():
    flow = {"0": "900 veh/h", "0.50": "0 veh/h", "10": "3600 veh/h", "120.25": "0 veh/h"}
    steps = sliproad.load(freeway(flow=flow)).corridor.flow
    assert [time for time, _ in steps] == [0, 0.5, 10, 120.25]


def test_a_coordinate_beyond_any_map_is_refused():
    with pytest.raises(sliproad.InputError, match=r"nodes\.a\.x"):
        sliproad.check(freeway() | {"nodes": {"a": {"x": 1e308, "y": 0}}})


@pytest.mark.parametrize("itself", [{}, {"none": {}}])
def test_a_comparison_says_so_if_it_leaves_out_the_scenario_itself(itself):
    variants = itself | {name: {"corridor": {"lanes": n}} for name, n in (("a", 3), ("b", 4))}
    scenario = freeway("2 min") | {"variants": variants}
    said = sliproad.compare(scenario, replications=2, workers=1).summary["warnings"]
    assert any("The baseline is 'a'" in text for text in said) == (not itself)


def test_a_file_named_without_its_suffix_is_suggested(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a27.toml").touch()
    with pytest.raises(sliproad.InputError, match=r"Did you mean 'a27\.toml'"):
        sliproad.check("a27")


def test_models_to_judge_may_be_repeated_or_listed(tmp_path):
    models = "--against", "ctm", "--against", "ltm,CTM"
    brief = "--fit", "none", "--replications", 2, "--set", "time.end=07:05", "--no-report"
    done = sliproad_command("validate", "on-ramp", *models, *brief, "--out", "o", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert list(json.loads((tmp_path / "o/summary.json").read_text())["models"]) == ["ctm", "ltm"]
