"""The capacities of netconvert's junctions, against SUMO on the same generated files."""

import math

import pytest

import sumo_junctions

pytest.importorskip("sumo", reason="the eclipse-sumo package is absent")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sliproad.SliproadWarning")]
SEED = 1001


def capacities(name, flow, **vtype):
    return sumo_junctions.capacities(sumo_junctions.CASES[name], flow, seed=SEED, **vtype)


@pytest.mark.parametrize(
    ("name", "flow"),
    [
        ("through at a light", 0),
        ("right at a light", 0),
        ("left at a light", 0),
        ("permitted left", 300),
        ("major left", 600),
        ("minor right", 300),
        ("minor through", 0),
        ("minor through", 600),
        ("right before left", 600),
        ("all-way stop, four arms", 0),
    ],
)
def test_a_movement_passes_what_it_does_in_sumo(name, flow):
    theirs, ours = capacities(name, flow)
    # The aim is 10%, and an hour's count in each program is uncertain by about 4%.
    assert ours == pytest.approx(theirs, rel=0.15)


@pytest.mark.parametrize("circulating", [0, 450, 900])
def test_an_imported_roundabouts_entry_passes_the_highway_capacity_manuals_flow(circulating):
    _, ours = capacities("roundabout", circulating, minutes=120)
    assert ours == pytest.approx(1380 * math.exp(-0.00102 * circulating), rel=0.12)


@pytest.mark.parametrize("vtype", [{"jmTimegapMinor": 3}, {"impatience": 1}])
def test_the_junction_models_attributes_move_the_capacity_as_they_do_in_sumo(vtype):
    (theirs, ours), usual = (
        capacities("minor through", 900, **vtype),
        capacities("minor through", 900),
    )
    assert ours / usual[1] == pytest.approx(theirs / usual[0], rel=0.2)
