"""Actuated programs, on the generated merge: light 0 is for the road a, and 1 for the ramp."""

import pytest

import sliproad

LIT = {
    'via=":j_0_0" state="M"': 'via=":j_0_0" tl="j" linkIndex="0" state="O"',
    'toLane="1" state="M"': 'toLane="1" tl="j" linkIndex="0" state="O"',
    '"ramp" to="b" fromLane="0" toLane="0" state="m"': '"ramp" to="b" fromLane="0" toLane="0" '
    'tl="j" linkIndex="1" state="o"',
}
RAMP = '<flow id="f" from="ramp" to="c" end="900" period="2"/>'


def phase(state, duration, more=""):
    return f'<phase state="{state}" duration="{duration}" {more}/>'


def shown(sample, phases, routes="", kind="actuated", more=""):
    """Each state with the seconds that it lasts."""
    logic = f'<tlLogic id="j" programID="p" type="{kind}">{"".join(phases)}</tlLogic>{more}'
    path = sample.write(
        routes or '<trip id="t" depart="0" from="c" to="c"/>', additional=logic, net=LIT
    )
    simulation, found = sliproad.Simulation(path), []
    for time in range(400):
        simulation.run_until(time)
        if found[-1:] and found[-1][0] == (state := simulation.road.signal("j").state):
            found[-1] = (state, found[-1][1] + 1)
        else:
            found.append((simulation.road.signal("j").state, 1))
    return found[:-1]


BOUNDS = 'minDur="5" maxDur="40"'
SIDE = [phase("yr", 3), phase("rG", 20, BOUNDS), phase("ry", 3)]


def test_without_traffic_every_phase_runs_as_written_for_its_least_time(sample):
    phases = [phase("Gr", 30, BOUNDS), phase("Gr", 4), phase("yr", 5), phase("rr", 2), *SIDE[1:]]
    assert shown(sample, phases)[:10] == [("Gr", 9), ("yr", 5), ("rr", 2), ("rG", 5), ("ry", 3)] * 2


@pytest.mark.parametrize("acceleration", [0.5, 2.6])
def test_a_queue_holds_its_green_however_slowly_it_sets_off(sample, acceleration):
    routes = f'<vType id="DEFAULT_VEHTYPE" accel="{acceleration}"/>{RAMP}'
    found = shown(sample, [phase("Gr", 30), *SIDE], routes)
    assert {time for state, time in found if state == "rG"} == {40}


def test_a_green_does_not_end_before_its_earliest_end(sample):
    assert shown(sample, [phase("Gr", 9, f'{BOUNDS} earliestEnd="33"'), *SIDE])[4] == ("Gr", 33)


def test_a_green_does_not_outlast_its_latest_end(sample):
    phases = [phase("Gr", 30), SIDE[0], phase("rG", 20, f'{BOUNDS} latestEnd="45"'), SIDE[2]]
    assert shown(sample, phases, RAMP)[6] == ("rG", 45 - 33)


def test_a_coordinated_program_keeps_to_its_cycle(sample):
    settings = '<param key="coordinated" value="true"/><param key="cycleTime" value="45"/>'
    first = phase("Gr", 9, f'{BOUNDS} earliestEnd="20" latestEnd="22"')
    assert [time for _, time in shown(sample, [settings, first, *SIDE])[:9]] == [
        20,
        3,
        5,
        3,
        34,
        3,
        5,
        3,
        34,
    ]


@pytest.mark.parametrize(("routes", "served"), [("", False), (RAMP, True)])
def test_of_several_next_phases_the_one_with_traffic_follows(sample, routes, served):
    found = shown(sample, [phase("Gr", 9, 'next="0 1"'), *SIDE], routes)
    assert any(state == "rG" for state, _ in found) == served


def test_a_fixed_program_follows_next(sample):
    phases = [phase("Gr", 9, 'next="2"'), phase("rG", 8, 'next="0"'), phase("rr", 7, 'next="1"')]
    assert shown(sample, phases, kind="static")[:3] == [("Gr", 9), ("rr", 7), ("rG", 8)]


def test_a_schedule_picks_the_program_to_begin_with(sample):
    other = f'<tlLogic id="j" programID="q">{phase("Gr", 50)}{phase("rG", 50)}</tlLogic>'
    waut = '<WAUT id="w" startProg="p"/><wautJunction wautID="w" junctionID="j"/>'
    found = shown(sample, [phase("Gr", 9), phase("rG", 8)], kind="static", more=other + waut)
    assert found[:2] == [("Gr", 9), ("rG", 8)]
