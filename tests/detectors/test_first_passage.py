"""The first-passage model, with the paper's values: 19 vehicles, 2 s a vehicle, 5 minutes."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import curve_fit

from sliproad.calibration.breakdown.first_passage import chain, diffusion, fit_critical_size
from sliproad.calibration.breakdown.weibull import Weibull

FLOWS = np.arange(1200, 2201, 200) / 3600
GRID_ERROR = 1 / 200**2
"""Central differences are of second order in the width of a cell."""


def by_the_master_equation(flow):
    """Integrates the chances of the sizes 0 to 18. What leaves them has broken down."""

    def change(_, chances):
        growing = flow * chances - np.append(chances[1:], 0) / 2
        return -np.diff(growing, prepend=0)

    return 1 - solve_ivp(change, (0, 300), np.eye(19)[0], rtol=1e-9, atol=1e-12).y[:, -1].sum()


def by_finite_differences(flow, cells=200):
    """The chance of survival by starting size, reflected at 0 and absorbed at 19."""
    width = 19 / cells
    spread, drift = (flow + 0.5) / (2 * width**2), (flow - 0.5) / (2 * width)
    rates = (spread + drift) * np.eye(cells, k=1) + (spread - drift) * np.eye(cells, k=-1)
    rates[0, 1] = 2 * spread
    return 1 - expm(300 * (rates - 2 * spread * np.eye(cells)))[0].sum()


def test_the_chain_solves_its_master_equation():
    expected = [by_the_master_equation(flow) for flow in FLOWS]
    assert chain(FLOWS, 19, 300) == pytest.approx(expected, abs=1e-7)


def test_the_sum_over_modes_solves_the_diffusion():
    expected = [by_finite_differences(flow) for flow in FLOWS]
    assert diffusion(FLOWS, 19, 300) == pytest.approx(expected, abs=GRID_ERROR)


def test_the_curve_is_smooth_where_its_lowest_mode_turns_imaginary():
    flows = (1620 + np.array([-1e-2, -1e-3, -1e-9, 0, 1e-9, 1e-3, 1e-2])) / 3600
    expected = [by_finite_differences(flow) for flow in flows]
    assert diffusion(flows, 19, 300) == pytest.approx(expected, abs=GRID_ERROR)


def test_the_nearest_weibull_has_the_papers_scale():
    flows = np.arange(1000.0, 2601, 20)
    risks = diffusion(flows / 3600, 19, 300)
    (shape, scale), _ = curve_fit(
        lambda q, *curve: Weibull(*curve).risk(q), flows, risks, (8, 1800)
    )
    assert scale == pytest.approx(1865, abs=2)
    assert shape == pytest.approx(8.3, rel=0.05)  # The paper does not say over what range it fits.
    assert Weibull(8.3, 1865).risk(flows) == pytest.approx(risks, abs=0.034)


@pytest.mark.parametrize(("size", "flow"), [(19, 1405), (27, 1606)])
def test_speed_control_raises_the_flow_at_five_percent_risk(size, flow):
    below, above = chain(np.array([flow - 1, flow + 1]) / 3600, size, 300)
    assert below < 0.05 < above


def test_a_cluster_of_one_forms_with_the_first_arrival():
    assert chain([0.01], 1, 60) == pytest.approx(1 - np.exp(-0.6))


@pytest.mark.parametrize(("size", "interval"), [(60, 60), (100, 300), (200, 60), (200, 3600)])
def test_for_large_clusters_the_diffusion_is_the_chain(size, interval):
    flows = np.linspace(0, 1.2, 13)
    # They differ by half a vehicle in size.
    assert diffusion(flows, size, interval) == pytest.approx(chain(flows, size, interval), abs=0.02)


def test_the_critical_size_is_recovered_from_generated_random_walks():
    rng = np.random.default_rng(1)
    flow = rng.uniform(1200, 2200, 3000) / 3600
    events, size, broke = rng.poisson((flow + 0.5) * 300), np.zeros(3000), np.zeros(3000, bool)
    for event in range(events.max()):
        size = np.maximum(size + np.where(rng.random(3000) < flow / (flow + 0.5), 1, -1), 0)
        broke |= (size >= 25) & (event < events)
    # The diffusion's half a vehicle, and a standard error of about 0.3.
    assert fit_critical_size(flow, broke, 300)[0] == pytest.approx(25.5, abs=1)
