"""The lanes of a street's roundabouts and exits lead where their arrows say, and nowhere else."""

from itertools import product

import pytest

import sliproad
from sliproad.report.run.junctions import junctions
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.expansion import expand

BOUNDS = ("eastbound", "northbound", "westbound", "southbound")
MARKINGS = [
    ["near+through+far"],
    ["near+through", "through+far"],
    ["near", "through+far"],
    ["near+through", "far"],
    ["near", "near+through+far"],
]


def street(junction, lanes=1, drive_on="right", flow="60 veh/h", arms=BOUNDS):
    counts = dict.fromkeys(("left", "through", "right"), flow) if len(arms) == 4 else {}
    junction = junction | {bound: counts | junction.get(bound, {}) for bound in arms}
    road = {"length": "600 m", "lanes": lanes, "speed_limit": "50 km/h"}
    road["junctions"] = {"a": {"at": "300 m"} | junction}
    return {"drive_on": drive_on, "time": {"duration": "15 min"}, "corridor": road}


def network_of(scenario):
    return Network(expand(sliproad.load(scenario)))


def lanes_that_follow(network, route):
    """The lanes at the first give-way line from which a route is driven with no change of lane."""
    links = [network.links[name] for name in route]
    line = next(n for n, link in enumerate(links) if link.spec.to_node.startswith("a/"))
    last = max(n for n, link in enumerate(links) if link.spec.from_node.startswith("a/"))
    lanes = set(range(len(links[last].lanes)))
    for n in reversed(range(line, last)):
        joins = [join for join in links[n].joins if join.target is links[n + 1]]
        lanes = {join.from_lane for join in joins if join.to_lane in lanes}
    return sorted(lanes)


def marked(marking, drive_on):
    near, far = ("right", "left") if drive_on == "right" else ("left", "right")
    use = [lane.replace("near", near).replace("far", far) for lane in marking]
    return {"lane_use": use} | ({"left_pocket": "40 m"} if len(use) == 2 else {})


@pytest.mark.parametrize("drive_on", ["right", "left"])
@pytest.mark.parametrize(("main", "side"), list(product(MARKINGS, repeat=2)))
def test_each_entry_lane_of_a_roundabout_reaches_just_the_exits_of_its_arrows(main, side, drive_on):
    arms = {bound: marked((main, side)[n % 2], drive_on) for n, bound in enumerate(BOUNDS)}
    junction = {"control": "roundabout", "circulating_lanes": 2} | arms
    network = network_of(street(junction, drive_on=drive_on))
    points = ["east", "north", "west", "south"]
    assert len(network.scenario.routes) == 12
    for name, route in network.scenario.routes.items():
        origin, exit = (points.index(end.split("-")[-1]) for end in name.split(">"))
        bound = (origin + 2) % 4
        turn = {0: "through", 1: "left", 3: "right"}[(exit - bound) % 4]
        use = arms[BOUNDS[bound]]["lane_use"]
        assert lanes_that_follow(network, route) == [n for n, t in enumerate(use) if turn in t]
    for conflict in network.conflicts:
        one, other = conflict.one, conflict.other
        assert one.yields != other.yields
        assert "ring" in (other if one.yields else one).join.source.id


@pytest.mark.parametrize("drive_on", ["right", "left"])
@pytest.mark.parametrize("arms", [BOUNDS, BOUNDS[:3]])
def test_a_two_lane_roundabout_serves_everybody(arms, drive_on):
    junction = {"control": "roundabout", "circulating_lanes": 2}
    junction |= {"northbound": {"lanes": 2, "left": "200 veh/h", "right": "200 veh/h"}}
    junction |= {bound: {"through": "600 veh/h"} for bound in ("eastbound", "westbound")}
    scenario = street(junction, 2, drive_on, arms=arms)
    summary = sliproad.run(scenario).summary
    assert (summary["collisions"], summary["gridlock"]) == (0, [])
    # About a minute's worth of the 15 is still on the road.
    assert summary["vehicles"]["arrived"] > 0.88 * summary["vehicles"]["demanded"]


@pytest.mark.parametrize(("bypass", "exit_lanes"), [("give-way", 1), ("free", 2)])
def test_a_bypass_takes_the_near_turn_past_the_ring(bypass, exit_lanes):
    arm = {"right_pocket": "50 m", "bypass": bypass}
    scenario = street({"control": "roundabout", "eastbound": arm, "northbound": arm})
    network = network_of(scenario)
    for route in ("from-west>a-to-south", "a-from-south>to-east"):
        links = network.scenario.routes[route]
        assert not any("ring" in link for link in links)
        (join,) = next(network.links[link] for link in links if "bypass" in link).joins
        assert (join.spec.give_way, len(join.target.lanes)) == (bypass == "give-way", exit_lanes)
    summary = sliproad.run(scenario).summary
    assert (summary["collisions"], summary["gridlock"]) == (0, [])


def test_the_report_shows_a_roundabout_as_one_junction_with_its_entries():
    arm = {"right_pocket": "50 m", "bypass": "free"}
    results = sliproad.run(street({"control": "roundabout", "eastbound": arm}))
    overview, _, entries = junctions(results).blocks
    assert [row[:2] for row in overview.rows] == [["a", "roundabout"]]
    assert sorted(row[1] for row in entries.rows) == ["bypass", *["entry"] * 4]


@pytest.mark.parametrize(
    ("junction", "lanes"),
    [
        ({"northbound": {"lanes": 2}}, 1),
        ({"northbound": {"lanes": 3, "lane_use": ["through+right", "left", "left"]}}, 1),
        ({"eastbound": {"left_pocket": "50 m", "lane_use": ["through+right", "left", "left"]}}, 2),
        ({"eastbound": {"left_pocket": "50 m", "lane_use": ["through+right", "through+left"]}}, 1),
    ],
)
def test_lanes_that_go_abreast_through_a_junction_do_not_merge_inside_it(junction, lanes):
    network = network_of(street(junction, lanes))
    inside = [join for join in network.joins if join.source.spec.to_node == "a"]
    assert len({(join.source, join.target, join.to_lane) for join in inside}) == len(inside)
    assert len(network.link("end", "").lanes) == len(network.link("to-west", "").lanes) == lanes


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"diameter": "30 m"}, "at least 40 m"),
        ({"eastbound": {"left_pocket": "30 m"}}, "Two is the most"),
        ({"eastbound": {"bypass": "free"}}, "needs a right_pocket"),
        ({"eastbound": {"lane_use": ["right+through+left", "left"]}}, "only the inner lane"),
    ],
)
def test_a_roundabout_that_cannot_be_built_is_refused(more, message):
    with pytest.raises(sliproad.InputError, match=message):
        sliproad.check(street({"control": "roundabout", "circulating_lanes": 2} | more, 2))
