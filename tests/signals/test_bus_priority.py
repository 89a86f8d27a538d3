"""Bus priority: the paper's junction as a fluid, and the controller among single vehicles."""

import numpy as np
import pytest

import sliproad
from priority_case import CYCLE, policy, traffic
from sliproad import BusPriority
from sliproad.controllers.bus_priority.fluid import person_delay
from sliproad.controllers.bus_priority.fuzzy import DEGREES, Fuzzy, necessity
from sliproad.controllers.bus_priority.study import train_policy
from sliproad.controllers.bus_priority.training import corners_of, reasonability
from sliproad.sim.scenario_files.writer import toml_text
from support import sliproad_command


def delay(rule, strategy, seed=0, **more):
    return person_delay(CYCLE, policy(rule, strategy, **more), traffic(seed))


def test_the_example_of_equation_1_gives_0_6():
    assert reasonability(np.array([DEGREES.index("PS")]))[0, DEGREES.index("NS")] == 0.6


def test_where_one_rule_fires_necessity_is_the_centre_of_its_set():
    base = Fuzzy().base()
    # Table 2: ZE and ZE give ZE; a PL flow and an NL queue give PL, a triangle from 0.75 to 1.
    found = [necessity(base, *at) for at in ((0.5, 0.5), (1.0, 0.0), (0.0, 1.0))]
    assert found == pytest.approx([0.5, 1 - 0.25 / 3, 0.25 / 3], abs=0.002)


def test_any_genes_give_corners_in_the_order_of_equation_6():
    for genes in np.random.default_rng(1).uniform(0, 9, (50, 108)):
        for c in corners_of(genes):
            assert 0 <= c[0] <= min(c[1:3]) <= max(c[1:3]) <= min(c[3:5])
            assert max(c[3:5]) <= min(c[5:7]) <= max(c[5:7]) <= c[7] <= 1


def test_without_priority_cars_are_delayed_as_in_the_paper():
    others = np.mean([delay("none", "both", seed).others for seed in range(10)])
    # The paper's 906.8 is one draw of the flows, and draws differ by about 2%.
    assert others == pytest.approx(906.8, rel=0.04)


@pytest.mark.parametrize("strategy", ["extension", "truncation"])
def test_a_threshold_of_0_is_unconditional_and_one_above_1_is_fixed_time(strategy):
    assert delay("fuzzy", strategy, threshold=0) == delay("unconditional", strategy)
    fixed = policy("unconditional", strategy)._replace(extends=False, truncates=False)
    assert delay("fuzzy", strategy, threshold=1.01) == person_delay(CYCLE, fixed, traffic(0))
    assert delay("unconditional", strategy).buses < 0.9 * delay("none", strategy).buses


def test_unconditional_truncation_starves_the_cross_street_and_net_benefit_does_not():
    without = delay("none", "truncation")
    assert delay("unconditional", "truncation").others > 10 * without.others
    assert delay("net-benefit", "truncation").total < without.total


@pytest.mark.parametrize("strategy", ["extension", "truncation"])
def test_the_trained_controller_beats_no_priority_on_traffic_that_it_has_not_seen(strategy):
    rng, untrained = np.random.default_rng(0), policy("fuzzy", strategy)
    trained = train_policy(CYCLE, untrained, traffic(0, 3), traffic(1, 3), rng, effort=0.1)
    for seed in (2, 3):
        assert (
            person_delay(CYCLE, trained, traffic(seed)).total < delay("none", strategy, seed).total
        )


@pytest.fixture
def with_buses(crossroads):
    def make(departures=None, flows=None, **signal):
        signal = {"greens": {"main": 30, "side": 30}, "max_green": 45, "min_green": 10} | signal
        scenario = crossroads(flows or {}, duration=1200 if flows else 300, **signal)
        bus = {"origin": "w-in", "destination": "e-out", "mix": "bus"}
        if departures is None:
            scenario["flows"]["buses"] = bus | {"flow": "120 veh/h"}
        scenario["trips"] = {f"bus{at}": bus | {"depart": at} for at in departures or ()}
        return scenario

    return make


def test_a_bus_that_would_just_miss_the_green_gets_through(with_buses, greens):
    scenario = with_buses([79])  # it reaches the line at about 105 s, and the green ends at 100 s
    fixed, ours = (sliproad.run(scenario, controllers=c) for c in ([], [BusPriority()]))
    assert fixed.trips["delay_s"][0] > 30 and ours.trips["delay_s"][0] < 1
    assert list(ours.events["event"]) == ["green extended"]
    assert 33 < greens(ours, "we")[0] < 40


@pytest.mark.parametrize("keep_offset", [True, False])
def test_a_bus_at_a_red_gets_an_early_green_and_the_plan_is_resumed(with_buses, keep_offset):
    scenario, rule = with_buses([28]), BusPriority(keep_offset=keep_offset)
    lights = sliproad.run(scenario, controllers=[rule]).signals.query(
        "group == 'we' and state == 'G'"
    )
    begins = lights["begin_s"].to_numpy()
    assert 52 <= begins[1] <= 58
    assert (begins[-1] % 70 == 0) == keep_offset


def test_a_bus_asks_only_once_it_has_left_a_stop_before_the_line(with_buses):
    def asks_at(stops):
        scenario = with_buses([28])
        scenario["stops"] = {"near": {"link": "w-in", "position": 340, "dwell": 70}}
        scenario["trips"]["bus28"]["stops"] = stops
        events = sliproad.run(scenario, controllers=[BusPriority(rule="unconditional")]).events
        return events["time_s"].item()

    # It meets a red either way. Braking for the stop and leaving it take a few seconds more.
    at_the_stop = 28 + 340 / 15
    assert asks_at([]) < at_the_stop
    assert 0 < asks_at(["near"]) - (at_the_stop + 70) < 6


@pytest.mark.parametrize("keep_offset", [True, False])
@pytest.mark.parametrize("rule", ["unconditional", "net-benefit", "fuzzy"])
def test_timing_bounds_are_never_broken(with_buses, greens, rule, keep_offset):
    scenario = with_buses(flows={"we": 500, "ns": 300})
    scenario["flows"]["across"] = {"origin": "n-in", "mix": "bus", "flow": "60 veh/h"}
    controller = BusPriority(rule=rule, keep_offset=keep_offset, threshold=0.3)
    results = sliproad.run(scenario, controllers=[controller])
    assert set(results.events["event"]) == {"green extended", "red truncated"}
    for group in ("we", "ns"):
        assert 10 <= greens(results, group).min() <= greens(results, group).max() <= 45.5
    ambers = results.signals.query("state == 'y' and end_s < 1200")
    assert (ambers["end_s"] - ambers["begin_s"] >= 3).all()


def test_among_single_vehicles_too_the_thresholds_give_unconditional_and_fixed_time(with_buses):
    scenario = with_buses(flows={"we": 500, "ns": 300})
    rules = [[BusPriority(rule="fuzzy", threshold=n)] for n in (0, 1.01)]
    low, high, always, never = (
        sliproad.run(scenario, controllers=own).trips
        for own in (*rules, [BusPriority(rule="unconditional")], [])
    )
    assert low.equals(always) and high.equals(never) and not low.equals(high)


def test_it_works_on_another_controllers_plan_and_says_when_it_cannot_work(with_buses):
    scenario = with_buses(flows={"we": 500, "ns": 300})
    timed = sliproad.run(scenario, controllers=[sliproad.Webster(), BusPriority()])
    assert timed.summary["warnings"] == [] and "red truncated" in set(timed.events["event"])
    held = sliproad.run(scenario, controllers=[sliproad.Actuated(), BusPriority()]).summary
    assert "runs no fixed plan" in held["warnings"][0]
    fluid = sliproad.run(scenario, model="ctm", controllers=[BusPriority()]).summary
    assert "single buses" in fluid["warnings"][-1]


@pytest.mark.slow
def test_the_command_trains_compares_and_writes_controllers_that_run(with_buses, tmp_path):
    (tmp_path / "x.toml").write_text(toml_text(with_buses(flows={"we": 400, "ns": 200})))
    flags = "--effort", 0.03, "--replications", 4, "--out", "o"
    done = sliproad_command("optimise", "priority", "x.toml", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    cases = sliproad.open_results(tmp_path / "o").summary["variants"]
    # Four fifths of the people are on buses, and the side road has time to spare.
    for rule in ("unconditional", "net-benefit", "fuzzy"):
        assert cases[rule]["person_delay_change_pct"]["high"] < 0
        included = {"include": tmp_path / "o" / f"priority-{rule}.toml"}
        assert len(sliproad.run(tmp_path / "x.toml", overrides=included).events) > 0
    assert "Delay per person" in (tmp_path / "o" / "report.html").read_text()


@pytest.mark.slow
def test_the_scenarios_own_priority_is_kept_where_no_rule_beats_it(with_buses):
    # Detected 1 s before the line, a bus has already stopped. The scenario detects it at 10 s.
    scenario = with_buses(flows={"we": 400, "ns": 200})
    scenario["controllers"] = {"own": {"type": "bus-priority", "rule": "unconditional"}}
    asked = {"advance": "1 s", "strategy": "extension", "effort": 0.03, "replications": 4}
    assert sliproad.optimise_priority(scenario, workers=1, **asked).summary["best"] == "existing"


def test_a_street_without_buses_and_a_bad_rule_base_are_refused():
    with pytest.raises(sliproad.InputError, match="no bus passes"):
        sliproad.optimise_priority("staggered")
    entry = {"type": "bus-priority", "extension": {"rules": ["ZE PS"] * 5}}
    with pytest.raises(sliproad.InputError, match="'ZE PS' is not five of"):
        sliproad.check("arterial", overrides={"controllers.buses": entry})
