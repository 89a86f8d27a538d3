"""Day-to-day adjustment."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from textbook_networks import AMPLE, flow, network

import sliproad
from sliproad.controllers.assignment.day_to_day import rules
from support import sliproad_command

WORKS = {"variant": "works", "on": "2025-06-09..2025-06-20"}


def test_the_rules_are_yang_and_lius_equations():
    shares, costs = np.array([[0.5, 0.3, 0.2, 0, 0], [4, 2, 1, 9, np.nan]])[:, :, None]
    expected = {
        rules.smith: [-0.5 * (2 + 3), 0.5 * 2 - 0.3, 0.5 * 3 + 0.3, 0, 0],
        rules.bnn: [-0.5 * 2.6, 0.8 - 0.3 * 2.6, 1.8 - 0.2 * 2.6, 0, 0],  # the mean cost is 2.8
        rules.replicator: [0.5 * -1.2, 0.3 * 0.8, 0.2 * 1.8, 0, 0],
        rules.projection: [7 / 3 - 4, 7 / 3 - 2, 7 / 3 - 1, 0, 0],
    }
    for rule, change in expected.items():
        assert rule(shares, costs).ravel() == pytest.approx(change)


@pytest.mark.parametrize("start", [[0.34, 0.33, 0.33], [0.9, 0.05, 0.05]])
def test_bnn_circles_the_equilibrium_from_inside_and_from_outside(start):
    """Their three links. The cycle is that of the differential equation, written out here."""
    matrix = np.array([[2, 1, 4], [4, 2, 1], [1, 4, 2]])

    def change(_, x):
        excess = np.maximum(x @ matrix @ x - matrix @ x, 0)
        return excess - x * excess.sum()

    times = np.arange(270, 300, 0.01)
    path = solve_ivp(change, (0, 300), [0.5, 0.3, 0.2], t_eval=times, rtol=1e-8).y
    cycle = np.linalg.norm(path - 1 / 3, axis=0)
    assert cycle.min() > 0.1  # it does not settle
    shares, radii = np.array(start)[:, None], []
    for _ in range(15_000):
        shares = rules.next_day(rules.bnn, shares, matrix @ shares, 0.01)
        radii.append(np.linalg.norm(shares - 1 / 3))
    # Steps of a day overshoot a little.
    last = radii[-999:]
    assert [min(last), max(last)] == pytest.approx([cycle.min(), cycle.max()], abs=0.005)


def uncongested(**more):
    """Everybody starts on a route that is two minutes slower than another."""
    links = {"in": ("o", "a", 10, AMPLE), "out": ("b", "d", 10, AMPLE)}
    links |= {"slow": ("a", "b", 240, 9000), "quick": ("a", "b", 120, 9000)}
    slow = {"routes": [{"links": ["in", "slow", "out"]}]}
    scenario = network(links, {"all": flow("in", "out", 1000, 0, 3600)}, route_choice=slow)
    days = sliproad.adapt(scenario, loader="queue", start_from="scenario", **more).link_days
    return days.query("link == 'slow'")["vehicles"].to_numpy()


def test_the_rate_is_the_share_who_switch_in_a_day_for_a_minute_saved():
    expected = 1000 * np.exp(-0.05 * 2 * np.arange(10))
    assert uncongested(rate=0.05, days=10) == pytest.approx(expected, rel=0.015)


def test_logit_drivers_end_on_logit_shares():
    slow = uncongested(rule="logit", rate=0.5, dispersion=0.5, days=25)
    # The two parts of a packet hinder each other by a few tenths of a second.
    assert slow[-1] == pytest.approx(1000 / (1 + np.exp(0.5 * 2)), rel=0.004)


@pytest.mark.parametrize("rule", ["smith", "bnn", "projection"])
@pytest.mark.slow
def test_after_works_traffic_finds_their_equilibrium(rule):
    days = sliproad.adapt("two-routes", loader="queue", variant="works", rule=rule, days=120)
    settled = sliproad.assign("two-routes", loader="queue", variant="works", anarchy=False)
    town = days.link_days.query("link == 'town'")["vehicles"]
    assert town.iloc[0] > 1.5 * town.iloc[-1]
    expected = settled.links.set_index("link")["vehicles"]["town"]
    assert town.iloc[-20:].mean() == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("loader", ["ltm", "micro"])
def test_nobody_sets_out_on_a_road_that_is_barred_all_day(loader):
    days = sliproad.adapt("braess", loader=loader, variant="no-shortcut", on="2025-06-03", days=3)
    shortcut = list(days.link_days.query("link == 'shortcut'")["vehicles"])
    assert shortcut[0] > 300 and shortcut[1] == 0 and days.days["unfinished"].sum() == 0


@pytest.mark.slow
def test_a_lane_closure_gives_a_survey_from_which_the_rate_is_recovered(tmp_path):
    sliproad.adapt("two-routes", **WORKS, days=25, rate=0.04, out=tmp_path / "days")
    survey, closed = tmp_path / "days" / "sightings.csv", WORKS["on"]
    response = sliproad.plate_response(survey, closed=closed, out=tmp_path / "response")
    sites = response.sites.set_index("site")
    assert sites["high"]["town"] < 0 < sites["low"]["ring"]
    assert sites["low"]["out"] < 0 < sites["high"]["out"]
    # Nobody switches until the second closed day, and many stay on the ring after it reopens.
    settled = sliproad.plate_response(survey, closed=closed, skip="2025-06-09, 2025-06-21..")
    switched = settled.rerouting.query("term == 'second_closed'")
    assert list(switched["from"]) == ["town"] * 2 and (switched["low"] > 0).all()
    flags = ["--variant", "works", "--on", closed, "--counts", "response/counts.csv", "--seed", 2]
    done = sliproad_command("adapt", "two-routes", *flags, "--loader", "queue", cwd=tmp_path)
    # The fit is on another model than the survey's, whose queues are not quite the same.
    assert float(done.stdout.split("Fitted rate: ")[1].split()[0]) == pytest.approx(0.04, rel=0.25)
    assert "Misfit by rate" in (tmp_path / "results/two-routes-learning/report.html").read_text()


def counted(path, seed, **asked):
    """Generated counts, as a spreadsheet in Germany would save them."""
    days = sliproad.adapt("two-routes", loader="queue", days=25, **asked).link_days
    days = days[days["link"].isin(["town", "ring"])]
    noisy = np.random.default_rng(seed).poisson(0.8 * days["vehicles"])
    dates = [".".join(reversed(date.split("-"))) for date in days["date"]]
    rows = [";".join(map(str, row)) for row in zip(dates, days["link"], noisy, strict=True)]
    path.write_text("\n".join(["Datum;Station;Count", *rows]), encoding="utf-16")
    return path


@pytest.mark.parametrize("rate", [0.01, 0.08])
def test_a_planted_rate_is_recovered_from_noisy_counts(rate, tmp_path):
    counts = counted(tmp_path / "counts.csv", 1, rate=rate, **WORKS)
    fit = sliproad.adapt("two-routes", loader="queue", counts=counts, **WORKS).summary["fit"]
    assert rate / 1.5 < fit["low"] < rate < fit["high"] < rate * 1.5
    assert fit["scatter"] == pytest.approx(1, abs=0.5)


def test_counts_without_a_change_settle_no_rate(tmp_path):
    summary = sliproad.adapt(
        "two-routes", loader="queue", counts=counted(tmp_path / "c.csv", 2)
    ).summary
    assert summary["fit"]["low"] is None
    assert any("do not settle the rate" in text for text in summary["warnings"])


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"rule": "smyth"}, "smith"),
        ({"rate": -1}, "--rate"),
        ({"on": "2025-06-03"}, "--variant"),
        ({"counts": "none.csv", "days": 5}, "--counts"),
        ({"counts": "none.csv"}, "none.csv"),
        ({"variant": "open", "overrides": {"variants.open.flows.local.flow": 0}}, "who goes where"),
    ],
)
def test_what_cannot_be_done_is_refused(asked, cause):
    with pytest.raises(sliproad.InputError, match=cause):
        sliproad.adapt("two-routes", loader="queue", **asked)
