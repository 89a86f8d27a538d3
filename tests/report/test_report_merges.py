"""What the reports say of merging: a run's section, and a calibration's page."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sliproad
from sliproad.report.merge_fit import binned, merge_fit_report
from sliproad.report.page import Plot, Table
from sliproad.report.run.merges import merges
from support import freeway


def words(page):
    body = page.partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A segment cuts the acceleration lane into two links."""
    scenario = freeway(
        "20 min",
        flow="2800 veh/h",
        on_ramps={"ramp": {"at": 500, "flow": "500 veh/h"}},
        segments={"slow": {"from": 560, "speed_limit": "90 km/h"}},
    )
    folder = tmp_path_factory.mktemp("ramp") / "run"
    return folder, sliproad.run(scenario, trajectories=True, out=folder, report=False)


def calibrated(folder, **more):
    asked = {"ramp_lane": 0, "target_lane": 1, "lane_end": 700, "alone": True, "resamples": 0}
    return sliproad.calibrate_merge(folder, **asked | more)


@pytest.fixture(scope="module")
def fit(run):
    return calibrated(run[0], resamples=3)


def test_a_lane_over_two_links_is_one_lane_with_all_its_merges(run):
    made = run[1].merges
    (table,) = (block for block in merges(run[1]).blocks if isinstance(block, Table))
    assert made["link"].nunique() == 2
    assert [row[:4] for row in table.rows] == [["main-500", "0", str(len(made)), "200"]]
    assert table.rows[0][4].startswith(f"{made['distance_in_m'].median():.0f} (")


def test_many_ramps_make_a_section_of_bounded_size(run):
    made = run[1].merges
    many = made.assign(link=[f"ramp-{n % 30}" for n in range(len(made))])
    tables = run[1].tables | {"merges": many, "encounters": run[1].encounters[:0]}
    blocks = merges(replace(run[1], tables=tables)).blocks
    assert sum(isinstance(block, Plot) for block in blocks) == 2 + 4
    assert len(blocks[-1].rows) == 12
    assert "18 more are in merges.csv" in blocks[-1].note


def test_a_road_without_merges_has_no_section():
    assert merges(sliproad.run(freeway("1 min"))) is None


def test_reopened_results_give_the_same_verdict_and_plots(fit, tmp_path):
    sliproad.save(fit, tmp_path / "fit")
    written = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    reopened = merge_fit_report(sliproad.open_results(tmp_path / "fit"))
    bold = r"<(?:h2|b)>([^<\d]*)<"
    assert re.findall(bold, reopened) == re.findall(bold, written)
    assert 'include = "merge.toml"' in words(reopened)
    assert all(name in reopened for name in fit.coefficients["coefficient"])


@pytest.mark.parametrize(
    ("low", "high", "said"),
    [
        (-0.2, -0.1, "better than a constant probability and a logistic regression"),
        (-0.2, 0.01, "but cannot be told apart from a logistic regression"),
        (0.1, 0.2, "but predicts worse than a logistic regression"),
    ],
)
def test_the_verdict_follows_the_interval(fit, low, high, said):
    gap = {"mean": (low + high) / 2, "low": low, "high": high}
    knowing = fit.decisions.assign(p_game=np.where(fit.decisions["merged"], 0.9, 0.1))
    results = replace(
        fit,
        summary=fit.summary | {"game_less_logistic": gap},
        tables=fit.tables | {"decisions": knowing},
    )
    assert said in words(merge_fit_report(results))


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"model": "gap-acceptance"}, "Of the gap-acceptance model"),
        ({"model": "three-state", "lane_start": 580, "interval": 3}, "The three-state model"),
        ({"equilibrium": "nash"}, "Nash equilibria mostly"),
    ],
)
def test_every_model_gets_a_page_even_without_intervals(run, asked, said):
    text = words(merge_fit_report(calibrated(run[0], **asked)))
    assert said in text
    assert "There are no intervals" in text
    assert not {"nan", "None", "nan%"} & set(text.split())


def test_merges_into_an_empty_lane_say_nothing_of_yielding_or_gaps(tmp_path):
    t = np.arange(100) / 10
    rows = [
        {"vehicle": k, "time": 60 * k + t, "lane": (t > 2.5 + k % 5) * 1, "position": 500 + 25 * t}
        for k in range(12)
    ]
    pd.concat(map(pd.DataFrame, rows)).to_csv(path := tmp_path / "<b>.csv", index=False)
    page = merge_fit_report(calibrated(path))
    assert "do not test the game's yielding" in words(page)
    assert "Spacing to the lag (m) 0 – – –" in words(page)
    assert page.count("<img") == 3
    assert "&lt;b&gt;.csv" in page


def test_equal_predictions_share_a_bin_with_wilsons_interval():
    predicted = pd.Series([0.0] * 300 + [1.0] * 100 + [np.nan])
    bins = binned(predicted, pd.Series([0] * 350 + [1] * 51))
    assert bins["decisions"].tolist() == [300, 100]
    # For 50 of 100 it is 0.5 ± z / (2 sqrt(100 + z²)).
    assert bins[["low", "high"]].iloc[1].tolist() == pytest.approx([0.4038, 0.5962], abs=1e-4)
