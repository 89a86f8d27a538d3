"""Flags and the arguments of the functions behind them are one set of names, checked alike."""

import inspect
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import sliproad
from sliproad.cli import app
from sliproad.cli.flags import click_command
from sliproad.sim.guideway.aggregate import AGGREGATE_MODELS
from sliproad.sim.macro.catalogue import MACRO_MODELS
from sliproad.study.declaration import catalogue
from support import freeway

COMPUTING = [words for words in catalogue() if words not in ("examples", "new", "check", "convert")]
REQUIRED = {
    "calibrate merge": ["--ramp-lane", "0", "--target-lane", "1", "--lane-end", "9"],
    "plates response": ["--closed", "2025-07-01"],
}


class Called(Exception):
    pass


def passed(command, words, monkeypatch):
    """The options that the command's study is given, once they are checked."""
    given = {}

    def record(options, _):
        given.update(options)
        raise Called

    monkeypatch.setattr("sliproad.study.command.Study", record)
    with suppress(Called):
        app([*command.split(), *words, *REQUIRED.get(command, [])], standalone_mode=False)
    return given


@pytest.mark.parametrize("command", COMPUTING)
def test_every_command_that_computes_has_the_fixed_flags_and_explains_each(command):
    function = getattr(sliproad, catalogue()[command])
    arguments, built = inspect.signature(function).parameters, click_command(command)
    flags = {flag for own in built.params for flag in own.opts + own.secondary_opts}
    assert {"--out", "--seed", "--no-report"} <= flags
    assert "--set" in flags or "scenario" not in arguments
    assert all(f"\n    {name}: " in function.__doc__ for name in arguments)


@pytest.mark.parametrize("command", COMPUTING)
def test_a_command_and_its_function_have_the_same_defaults(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    typed, called = passed(command, ["source"], monkeypatch), {}
    function = getattr(sliproad, catalogue()[command])
    parameters = inspect.signature(function).parameters.values()
    required = {own.name: typed[own.name] for own in parameters if own.default is own.empty}
    monkeypatch.setattr("sliproad.study.command.Study", lambda given, _: called.update(given))
    with suppress(AttributeError):
        function(**required)
    assert called == typed | {"out": None}


def test_the_help_of_run_names_every_model():
    assert all(name in sliproad.run.__doc__ for name in (*MACRO_MODELS, *AGGREGATE_MODELS))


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
