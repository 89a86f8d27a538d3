"""The arterial incident detector, on readings made by hand and on a short generated street."""

import numpy as np
import pytest

import sliproad
from sliproad.calibration.incidents.scores import Truth
from sliproad.calibration.incidents.street import StreetSite
from sliproad.controllers.incidents.arterial import EVENTS, PARENTS
from sliproad.controllers.incidents.cycles import Cycle, CycleReader
from sliproad.sim.scenario.expansion import expand

SIDE = {"northbound": {"through": "150 veh/h"}, "southbound": {"through": "150 veh/h"}}
STREET = {
    "time": {"duration": "22 min", "warm_up": "2 min"},
    "corridor": {
        "length": "700 m",
        "lanes": 2,
        "speed_limit": "50 km/h",
        "cycle": "60 s",
        "junctions": {
            "a": {"at": "200 m", "eastbound": {"through": "900 veh/h"}} | SIDE,
            "b": {"at": "500 m", "westbound": {"through": "900 veh/h"}} | SIDE,
        },
    },
}


def tables(telling):
    """An incident is on one time in ten, and a low `telling` node is 16 times likelier in one."""
    nodes = {}
    for name, parents in PARENTS.items():
        half = int(np.prod([2 if parent in EVENTS else 3 for parent in parents])) // 2
        clear, incident = [0.05, 0.9, 0.05], [0.8, 0.15, 0.05]
        rows = [clear] * half + [incident if name == telling else clear] * half
        nodes[name] = {"cuts": [0.5, 1.5], "rows": rows}
    prior = [0.225] * 4 + [0.025] * 4
    return {"prior": prior, "transition": [prior] * 8, "nodes": nodes}


USUAL = {"signal": "a", "light": 0, "stop_line": "line", "advance": "before"}
USUAL |= {"line_flow": "900 veh/h", "flow": "900 veh/h", "line_lane_share": 0.5, "lane_share": 0.5}
BY_HAND = {
    "cycle": "60 s",
    "threshold": 0.6,
    "approaches": {"up": USUAL, "down": USUAL},
    "links": {"between": ["up", "down"]},
    "lane_blocked": tables(None),
    "link_blocked": tables("arriving_share"),
}


def cycle(entering, arriving):
    flow, half = np.array([entering, arriving]), np.full(2, 0.5)
    return Cycle(flow, half, flow, half, np.full(2, 0.1))


def test_traffic_that_enters_and_does_not_arrive_is_an_incident_by_bayes_rule():
    detector = sliproad.ArterialDetector(**BY_HAND)
    detector.forget()
    assert detector.probability(cycle(0.25, 0.0)) == pytest.approx([16 / (16 + 9)])
    # Little enters, so little is expected: the other network's prior is then the higher.
    assert detector.probability(cycle(0.05, 0.05)) == pytest.approx([0.1])
    assert [detector.decide(cycle(0.25, flow))[0] for flow in (0.25, 0.0)] == [False, True]


def test_loops_stand_at_the_stop_lines_and_50_m_before_them():
    street = StreetSite(sliproad.load("arterial"))
    assert len(street.stations) == 6  # four signals, both ways. The give-way junction is no end.
    assert "market-street-to-station-road" in street.stations
    approach = street.layout.approaches["eastbound-625"]
    line, advance = (street.scenario.detectors[n] for n in (approach.stop_line, approach.advance))
    assert (line.position, advance.position) == (79, 30)  # the pocket is 80 m long


def test_a_cycle_s_readings_add_up_to_what_the_loops_counted():
    street = StreetSite(sliproad.load(STREET))
    simulation, approaches = sliproad.Simulation(street.scenario), street.layout.approaches.values()
    reader, cycles = CycleReader(simulation.road, list(approaches), 60), []
    for time in range(5, 301, 5):
        simulation.run_until(time)
        cycles.append(reader.look())
    assert [n for n, seen in enumerate(cycles, 1) if seen] == [12, 24, 36, 48, 60]
    again = sliproad.Simulation(street.scenario)
    again.run_until(300)
    counted = [again.road.detector(approach.advance).vehicles for approach in approaches]
    assert 60 * sum(seen.flow for seen in cycles if seen) == pytest.approx(counted)


def test_the_opposite_direction_is_no_neighbour():
    ends = [(0, 1), (1, 2), (2, 3), (5, 4)]
    one = np.ones(1)
    truth = Truth(np.array([60.0]), 0, ends, np.array([2]), one, 100 * one)
    assert truth.free[0, 0, 0].tolist() == [True, False, False, True]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("study") / "out"
    return sliproad.calibrate_detector(STREET, replications=6, workers=1, out=out), out


def test_a_blocked_link_is_noticed_since_nothing_passes_it(study):
    results, out = study
    blocked = results.summary["detectors"]["arterial"]["link_blocked"]
    assert blocked["detected"] == blocked["incidents"] == 3
    assert results.incidents.query("link_blocked")["over_capacity"].all()
    assert "By kind of incident" in (out / "report.html").read_text(encoding="utf-8")


def test_the_written_files_raise_the_alarm_in_a_run_just_when_the_score_says(study):
    results, out = study
    row = next(results.incidents.query("link_blocked").itertuples())
    incident = {"link": row.link, "from": row.position_m, "to": row.position_m + 50}
    scenario = expand(sliproad.load(STREET)).document() | {
        "include": [str(out / "loops.toml"), str(out / "arterial.toml")],
        "incidents": {
            "crash": incident | {"lanes": [0, 1], "begin": row.begin_s, "end": row.end_s}
        },
        "demand_scale": row.demand_factor,
    }
    events = sliproad.run(scenario, seed=row.seed).events
    own = events[(events["event"] == "alarm") & (events["subject"] == f"incident/{row.zone}")]
    first = own["time_s"][own["time_s"] > row.begin_s].min()
    assert first - row.begin_s == row.arterial_time_to_detect_s


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "must learn its road"),
        (BY_HAND, "no detector 'line'. Include the loops.toml"),
        (BY_HAND | {"links": {"between": ["up", "dawn"]}}, "approach.*dawn"),
        (BY_HAND | {"cycle": "2 s"}, "shorter than the interval"),
        (BY_HAND | {"lane_blocked": tables(None) | {"nodes": {}}}, "the nodes are"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    watch = {"type": "arterial-detector"} | settings
    with pytest.raises(sliproad.InputError, match=cause):
        sliproad.run(STREET | {"controllers": {"watch": watch}})


ONE_SIGNAL = STREET["corridor"] | {"junctions": {"a": STREET["corridor"]["junctions"]["a"]}}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"corridor": ONE_SIGNAL}, "between two signals"),
        ({"time": {"duration": "5 min"}}, "leaves 600 s"),
    ],
)
def test_a_street_that_cannot_be_learned_is_named(changes, cause):
    with pytest.raises(sliproad.InputError, match=cause):
        sliproad.calibrate_detector(STREET | changes, workers=1)
