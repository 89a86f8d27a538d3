"""The head keeps the lights safe whatever it is asked, judged by the lights that drivers see."""

from itertools import groupby

import numpy as np
import pytest

import sliproad
from sliproad.sim.scenario.signals import SIGNAL_LETTERS

STAGES = {
    "main": {"green": ["we", "ew"], "permitted": ["wn", "es"]},
    "turns": {"green": ["wn", "es"]},
    "west": {"green": ["we", "wn"]},
    "side": {"green": ["ns", "sn"], "min_green": 9},
    "walk": {},
}
GROUPS = ["we", "ew", "wn", "es", "ns", "sn"]
CONFLICTS = [(a, b) for a in GROUPS[:4] for b in GROUPS[4:]] + [("wn", "ew"), ("es", "we")]
STEP, AMBER, ALL_RED, MIN_GREEN = 0.5, 3, 2, 7


def ask_anything(road, rng):
    match rng.integers(5):
        case 0:
            road.request_stage("x", str(rng.choice(list(STAGES))))
        case 1 | 2:
            letters = rng.choice(
                list(SIGNAL_LETTERS), 6, p=[0.3, 0.1, 0.36, 0.05, 0.15, 0.02, 0.02]
            )
            road.set_signal("x", "".join(letters))
        case 3:
            greens = {str(name): int(rng.integers(1, 25)) for name in rng.choice(list(STAGES), 4)}
            road.set_plan("x", greens, int(rng.integers(90)))
        case _:
            road.set_signal("x", None)


def spells(letters):
    """Each letter and its seconds, without the first and the last, which the run cuts."""
    return [(letter, STEP * len(list(run))) for letter, run in groupby(letters)][1:-1]


@pytest.mark.parametrize("seed", range(12))
def test_no_request_at_any_time_makes_the_lights_unsafe(crossroads, seed):
    rng = np.random.default_rng(seed)
    plans = {
        at: {"greens": dict.fromkeys(STAGES, green), "offset": green}
        for at, green in (("00:00", 9), ("00:04", 14), ("00:09", 10))
    }
    flows = dict.fromkeys(GROUPS, 150)
    simulation = sliproad.Simulation(crossroads(flows, STAGES, 900, plans=plans))
    states, eagerness = [], (0.01, 0.05, 0.6)[seed % 3]
    for step in range(1800):
        simulation.run_until(step * STEP)
        while rng.random() < eagerness:
            ask_anything(simulation.road, rng)
        states.append("".join(SIGNAL_LETTERS[c] for c in simulation._model.world.lights["colour"]))
        assert simulation.road.signal("x").state == states[-1]
    lights = dict(zip(GROUPS, map("".join, zip(*states, strict=True)), strict=True))

    for letters in lights.values():
        assert not any(change in letters for change in ("Gr", "gr", "Or", "Gg", "ry", "yG", "yg"))
        assert all(time >= MIN_GREEN for letter, time in spells(letters) if letter in "GgO")
        assert all(time == AMBER for letter, time in spells(letters) if letter == "y")
    for one, other in CONFLICTS + [pair[::-1] for pair in CONFLICTS]:
        for step in (n for n, letter in enumerate(lights[one]) if letter == "G"):
            assert lights[other][step] not in "GO"
            if step and lights[one][step - 1] != "G":
                assert "y" not in lights[other][max(step - int(ALL_RED / STEP), 0) : step + 1]
    for turn, oncoming in CONFLICTS[-2:]:
        trapped = (n for n in range(1, 1800) if lights[turn][n - 1 : n + 1] == "gy")
        assert all(lights[oncoming][step] in "yr" for step in trapped)

    results = simulation.results()
    assert len(set(states)) > 8
    assert results.summary["collisions"] == 0
    for row in results.signals.itertuples():
        assert set(lights[row.group][int(row.begin_s / STEP) : int(row.end_s / STEP)]) == {
            row.state
        }


@pytest.mark.parametrize("model", ["micro", "ltm"])
def test_a_request_waits_for_the_minimum_green_and_the_intergreen(crossroads, model):
    scenario = crossroads({"ns": 600}) | {"macro": {"step": 1}}
    simulation = sliproad.Simulation(scenario, model=model)
    simulation.run_until(2)
    simulation.road.request_stage("x", "side")
    for time, lights in (
        (6, ("GGrr", "main", 6)),
        (8, ("yyrr", None, 1)),
        (99, ("rrGG", "side", 87)),
    ):
        simulation.run_until(time)
        assert simulation.road.signal("x") == lights


def test_conflicting_greens_are_refused_with_a_warning_and_the_plan_goes_on(crossroads, greens):
    simulation = sliproad.Simulation(crossroads({"we": 100}, duration=300))
    simulation.road.set_signal("x", "GGGG")
    results = simulation.run()
    assert "refused the state GGGG" in results.summary["warnings"][0]
    assert set(greens(results, "ns")) == {30}


@pytest.mark.parametrize("model", ["micro", "ltm"])
def test_sensors_count_the_queue_at_red_and_the_flow_at_green(crossroads, model):
    simulation = sliproad.Simulation(crossroads({"we": 720, "ns": 360}), model=model)
    simulation.road.request_stage("x", "main")
    simulation.run_until(226)  # 200 s after the first could reach the line
    seen = simulation.road.movements("x", within=10)
    assert list(zip(seen.from_link, seen.to_link, strict=True))[::2] == [
        ("w-in", "e-out"),
        ("n-in", "s-out"),
    ]
    # Whole vehicles, and a queue that reaches 140 m back to meet them sooner.
    assert seen.queue == pytest.approx([0, 0, 20, 0], abs=1.5)
    assert seen.passed == pytest.approx([40, 0, 0, 0], abs=1.5)
    assert seen.approaching[0] == pytest.approx(2, abs=1)
