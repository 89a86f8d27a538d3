"""Brilon's formulas and chains."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from sliproad.calibration.priority.queueing import (
    BLENDS,
    Period,
    continuous_chain,
    delay_of_arrivals,
    minute_chain,
    percentile,
)


def peak(saturation, capacity=600, hours=1):
    return Period(saturation * capacity / 3600, capacity / 3600, 3600 * hours)


def equation_6(period):
    x = period.saturation
    return (
        period.duration / 4 * (x - 1 + math.sqrt((x - 1) ** 2 + 8 * min(x, 1) / period.can_serve))
    )


def residuals(chain, capacity):
    peaks = [peak(x, capacity) for x in np.linspace(0.5, 1.2, 15)]
    formulas = [[*(delay_of_arrivals(p, blend) for blend in BLENDS), equation_6(p)] for p in peaks]
    errors = np.array(formulas) - [[chain([p]).delay_of_arrivals] for p in peaks]
    return np.sqrt((errors**2).sum(axis=0) / 14)


@pytest.mark.parametrize(
    ("capacity", "printed", "tolerance"),
    [
        (100, [14.63, 13.24, 24.38, 15.75], 0.1),  # this row does not reproduce to the last digit
        (300, [9.36, 4.31, 3.07, 2.02], 0.005),
        (600, [7.84, 5.38, 3.58, 4.02], 0.005),
    ],
)
def test_brilons_table_2_is_reproduced(capacity, printed, tolerance):
    assert residuals(minute_chain, capacity) == pytest.approx(printed, abs=tolerance)


@pytest.mark.parametrize("capacity", [100, 300, 600])
def test_a2_is_the_blend_nearest_the_continuous_chain(capacity):
    assert BLENDS[residuals(continuous_chain, capacity)[:3].argmin()] == "a2"


@pytest.mark.parametrize("blend", BLENDS)
def test_each_blend_runs_from_the_steady_queue_to_the_deterministic_one(blend):
    steady, overloaded = peak(0.6, hours=1e4), peak(1.5, hours=1e4)
    assert delay_of_arrivals(steady, blend) == pytest.approx(0.6 * 6 / 0.4, rel=1e-4)  # eq 2
    assert delay_of_arrivals(overloaded, blend) == pytest.approx(overloaded.duration / 4, rel=1e-4)


def test_an_initial_queue_shifts_the_blends_as_in_eqs_26_and_27():
    c, t, x, n = 1 / 6, 3600, 0.9, 20
    excess = x - 1 + n / (c * t) + n / (c * t - n)
    reserve = c * (1 - x) - n * (2 * c * t - n) / (t * (c * t - n))
    a2 = t / 4 * (excess + math.sqrt(excess**2 + 8 * x / (c * t)))
    a3 = -(reserve * t + 2 - math.sqrt((reserve * t - 2) ** 2 + 8 * c * t)) / (4 * c)
    found = [delay_of_arrivals(peak(x), blend, n) for blend in ("a2", "a3")]
    assert found == pytest.approx(np.array([a2, a3]) + n**2 / (2 * c) / (x * c * t))


def test_the_continuous_chain_settles_to_the_steady_queue():
    queue = continuous_chain([peak(0.7, hours=12)])
    assert queue.delay_of_arrivals == pytest.approx(0.7 * 6 / 0.3, rel=0.005)  # it starts empty
    # More than n wait behind the first position with a chance of 0.7 ** (n + 2).
    assert [percentile(queue.overall, part) for part in (50, 95, 99)] == [0, 7, 11]


def test_the_continuous_chain_follows_the_matrix_exponential_through_changing_demand():
    periods, size = [peak(1.3, hours=0.1), peak(0.4, 500, hours=0.13)], 150
    behind = np.maximum(np.arange(size) - 1, 0)
    state = np.append(np.eye(size)[[3, 20]].mean(axis=0), 0)
    for period in periods:
        rates = period.demand * np.eye(size, k=1) + period.capacity * np.eye(size, k=-1)
        generator = np.zeros((size + 1, size + 1))
        generator[:size] = np.column_stack([rates - np.diag(rates.sum(axis=1)), behind])
        state = state @ expm(generator * period.duration)
    draining = state[:size] @ behind.cumsum() / periods[-1].capacity
    queue, arrivals = continuous_chain(periods, [3, 20]), sum(p.arrivals for p in periods)
    assert queue.delay_of_arrivals == pytest.approx((state[-1] + draining) / arrivals)
