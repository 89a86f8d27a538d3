"""Lights that are off, flash, or allow a turn on red, on a generated crossroads."""

import pytest

import sliproad

CALM = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>'
MAIN = '<flow id="main" from="top0A0" to="A0bottom0" end="300" period="5"/>'
# The lights run from the north clockwise, each arm's as right, straight and left.
FLASHING = "OOooooOOoooo"


def program(*phases):
    listed = "".join(f'<phase duration="{time}" state="{state}"/>' for time, state in phases)
    return f'<tlLogic id="A0" programID="own">{listed}</tlLogic>'


@pytest.fixture
def crossroads(sample, run_sumo_tool):
    def run(routes, **parts):
        path = sample.write(CALM + routes, **parts)
        grid = "--grid --grid.number 1 --grid.attach-length 200 --tls.set A0 --no-turnarounds"
        run_sumo_tool("netgenerate", f"{grid} -o road.net.xml")
        return sliproad.run(path).trips.set_index("vehicle")

    return run


@pytest.mark.parametrize(
    "parts",
    [{"options": '<tls.all-off value="true"/>'}, {"additional": program((60, FLASHING))}],
)
def test_the_main_road_keeps_its_priority_when_the_lights_are_off(crossroads, parts):
    side = '<flow id="side" from="left0A0" to="A0top0" end="300" period="23"/>'
    trips = crossroads(MAIN + side, **parts)
    main = trips.index.str.startswith("main")
    assert (trips["status"] == "arrived").all()
    assert trips["stops"][main].sum() == 0
    assert trips["delay_s"][main].mean() < 1 < trips["delay_s"][~main].mean()


def test_a_turn_on_red_stops_first_but_not_under_green(crossroads):
    turns = "".join(
        f'<trip id="{name}" depart="{time}" from="top0A0" to="A0left0"/>'
        for name, time in (("green", 0), ("red", 60))
    )
    trips = crossroads(turns, additional=program((50, "gGgsrrgGgsrr"), (50, "srrgGgsrrgGg")))
    assert trips["stops"].to_dict() == {"green": 0, "red": 1}
    assert trips["arrived_s"]["red"] < 100  # which is when its green returns
