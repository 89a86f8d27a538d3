"""Fitting merge models: on generated merges with known coefficients, and on US-101."""

import json
import tomllib

import numpy as np
import pytest

import closed_loop
import recovery
import sliproad
from sliproad.calibration.merges.extraction import MergeQuery, extract_merges
from sliproad.calibration.merges.fit import scores as score
from sliproad.sim.formats.tables import Options
from sliproad.sim.micro.merging.game import Game
from support import needs_data, sliproad_command

SITE = {"ramp_lane": 0, "target_lane": 1, "lane_end": 800}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    out = tmp_path_factory.mktemp("survey") / "run"
    sliproad.run(
        "merge-site",
        overrides={"time.duration": "15 min"},
        trajectories=True,
        out=out,
        report=False,
    )
    return out


@pytest.mark.slow
def test_known_choice_probabilities_are_recovered_from_trajectories():
    found = recovery.recover(seed=1, hours=4)
    assert found["matched"] == 1
    assert found["merge_error"] < 0.03
    # A lag also slows for reasons of its own, which trajectories cannot tell from yielding.
    assert found["yield_error"] < 0.04
    assert found["at_the_nose"] == pytest.approx(1.5, abs=0.5)
    assert found["short_lag_gap"] == pytest.approx(4.0, abs=0.8)


@pytest.mark.slow
def test_simulate_calibrate_and_simulate_again_from_the_command_line(tmp_path):
    def do(*arguments):
        done = sliproad_command(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    do("run", "merge-site", "--trajectories", "--no-report")
    flags = ["--ramp-lane", 0, "--target-lane", 1, "--lane-end", 800, "--alone", "--resamples", 10]
    assert "log loss" in do("calibrate", "merge", "results/merge-site", *flags)
    fit = tmp_path / "results" / "merge-site-merge"
    summary = json.loads((fit / "summary.json").read_text())
    scores = summary["cross_validation"]
    assert scores["game"]["log_loss"] < scores["constant"]["log_loss"]
    assert scores["logistic"].keys() >= {"log_loss", "accuracy", "mae", "rmse", "correlation"}
    assert (fit / "report.html").exists()
    written = tomllib.loads((fit / "merge.toml").read_text())["merge"]
    assert written.keys() == {"model", *Game.model_fields}
    sliproad.run(
        "merge-site", variant="usual-drivers", seed=2, out=tmp_path / "before", report=False
    )
    other = ["--variant", "usual-drivers", "--seed", 2, "--no-report"]
    do("run", "merge-site", *other, "--out", "after", "--set", f"include={fit / 'merge.toml'}")
    true, before, after = (
        sliproad.open_results(tmp_path / name).merges["distance_in_m"].quantile(0.25)
        for name in ("results/merge-site", "before", "after")
    )
    assert abs(after - true) < abs(before - true) / 2


@pytest.mark.slow
def test_every_fitted_model_runs_with_the_interval_it_was_fitted_at(survey):
    fit = sliproad.calibrate_merge(
        survey, **SITE, model="gap-acceptance", interval="2 s", resamples=20
    )
    assert fit.summary["parameters"].keys() == {"game", "gap-acceptance", "three-state"}
    assert (fit.coefficients["low"] < fit.coefficients["high"]).all()
    for merge in fit.summary["parameters"].values():
        log = sliproad.run(
            "merge-site", overrides={"merge": merge, "time.duration": 600}
        ).encounters
        assert log.groupby("vehicle")["time_s"].diff().min() == 2


def test_what_the_data_cannot_identify_is_named_and_keeps_its_priors_width(survey):
    fit = sliproad.calibrate_merge(survey, **SITE, resamples=100, alone=True)
    assert {"let_in_constant", "forced_constant", "haste_at_speed"} < set(
        fit.summary["not_identified"]
    )
    table = fit.coefficients.set_index("coefficient")
    assert table.loc["at_the_nose", "identified"]
    # Few vehicles here do over 18 m/s, so this is the prior's 0.55 ± 1.96 × 0.1, from 100 draws.
    assert list(table.loc["haste_at_speed", ["low", "high"]]) == pytest.approx(
        [0.354, 0.746], abs=0.08
    )


def test_decisions_that_safety_forbade_are_not_scored(survey):
    fit = sliproad.calibrate_merge(survey, **SITE, resamples=0, alone=True)
    decisions = fit.decisions
    overlapping = (decisions["lead_gap_m"] < 0) | (decisions["lag_gap_m"] < 0)
    assert overlapping.any()
    assert decisions.loc[overlapping, ["p_game", "p_logistic", "p_constant"]].isna().all(axis=None)
    assert (
        fit.summary["decisions"]["scored"] == decisions["safe"].sum() == decisions["p_game"].count()
    )


def test_the_papers_least_squares_gives_a_nash_game_that_beats_never_merging(survey):
    fit = sliproad.calibrate_merge(survey, **SITE, equilibrium="nash", resamples=3, alone=True)
    assert fit.summary["parameters"]["game"]["equilibrium"] == "nash"
    scored = fit.decisions.query("safe")
    assert scored["p_game"].isin([0, 1]).mean() > 0.5
    assert fit.summary["cross_validation"]["game"]["rmse"] < np.sqrt(scored["merged"].mean())


def test_two_wrong_actions_in_23_give_the_papers_mean_absolute_error():
    done = np.arange(23) < 12
    predicted = np.where(np.arange(23) < 2, 0.0, done)
    found = score(predicted, done)
    assert (found["action_mae"], found["accuracy"]) == pytest.approx((0.087, 0.913), abs=5e-4)


@pytest.fixture(scope="module")
def us_101():
    site = {"ramp_lane": 7, "target_lane": 6, "lane_end": 212}
    return sliproad.calibrate_merge(closed_loop.US_101, **site, resamples=0, alone=True).summary


@needs_data
def test_on_us_101_the_game_beats_a_constant_and_the_logistic_regression(us_101):
    assert (us_101["merges"], us_101["decisions"]["all"]) == (98, 520)
    loss = {name: scores["log_loss"] for name, scores in us_101["cross_validation"].items()}
    assert loss["game"] < loss["logistic"] < loss["constant"]


@needs_data
def test_the_defaults_are_the_fit_to_us_101_but_for_the_last_chance(us_101):
    fitted = {k: v for k, v in us_101["parameters"]["game"].items() if isinstance(v, float)}
    del fitted["last_chance"]
    defaults = {name: getattr(Game(), name) for name in fitted}
    assert fitted == pytest.approx(defaults, rel=0.05, abs=0.02)
    assert any("do not hurry near the lane's end" in text for text in us_101["warnings"])


@needs_data
@pytest.mark.slow
def test_a_simulated_us_101_ramp_merges_where_and_how_the_real_one_does(us_101):
    real = closed_loop.quartiles(
        extract_merges(closed_loop.US_101, MergeQuery(7, 6, 212), Options())
    )
    assert list(real["distance_in"]) == pytest.approx([33, 56, 117], abs=1.5)
    runs = [closed_loop.simulate(us_101["parameters"]["game"], seed) for seed in (1, 2, 3)]
    assert list(sum(map(closed_loop.quartiles, runs)) / 3) == pytest.approx(list(real), rel=0.25)
