"""Flags and the arguments of the functions behind them are one set of names, checked alike."""

import inspect
import runpy
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import typer

import sliproad
from sliproad.cli.commands import app
from support import ROOT, freeway

FUNCTIONS = {
    "run": "run",
    "compare": "compare",
    "validate": "validate",
    "policies": "compare_policies",
    "assign": "assign",
    "adapt": "adapt",
    "plates match": "match_plates",
    "plates recurrence": "plate_recurrence",
    "plates response": "plate_response",
    "plates simulate": "simulate_survey",
}
"""The others are named by their two words."""
REQUIRED = {
    "calibrate merge": ["--ramp-lane", "0", "--target-lane", "1", "--lane-end", "9"],
    "plates response": ["--closed", "2025-07-01"],
}
KEYWORDS = runpy.run_path(str(ROOT / "tests/compatibility/surface.py"))["KEYWORDS"]
COMMANDS = {
    f"{word} {name}".strip(): command
    for word, top in typer.main.get_command(app).commands.items()
    for name, command in getattr(top, "commands", {"": top}).items()
    if word not in ("examples", "new", "check", "convert")
}


def function_of(command):
    return FUNCTIONS.get(command, command.replace(" ", "_"))


class Called(Exception):
    pass


def passed(command, words, monkeypatch):
    """What the command gives its function."""
    given = {}

    def record(_, **arguments):
        given.update(arguments)
        raise Called

    monkeypatch.setattr(sliproad, function_of(command), record)
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    with suppress(Called):
        app([*command.split(), *words, *REQUIRED.get(command, [])], standalone_mode=False)
    return given


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_an_argument_of_the_function(command):
    own = inspect.signature(getattr(sliproad, function_of(command))).parameters
    arguments = {keyword for name in own for keyword in KEYWORDS.get(name, [name])}
    flags = {flag.opts[0] for flag in COMMANDS[command].params if flag.opts[0].startswith("--")}
    assert {"--out", "--seed", "--no-report"} <= flags
    assert ("--set" in flags) == ("overrides" in arguments) >= ("scenario" in arguments)
    others = {"set": "overrides", "from": "from_site", "to": "to_site", "policy": "policies"}
    for flag in flags:
        name = flag.removeprefix("--").removeprefix("no-").replace("-", "_")
        assert {others.get(name, name), f"{name}s"} & arguments, flag


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_and_its_function_have_the_same_defaults(command, monkeypatch):
    own = inspect.signature(getattr(sliproad, function_of(command))).parameters
    given = passed(command, ["source"], monkeypatch)
    del given["out"]
    for name, value in given.items():
        default = own[name].default
        if command == "calibrate corridor" and name == "fit":
            default = ",".join(default)
        assert default in (value or None, value, inspect.Parameter.empty), name


@pytest.mark.parametrize(
    ("command", "words", "folder"),
    [
        ("calibrate corridor", ["a/road.toml", "--variant", "wet"], "road-wet-calibration"),
        ("plates recurrence", ["."], "june-recurrence"),
        ("plates match", ["../june/"], "june-match"),
        ("assign", ["x_net.tntp", "--objective", "optimum"], "x_net-optimum"),
    ],
)
def test_the_default_folder_names_the_source_and_the_variant(
    command, words, folder, tmp_path, monkeypatch
):
    (tmp_path / "june").mkdir()
    monkeypatch.chdir(tmp_path / "june")
    assert passed(command, words, monkeypatch)["out"].parts == ("results", folder)


@pytest.mark.parametrize("seed", [-1, 1.5, "1", True, 2**63])
def test_studies_refuse_the_seeds_that_a_scenario_does(seed):
    for function in ("compare", "validate", "assign", "adapt", "analyse_stability"):
        with pytest.raises(sliproad.InputError, match="--seed"):
            getattr(sliproad, function)("on-ramp", seed=seed)


TABLE = pd.DataFrame({"flow": [1]})
LANES = {"ramp_lane": 0, "target_lane": 1, "lane_end": 9}


@pytest.mark.parametrize(
    ("function", "source", "given", "cause"),
    [
        ("validate", freeway(), {"replications": "3"}, "whole number"),
        ("validate", freeway(), {"observed": TABLE}, "not a DataFrame"),
        ("validate", freeway(), {"journeys": TABLE}, "not a DataFrame"),
        ("calibrate_diagram", TABLE, {}, "not a DataFrame"),
        ("calibrate_merge", "a.csv", LANES | {"resamples": 2.5}, "whole number"),
        ("adapt", freeway(), {"rate": np.int64(1), "days": 0}, "--days"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(function, source, given, cause):
    with pytest.raises(sliproad.InputError, match=cause):
        getattr(sliproad, function)(source, **given)


def test_a_misspelt_keyword_is_not_taken_for_one_about_tables():
    with pytest.raises(TypeError, match="'sheeet'"):
        sliproad.match_plates("survey.csv", sheeet="A")
