"""The merge models against their papers, and at work in the kernel."""

import itertools
import math

import numba
import numpy as np
import pytest
from scipy import stats

import sliproad
from random_roads import random_corridor
from sliproad.calibration.merges.hidden_states import merge_probabilities
from sliproad.calibration.merges.priors import OUR_TERMS
from sliproad.calibration.merges.sample import DecisionSample
from sliproad.sim.micro.merging import three_state
from sliproad.sim.micro.merging.game import Game
from sliproad.sim.micro.merging.game_payoffs import lag_payoffs, merger_payoffs
from sliproad.sim.micro.merging.plug import decide_all
from sliproad.sim.micro.merging.three_state import ThreeState
from sliproad.sim.micro.state import FAR, Encounter
from sliproad.sim.randomness import subkey
from sliproad.sim.records import rows
from support import freeway

BETAS = [
    *("cut_up_braking", "cut_up_constant", "yield_braking", "let_in_time", "let_in_constant"),
    *("forced_time", "forced_constant", "invited_pause", "invited_time", "invited_constant"),
    *("passed_pause", "passed_time", "passed_constant"),
]


@numba.njit
def payoffs(encounters, settings):
    return [merger_payoffs(e, settings[0]) + lag_payoffs(e, settings[0]) for e in encounters]


@numba.njit
def critical_gaps(seen, settings, state):
    return three_state.log_critical_gaps(seen, settings, state, 0.0)


@numba.njit
def forcing(seen, settings, bold):
    return three_state.forces(seen, settings, bold)


@numba.njit
def anticipation(rank, settings):
    return three_state.anticipation_at(rank, settings)


def test_payoffs_are_the_papers_equations_where_those_are_defined():
    b = [None, *np.linspace(0.3, 1.5, 13)]
    game = Game(**dict(zip(BETAS, b[1:], strict=True)), **dict.fromkeys(OUR_TERMS, 0.0))
    vm, am, vl, al, left, x = 15.0, 0.5, 18.0, 0.4, 90.0, 45.0
    comfort, most, tb, t0 = 1.0, 3.0, 2.0, 1.0
    vm2 = math.sqrt(vm**2 + 2 * am * left)
    tm = (vm2 - vm) / am
    vl2 = vl + al * tm
    x2 = x - (vl2**2 - vl**2) / (2 * al) + left
    a_s = b[1] * 2 * (x2 - vl2 * tb) / tb**2 + b[2]
    a_y = b[3] * max((vm - vl) / (tm - 1), -3.048)
    t02 = (vm - vl + math.sqrt((vm - vl) ** 2 + 2 * al * x)) / al + 1

    def time(a, distance):
        return (-vm + math.sqrt(vm**2 + 2 * a * max(distance, 0))) / a

    times = [
        b[4] * time(comfort, left) + b[5],
        b[6] * time(most, left) + b[7],
        b[8] * t0 + b[9] * time(comfort, left - vm * t0) + b[10],
        b[11] * t02 + b[12] * time(most, left - vm * t02) + b[13],
    ]
    state = {"speed": vm, "acceleration": am, "lag_speed": vl, "lag_acceleration": al}
    seen = rows(Encounter, 1, **state, distance_left=left, lag_gap=x - 5, length=5)
    assert 0 < x2 < vl2 * tb
    assert payoffs(seen, game.coefficients())[0] == pytest.approx(
        [*np.negative(times), a_y, a_s, a_y, al]
    )


def test_payoffs_are_finite_and_probabilities_proper_in_every_physical_state():
    speeds, accelerations = [0, 1e-9, 10, 60], [-9, -1e-12, 0, 1e-12, 4]
    values = {"speed": speeds, "lag_speed": speeds, "lead_speed": [0, 30]}
    values |= {"acceleration": accelerations, "lag_acceleration": accelerations}
    # With 10 m left at 10 m/s, equation 7 divides by zero.
    values |= {"distance_left": [0, 1e-9, 10, 400], "lag_gap": [-20, -5, 0, 30, FAR]}
    values |= {"lead_gap": [-5, 0, FAR]}
    grid = np.array(list(itertools.product(*values.values()))).T
    seen = rows(
        Encounter, grid.shape[1], length=5, safe=True, **dict(zip(values, grid, strict=True))
    )
    assert np.isfinite(payoffs(seen, Game().coefficients())).all()
    for model in (Game(), Game(equilibrium="nash"), ThreeState()):
        decide_all(model, seen)
        assert ((seen["merge_probability"] >= 0) & (seen["merge_probability"] <= 1)).all()
        playing = seen["yield_probability"][seen["lag_gap"] < FAR]
        assert ((playing >= 0) & (playing <= 1)).all()


def test_payoffs_are_continuous_through_zero_acceleration():
    state = {"speed": 12, "lag_speed": 15, "lag_gap": 15, "distance_left": 60, "length": 5}
    near = [-1e-7, 0, 1e-7]
    seen = rows(Encounter, 3, **state, acceleration=near, lag_acceleration=near)
    below, at, above = payoffs(seen, Game().coefficients())
    assert below == pytest.approx(at, abs=1e-5)
    assert above == pytest.approx(at, abs=1e-5)


@pytest.mark.parametrize(
    ("left", "lead", "lag"),
    [(0, [1.74, 1.22, 49.0], [1.22, 0.29, 0.08]), (100, [326, 229, 9187], [10.7, 2.56, 0.70])],
)
def test_the_three_states_median_critical_gaps_follow_from_the_papers_table(left, lead, lag):
    seen, settings = rows(Encounter, 1, distance_left=left)[0], ThreeState().coefficients()[0]
    gaps = np.exp([critical_gaps(seen, settings, state) for state in range(3)])
    assert gaps == pytest.approx(np.transpose([lead, lag]), rel=0.01)


def test_forcing_and_anticipation_follow_from_the_papers_table():
    seen, settings = rows(Encounter, 1)[0], ThreeState().coefficients()[0]
    assert len(ThreeState.model_fields) - 1 == 42
    assert [forcing(seen, settings, bold) for bold in (0.0, 1.0, 2.0)] == pytest.approx(
        [0.0016, 0.273, 0.988], abs=5e-4
    )
    expected = stats.truncnorm(-1.87 / 1.44, (4 - 1.87) / 1.44, 1.87, 1.44).ppf([0.1, 0.5, 0.9])
    assert [anticipation(rank, settings) for rank in (0.1, 0.5, 0.9)] == pytest.approx(expected)


def test_the_three_state_likelihood_is_the_frequency_with_which_simulated_drivers_merge():
    model = ThreeState(anticipated=3, anticipated_sd=0.5, forcing=-1, forcing_bold=1)
    steps = {
        "lead_gap": [3, 1, 6, 2, 4],
        "lag_gap": [0.5, 1, 2, 1, 0.4],
        "lag_speed": [9, 10, 10.5, 10, 9],
        "distance_left": [50, 40, 30, 20, 10],
        "new_gap": [True, False, False, True, False],
        "safe": [True, False, True, True, True],
    }
    alike = {"speed": 10, "lead_speed": 10, "length": 5}
    sample = DecisionSample(rows(Encounter, 5, **steps, **alike), np.zeros(5, int), None, None)
    likelihood = merge_probabilities(sample, model.coefficients(), nodes=(101, 15))
    # The fit integrates over drivers more coarsely, for speed.
    assert merge_probabilities(sample, model.coefficients()) == pytest.approx(likelihood, abs=0.01)
    drivers = rows(
        Encounter, 200_000, key=subkey(np.uint64(1), np.arange(200_000, dtype="u8")), **alike
    )
    for step, expected in enumerate(likelihood):
        for name, values in steps.items():
            drivers[name] = values[step]
        drivers["count"] = step
        decide_all(model, drivers)
        # Four standard errors.
        assert drivers["merges"].mean() == pytest.approx(expected, abs=2 / math.sqrt(len(drivers)))
        drivers = drivers[~drivers["merges"]]
    assert likelihood[1] == 0 < likelihood[[0, 2, 3, 4]].min()


@pytest.fixture(scope="module")
def site():
    return sliproad.run("merge-site", trajectories=True)


def test_choices_are_drawn_with_the_logged_probabilities(site):
    for choice, name in (("merges", "merge_probability"), ("yields", "yield_probability")):
        log = site.encounters.dropna(subset=name)
        p = log[name]
        assert abs((log[choice] - p).sum()) < 3 * math.sqrt((p * (1 - p)).sum())


def test_a_merger_goes_only_when_it_chooses_to_and_safety_allows(site):
    log = site.encounters.dropna(subset="merged_time_s").query("speed_m_s > 0.1")
    went = log["merged_time_s"] < log["time_s"] + 1
    chose = log["merges"] & log["safe"]
    assert not (went & ~chose).any()
    assert went[chose].mean() > 0.95  # a gap can close in the moment before the move
    assert (log["merges"] & ~log["safe"]).any()
    assert len(site.merges) == len(site.encounters.query("merged_time_s < time_s + 1"))


def test_a_lag_that_yields_really_brakes(site):
    log = site.encounters.dropna(subset="yield_probability").query("lag_speed_m_s > 5")
    rows = site.trajectories.sort_values("time_s")
    rows = rows.assign(next=rows.groupby("vehicle")["acceleration_m_s2"].shift(-1))
    lags = log.merge(rows, left_on=["time_s", "lag_speed_m_s"], right_on=["time_s", "speed_m_s"])
    tail = 600 + lags["position_m_x"] - lags["lag_gap_m"]
    lags = lags[(tail - lags["chainage_m"]).between(3.8, 5.2)]  # the merger's own length
    assert len(lags) > 500
    assert lags.loc[lags["yields"], "next"].max() == pytest.approx(-0.35)
    assert lags.loc[~lags["yields"], "next"].median() > -0.1


def test_decisions_keep_their_interval_at_any_step():
    for step in (0.1, 0.5, 1):
        results = sliproad.run("merge-site", overrides={"time.step": step, "time.duration": 600})
        apart = results.encounters.groupby("vehicle")["time_s"].diff()
        assert [apart.min(), apart.max()] == pytest.approx([1, 1])


def test_the_log_says_so_when_it_is_cut_short():
    results = sliproad.run("merge-site", overrides={"output.max_encounters": 50})
    assert len(results.encounters) + len(results.merges) == 50
    assert "max_encounters" in results.summary["warnings"][0]


@pytest.mark.parametrize(
    "merge",
    [
        {"model": "gap-acceptance"},
        {"model": "three-state"},
        {"equilibrium": "nash"},
        {
            "invited_constant": 1000,
            "passed_constant": 1000,
            "courtesy": -1000,
        },  # always go, never yield
    ],
)
def test_whatever_the_model_decides_nobody_collides_or_is_left_behind(merge):
    for seed in range(6):
        summary = sliproad.run(random_corridor(seed) | {"merge": merge}, seed=seed).summary
        assert summary["collisions"] == 0
        assert summary["vehicles"]["arrived"] == summary["vehicles"]["demanded"]


def test_the_game_decides_at_weaves_and_lane_drops_but_not_at_exits():
    scenario = freeway(
        lanes=3,
        length="5 km",
        flow="4200 veh/h",
        on_ramps={"on": {"at": "1 km", "flow": "500 veh/h"}},
        off_ramps={
            "off": {"at": "1300 m", "share": "10%"},
            "later": {"at": "2500 m", "share": "5%"},
        },
        segments={"narrow": {"from": "4 km", "lanes": 2}},
    )
    places = sliproad.run(scenario).merges.groupby(["link", "lane"]).size()
    assert set(places.index) == {("main-1000", 0), ("main-2500", 2)}
