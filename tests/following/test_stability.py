"""String stability against Hoogendoorn and others (2007), and against closed forms."""

import numpy as np
import pytest

import sliproad
from platoon_cases import MEAN_GROWTH, stability_of
from support import alike, freeway, sliproad_command


@pytest.mark.parametrize("law", MEAN_GROWTH)
def test_the_verdict_is_the_papers(law):
    found = stability_of(law)
    assert found["linear"]["stable"] == found["simulated"]["stable"] == (MEAN_GROWTH[law] < 1)


def relative_speed(seen, sensitivity=0.5):
    return sensitivity * (seen.leader_speed - seen.speed_then)


def analysed(types, step=0.01):
    scenario = freeway() | {"vehicle_types": types}
    scenario["time"]["step"] = step
    return sliproad.analyse_stability(scenario, vehicles=8)


@pytest.mark.parametrize(("product", "stable"), [(0.47, True), (0.55, False)])
def test_chandlers_law_is_stable_while_sensitivity_times_reaction_is_under_a_half(product, stable):
    results = analysed(alike(relative_speed, reaction_time=product / 0.5))
    assert results.summary["types"]["car"]["linear"]["stable"] == stable
    s = 2j * np.pi / results.gains["period_s"].to_numpy()
    exact = np.abs(0.5 / (0.5 + s * np.exp(s * product / 0.5)))
    assert results.gains["gain"].to_numpy() == pytest.approx(exact, abs=0.005)


def test_beyond_a_product_of_half_pi_even_one_follower_never_settles():
    linear = analysed(alike(relative_speed, reaction_time=3.3), 0.1).summary["types"]["car"][
        "linear"
    ]
    assert linear["gain"] is None and not linear["stable"]


@pytest.mark.parametrize("acceleration", [0.5, 2.5])
def test_idm_follows_the_criterion_of_its_derivatives(acceleration):
    speed, wanted = 15, 2 + 15 * 1.5
    gap = wanted / np.sqrt(1 - 0.5**4)
    by_gap = 2 * acceleration * wanted**2 / gap**3
    by_speed = -acceleration * (4 * speed**3 / 30**4 + 2 * wanted * 1.5 / gap**2)
    by_closing = wanted * speed / gap**2 * np.sqrt(acceleration / 3)
    stable = by_speed**2 / 2 - by_closing * by_speed - by_gap > 0
    linear = analysed(alike("idm", acceleration=acceleration), 0.05).summary["types"]["car"][
        "linear"
    ]
    assert linear["gap_m"] == pytest.approx(gap)
    assert linear["stable"] == stable == (acceleration > 1)


@pytest.mark.parametrize("law", ["gipps", "krauss", "newell", "acc"])
def test_laws_that_keep_a_time_gap_are_found_at_it(law):
    linear = analysed(alike(law, information_delay=0), 0.5).summary["types"]["car"]["linear"]
    assert linear["gap_m"] == pytest.approx(2 + 15 * 1.5)
    assert linear["gain"] == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_the_command_reports_each_type_and_the_fleet(tmp_path):
    done = sliproad_command(
        "analyse", "stability", "on-ramp", "--vehicles", 20, "--out", "o", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in ("car (idm+)", "truck (idm+)", "whole fleet"))
    assert "Greatest gain by speed" in (tmp_path / "o" / "report.html").read_text()
    with pytest.raises(sliproad.InputError, match="cannot follow steadily"):
        sliproad.analyse_stability("on-ramp", speed="200 km/h")
