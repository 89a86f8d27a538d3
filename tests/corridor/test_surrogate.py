"""The surrogate model of a corridor's calibration, on generated data."""

import numpy as np
import pytest

import sliproad
from sliproad.calibration.corridor.corrections import Bottlenecks
from sliproad.calibration.corridor.findings import handed_over
from sliproad.calibration.corridor.problem import PARTS, CorridorProblem
from sliproad.calibration.corridor.surrogate import Surrogate
from sliproad.study.field_data import observe, road_of
from support import alike, field_data, freeway


def problem_of(scenario, **data):
    scenario = sliproad.load(scenario)
    return CorridorProblem(
        scenario, road_of(scenario), observe(scenario, field_data(**data)), PARTS, 0.3
    )


@pytest.fixture(scope="module")
def surveyed():
    day = sliproad.run("survey", variant="real", seed=1)
    return problem_of("survey", observed=day, plates=day)


def test_the_slopes_are_those_of_finite_differences(surveyed):
    rng, misfit = np.random.default_rng(1), Surrogate(surveyed).misfit()
    values = {n: v + 0.03 * rng.standard_normal(v.shape) for n, v in surveyed.start().items()}
    values["time_gap"] += 0.5  # so that there are queues
    slopes = misfit(values)[1]
    assert Surrogate(surveyed).predict(values)[0].field.min() < 15
    for name in surveyed.predicted.keys() - {"ramps"}:
        way = 1e-6 * rng.standard_normal(values[name].shape)
        up, down = (misfit(values | {name: values[name] + s * way})[0] for s in (1, -1))
        assert (slopes[name] * way).sum() == pytest.approx((up - down) / 2, rel=1e-3, abs=1e-9), (
            name
        )


def test_a_lane_drop_lets_through_the_capacity_of_its_drivers():
    road = freeway(
        "45 min",
        flow="3000 veh/h",
        segments={"narrow": {"from": "2 km", "lanes": 1}},
        detectors={"before": {"at": "1.5 km"}, "after": {"at": "2.7 km"}},
    ) | {"vehicle_types": alike()}
    problem = problem_of(road, observed=sliproad.run(road))
    found = Surrogate(problem).predict(problem.start())[0]
    before, after = problem.targets.on_road[0]
    # 30 m/s over a spacing of 7 m + 1.5 s. The smooth minimum rounds a few per cent off.
    assert found.flow[after, -1] == pytest.approx(30 / 52, rel=0.08)
    # Two lanes share that flow in the queue, at 7 m / (headway − 1.5 s).
    assert found.speed[before, -1] == pytest.approx(7 / (2 * 52 / 30 - 1.5), rel=0.15)


def test_no_change_of_values_is_no_change_of_demand(surveyed):
    same = sliproad.check(handed_over(surveyed.scenario_of(surveyed.start()), True)[0])["vehicles"]
    # 5,300 veh/h for two hours, and four deviations of a Poisson count.
    assert same == pytest.approx(10_600, abs=412)


def test_a_queue_that_the_data_lack_is_relieved_at_its_head_alone(surveyed):
    seen, (rows, places) = surveyed.targets.observed, surveyed.targets.on_road
    heads, speed = Bottlenecks(surveyed.grid, surveyed.targets), seen.speed.copy()
    steps, broken = heads.step(seen, seen)
    assert not broken and not steps["sections"].any()
    speed[rows[0]] = 3.0
    steps, broken = heads.step(seen._replace(speed=speed), seen)
    between = surveyed.grid.section[int(places[0]) : int(places[1]) + 1]
    assert broken and set(np.flatnonzero(steps["sections"] < 0)) <= set(between)
    assert steps["sections"].max() == 0 > steps["sections"].min()
