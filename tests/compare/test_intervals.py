"""Intervals cover the truth as often as they say."""

import numpy as np
import pytest
from scipy import stats

import sliproad
from sliproad.sim.comparison.intervals import PILOT, change_pct, mean, replications_for
from support import alike, freeway

TRIALS = 2000
SLACK = 3 * (0.95 * 0.05 / TRIALS) ** 0.5
"""Three deviations of a binomial share."""


def days(random, count):
    """Totals that share a day's demand, the second 6% lower in the mean."""
    day = random.normal(100, 10, count)
    return day + random.normal(0, 4, count), 0.94 * day + random.normal(0, 4, count)


def covers(interval, truth):
    return interval["low"] <= truth <= interval["high"]


def test_a_paired_interval_is_that_of_scipy():
    before, after = days(np.random.default_rng(1), 12)
    ours, theirs = mean(after - before).interval(), stats.ttest_rel(after, before)
    assert (ours["low"], ours["high"]) == pytest.approx(tuple(theirs.confidence_interval()))


@pytest.mark.parametrize("count", [3, 10, 30])
def test_a_fixed_count_covers_95_times_in_100(count):
    random = np.random.default_rng(count)
    hits = [covers(change_pct(*days(random, count)[::-1]).interval(), -6) for _ in range(TRIALS)]
    assert np.mean(hits) == pytest.approx(0.95, abs=SLACK)


@pytest.mark.parametrize("precision", [4.0, 3.0, 1.5])
def test_going_on_until_a_precision_covers_no_less(precision):
    random, hits = np.random.default_rng(2), []
    for _ in range(TRIALS):
        (before, after), count, needed = days(random, 500), 0, PILOT
        while needed > count:
            count = needed
            change = change_pct(after[:count], before[:count])
            needed = replications_for(change, precision)
        assert change.half_width(pilot=PILOT) <= precision
        hits.append(covers(change.interval(PILOT), -6))
    # Taking the wider of two intervals errs on the safe side, but should not by much.
    assert 0.95 - SLACK < np.mean(hits) < 0.98


def test_eight_useless_variants_give_a_false_finding_once_in_twenty_studies_at_most():
    totals = np.random.default_rng(3).normal(100, 5, (1000, 9, 10))
    false = [any(change_pct(own, study[0]).sign(8) for own in study[1:]) for study in totals]
    assert np.mean(false) < 0.05 + 3 * (0.05 * 0.95 / 1000) ** 0.5


@pytest.mark.slow
def test_intervals_of_simulated_traffic_cover_what_theory_gives():
    """Lone cars arrive at random and take 50 s, or 40 s. Little's law gives the total time."""
    road = freeway("20 min", length="1 km", lanes=3, speed_limit="20 m/s", flow="120 veh/h")
    road |= {"vehicle_types": alike()}
    variants = {"slow": {}, "fast": {"corridor.speed_limit": "25 m/s"}}
    runs = sliproad.compare(road, variants=variants, replications=90, workers=1).runs
    slow, fast = runs["total_time_veh_h"].to_numpy().reshape(2, 30, 3)
    # The road begins empty, which takes half a trip off the period.
    truth = [120 / 3600 * trip * (1200 - trip / 2) / 3600 for trip in (50, 40)]
    least = stats.binom.ppf(0.002, 30, 0.95)
    assert sum(covers(mean(study).interval(), truth[0]) for study in slow) >= least
    assert covers(mean(slow.ravel()).interval(), truth[0])
    change = 100 * (truth[1] / truth[0] - 1)
    assert (
        sum(covers(change_pct(b, a).interval(), change) for a, b in zip(slow, fast, strict=True))
        >= least
    )
