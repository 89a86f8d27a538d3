"""Each carriageway has a heat map of its own."""

import numpy as np
import pytest

import sliproad
from sliproad.report.directions import find_carriageways
from sliproad.report.run.report import run_report
from sliproad.report.space_time import SpeedField
from support import freeway, link

EAST, WEST = ["eb1", "eb2"], ["wb1", "wb2"]


def two_ways(chainages):
    """Eastbound is jammed by a lane drop, and westbound is free."""
    links = {
        "eb1": link("a", "b", 1500, lanes=2),
        "wb1": link("c", "b", 500, lanes=2),
        "eb2": link("b", "c", 500),
        "wb2": link("b", "a", 1500, lanes=2),
    }
    for name, chainage in zip(EAST + WEST, chainages, strict=False):
        links[name]["chainage"] = chainage
    flows = {"eb1": "3000 veh/h", "wb1": "600 veh/h"}
    flows = {name: {"origin": name, "flow": flow} for name, flow in flows.items()}
    return sliproad.run({"time": {"duration": "10 min"}, "links": links, "flows": flows})


@pytest.mark.parametrize(
    "chainages", [(0, 1500, 0, 500), (0, 1500, 2000, 1500), (0, 1500, 1500, 0), ()]
)
def test_a_jam_one_way_does_not_show_on_the_other_carriageway(chainages):
    results = two_ways(chainages)
    east, west = find_carriageways(results.cells, results._network)
    assert (east.starts, west.starts) == ({"eb1": 0, "eb2": 1500}, {"wb1": 0, "wb2": 500})
    jammed, free = (SpeedField.along(road, results.cells).speed for road in (east, west))
    assert np.nanmin(jammed) < 72 / 2 < np.nanmin(free)
    page = run_report(results)
    assert "eb1 to eb2" in page
    assert "wb1 to wb2" in page


def test_the_tables_alone_keep_the_carriageways_apart():
    roads = find_carriageways(two_ways((0, 1500, 0, 500)).cells, None)
    assert [list(road.starts) for road in roads] == [EAST, WEST]


def test_a_link_without_a_chainage_does_not_part_a_carriageway():
    links = {f"l{n}": link(f"n{n}", f"n{n + 1}", 500, chainage=500 * n) for n in range(3)}
    del links["l1"]["chainage"]
    flows = {"cars": {"origin": "l0", "flow": "600 veh/h"}}
    results = sliproad.run({"time": {"duration": "3 min"}, "links": links, "flows": flows})
    (road,) = find_carriageways(results.cells, results._network)
    assert road.starts == {"l0": 0, "l2": 1000}


def test_a_street_has_a_map_each_way():
    counts = {"through": "300 veh/h"}
    junction = {"at": "1500 m", "eastbound": counts, "westbound": counts, "northbound": counts}
    results = sliproad.run(freeway("3 min", flow=None, junctions={"x": junction}))
    roads = find_carriageways(results.cells, results._network)
    bounds = [[name.partition("-")[0] for name in road.starts] for road in roads]
    assert bounds == [["eastbound"] * 2, ["westbound"] * 2]
