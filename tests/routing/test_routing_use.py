"""What a user sees: faults, warnings and the report."""

import pytest

import sliproad
from two_ways import slowed, two_ways

SIGN = {"type": "diversion-sign", "diversion": "sign", "rejoin": "out"}
ALL = [
    {"type": "fixed-routes", "routes": "long"},
    {"type": "logit-routes"},
    {"type": "route-guidance"},
    SIGN,
]


def controlled(controller, flow="600 veh/h", **more):
    signs = {"sign": {"link": "in", "via": ["long"]}}
    return two_ways(flow, "6 min", controllers={"c": controller}, diversions=signs, **more)


@pytest.mark.parametrize(
    ("controller", "words"),
    [
        ({"type": "fixed-routes", "routes": "lung"}, "route 'lung'.*'long'"),
        ({"type": "fixed-routes", "routes": {"long": "40%"}}, "add up to 40%"),
        ({"type": "fixed-routes", "routes": {"long": 0.5, "part": 0.5}}, "do not start and end"),
        ({"type": "fixed-routes", "routes": "broken"}, "no connection leads from 'in' to 'out'"),
        ({"type": "fixed-routes", "routes": "long", "begin": 60, "end": 30}, "end is not after"),
        ({"type": "logit-routes", "origins": ["inn"]}, "'inn'.*'in'"),
        ({"type": "route-guidance", "classes": ["lorry"]}, "vehicle class 'lorry'"),
        ({"type": "route-guidance", "links": ["nowhere"]}, "'nowhere'"),
        (SIGN | {"diversion": "sing"}, "'sing'.*'sign'"),
        (SIGN | {"rejoin": "short"}, "does not lead on to 'short'"),
        (SIGN | {"rejoin": "long"}, "only way to 'long'"),
        (SIGN | {"off_saving": "2 min"}, "off_saving is above on_saving"),
    ],
)
def test_a_fault_is_named_before_the_run(controller, words):
    scenario = controlled(controller)
    scenario["routes"] |= {"part": ["in", "long"], "broken": ["in", "out"]}
    with pytest.raises(sliproad.InputError, match=f"controllers.c.*{words}"):
        sliproad.check(scenario)


@pytest.mark.parametrize("controller", ALL)
def test_a_macroscopic_model_refuses_them(controller):
    with pytest.raises(sliproad.InputError, match=r"controllers\.c.*needs the micro model"):
        sliproad.run(controlled(controller), model="ctm")


def test_fixed_routes_that_nobody_takes_give_a_warning():
    warnings = sliproad.check(controlled(ALL[0] | {"begin": "07:00"}))["warnings"]
    assert any("apply to no vehicle" in text for text in warnings)


@pytest.mark.parametrize("controller", ALL)
def test_an_empty_road_is_no_fault(controller):
    results = sliproad.run(controlled(controller, "0 veh/h"))
    assert results.summary["rerouted"] == {"at_departure": 0, "on_the_way": 0}


def test_the_report_shows_the_routes_also_from_a_saved_folder(tmp_path):
    scenario = controlled({"type": "route-guidance", "compliance": "50%"}, incidents=slowed())
    scenario["routes"] = {"<b>long": ["in", "long", "out"]}
    sliproad.run(scenario, out=tmp_path / "first", report=False)
    sliproad.save(sliproad.open_results(tmp_path / "first"), tmp_path / "second")
    page = (tmp_path / "second" / "report.html").read_text(encoding="utf-8")
    for words in ("Route choice", "in to out: shares", "&lt;b&gt;long", "via short"):
        assert words in page
