"""The incident detectors, on readings made by hand and in a run."""

from itertools import product

import numpy as np
import pytest

import sliproad
from sliproad.calibration.incidents.settings import count_network
from sliproad.controllers.incidents.network import Node, TwoSliceNetwork
from sliproad.controllers.incidents.zones import Loops
from support import freeway


def test_the_posterior_is_that_of_the_whole_joint_table():
    """Shaped like the paper's arterial network: three events, and one observation under another."""
    random, events = np.random.default_rng(1), ("incident", "queue_1", "queue_2")
    first, second = random.dirichlet([1] * 3, (2, 2)), random.dirichlet([1] * 3, (2, 2, 3))
    prior, transition = random.dirichlet([1] * 8), random.dirichlet([1] * 8, 8)
    nodes = {
        "first": Node(("incident", "queue_1"), first),
        "second": Node(("queue_2", "incident", "first"), second),
    }
    network = TwoSliceNetwork(events, prior, transition, nodes)
    joint = np.zeros((2, 3, 3, 3, 3))
    for a, b, c, d, e, f in product((0, 1), repeat=6):
        before, now = 4 * a + 2 * b + c, 4 * d + 2 * e + f
        for w, x, y, z in product(range(3), repeat=4):
            seen = first[a, b, w] * second[c, a, w, x] * first[d, e, y] * second[f, d, y, z]
            joint[d, w, x, y, z] += prior[before] * transition[before, now] * seen
    assert joint.sum() == pytest.approx(1)
    w, x, y, z = np.indices((3, 3, 3, 3))
    slices = [network.likelihood({"first": p, "second": q}) for p, q in ((w, x), (y, z))]
    assert network.probability("incident", *slices) == pytest.approx(joint[1] / joint.sum(axis=0))


def test_tables_are_counts_with_one_added_to_each_cell():
    states = {"event": np.array([0, 0, 0, 1, 1]), "node": np.array([0, 0, 1, 2, 2])}
    network = count_network(["event"], {"node": ("event",)}, states)
    assert network.prior == pytest.approx([4 / 7, 3 / 7])
    assert network.transition == pytest.approx(np.array([[3 / 5, 2 / 5], [1 / 3, 2 / 3]]))
    assert network.nodes["node"].table == pytest.approx(
        np.array([[3, 2, 1], [1, 1, 3]]) / [[6], [5]]
    )


def loops(occupancy=(0.1, 0.1), speed=(30, 30)):
    flow = np.array([0.4, 0.4])
    return Loops(flow, np.array(occupancy, float), np.array(speed, float), flow)


def test_the_papers_speed_table_gives_bayes_rule_and_an_alarm_that_clears_late():
    """Its Table 1, with all else uninformative. Without congestion, a low speed is three times as
    likely with an incident, a medium one twice, and a high one a sixth."""
    cases = ("clear", "congestion", "incident", "both")
    tables = {
        name: dict.fromkeys(cases, [1 / 3] * 3)
        for name in sliproad.BayesianDetector.model_fields
        if name.startswith(("upstream", "downstream", "occupancy", "lane"))
    }
    rows = [0.1, 0.3, 0.6], [0.8, 0.2, 0], [0.3, 0.6, 0.1], [0.8, 0.2, 0]
    tables["upstream_speed"] = dict(zip(cases, rows, strict=True), cuts=["10 m/s", "20 m/s"])
    lasting = {"prior": [0.5, 0, 0.5, 0], "transition": np.eye(4).tolist()}
    detector = sliproad.BayesianDetector(threshold=0.8, clear_below=0.3, **lasting, **tables)
    readings = [loops(speed=(speed, 30)) for speed in (5, 5, 30, 30, 15)]
    odds = np.array([3, 9, 3 / 6, 1 / 36, 2 / 6])
    detector.forget()
    assert [detector.probability(each)[0] for each in readings] == pytest.approx(odds / (1 + odds))
    detector.forget()
    assert [detector.decide(each)[0] for each in readings] == [False, True, True, False, False]


@pytest.mark.parametrize(
    ("occupancies", "expected"),
    [
        ([(10, 10), (30, 5), (30, 5), (9, 4), (10, 8)], [0, 0, 1, 1, 0]),
        ([(10, 10), (30, 5), (10, 10), (30, 5)], [0, 0, 0, 0]),
        ([(10, 10), (30, 10), (30, 10), (30, 10)], [0, 0, 0, 0]),
        ([(0, 0)] * 3, [0, 0, 0]),
    ],
    ids=["incident", "passing waves", "bottleneck", "empty road"],
)
def test_california_follows_its_decision_tree(occupancies, expected):
    tests = {"difference": "8%", "relative_difference": "50%", "downstream_fall": "30%"}
    detector = sliproad.CaliforniaDetector(**tests, max_downstream=1, persistence=1, smoothing=1)
    assert [detector.decide(loops(np.divide(pair, 100)))[0] for pair in occupancies] == expected


@pytest.mark.parametrize("kind", ["bayesian-detector", "california-detector"])
def test_a_crash_raises_its_zones_alarm_which_starts_a_meter(kind):
    overrides = {
        "controllers.detector.type": kind,
        "corridor.incidents.crash.lanes": [0, 1],
        "time.end": "07:15",
    }
    results = sliproad.run("incident", variant="meter-on-alarm", overrides=overrides)
    raised = results.events.query("event == 'alarm'").groupby("subject")["time_s"].min()
    crash = 7 * 3600 + 300
    assert crash < raised["incident"] <= raised["incident/at-3500"] <= crash + 180
    metered = results.meters.dropna(subset="rate_veh_h")
    # The law leaves the meter dark until the queue reaches its own detector.
    assert metered["begin_s"].min() >= raised["incident"] // 60 * 60


def test_lane_readings_add_up_to_the_stations():
    simulation = sliproad.Simulation(freeway(detector_spacing="1 km"))
    road = simulation.road
    assert [lane.vehicles for lane in road.detector_lanes("at-1000")] == [0, 0]
    road.restrict("works", "main-0", close=[0], start=900, end=1100)
    for time in 120, 300:
        simulation.run_until(time)
        (closed, beside), whole = road.detector_lanes("at-1000"), road.detector("at-1000")
        assert closed.vehicles == 0 < beside.vehicles == whole.vehicles
        assert (beside.speed, beside.occupancy) == pytest.approx((whole.speed, 2 * whole.occupancy))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "two stations"),
        ({"stations": ["a", "b"]}, "detector 'a'"),
        ({"stations": ["a", "a"]}, "listed twice"),
        ({"upstream_speed": {"clear": [0.5, 0.2, 0.1]}}, "upstream_speed.clear.*add up to 0.8"),
        ({"upstream_speed": {"cuts": ["90 km/h", "50 km/h"]}}, "first cut is above"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    controllers = {"watch": {"type": "bayesian-detector", **settings}}
    with pytest.raises(sliproad.InputError, match=cause):
        sliproad.check(freeway() | {"controllers": controllers})


def test_two_detectors_cannot_share_an_alarm():
    controllers = {"first": {"type": "bayesian-detector"}, "next": {"type": "california-detector"}}
    scenario = freeway(detector_spacing="1 km") | {"controllers": controllers}
    with pytest.raises(sliproad.InputError, match=r"controllers\.next.*the alarm 'incident'"):
        sliproad.check(scenario)
    sliproad.check(scenario, overrides={"controllers.next.alarm": "second-opinion"})
