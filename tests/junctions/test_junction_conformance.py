"""A small sample of the junctions in `make conformance`, on seeds that were not used for tuning.

Expected values are the Highway Capacity Manual's.
"""

import numpy as np
import pandas as pd
import pytest

import junction_conformance as conformance
import sliproad
from intersections import KINDS, Intersection, approach, draw
from junction_conformance import REPORTING
from support import needs_data

pytestmark = pytest.mark.filterwarnings("ignore::sliproad.SliproadWarning")  # some are overloaded
SEEDS = range(REPORTING, REPORTING + 3)


def of_the_manuals(measure, *case):
    ours, theirs = np.mean([measure(*case, seed) for seed in SEEDS], axis=0)
    return ours / theirs


@pytest.mark.parametrize("lanes", [1, 2])
@pytest.mark.parametrize("circulating", [0, 450, 900])
def test_a_roundabouts_entry_passes_the_manuals_flow(lanes, circulating):
    ratio = of_the_manuals(conformance.roundabout_entry, lanes, circulating)
    assert ratio == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("name", conformance.STOP_MOVEMENTS)
@pytest.mark.parametrize("conflicting", [0, 600])
def test_each_movement_at_a_two_way_stop_passes_the_manuals_flow(name, conflicting):
    ratio = of_the_manuals(conformance.stop_movement, name, conflicting)
    assert ratio == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("bounds", ["nb", "nb sb", "nb sb eb", "nb sb eb wb"])
def test_queues_leave_an_all_way_stop_at_the_manuals_headways(bounds):
    ours, theirs = conformance.all_way_stop(bounds, REPORTING)
    assert ours == pytest.approx(theirs, rel=0.07)


def test_an_all_way_stop_serves_its_queues_alike_whichever_way_they_turn():
    flows = {"eb": [900, 0, 0], "wb": [0, 900, 0], "nb": [0, 0, 900], "sb": [300, 300, 300]}
    junction = {"control": "all-way-stop"}
    for bound, turns in flows.items():
        junction |= approach(bound, turns)
    scenario = Intersection(junction).scenario(30) | {"time": {"duration": "30 min"}}
    served = sliproad.run(scenario).movements.groupby("from")["vehicles"].sum()
    assert served.max() < 1.05 * served.min()


def test_everyone_in_a_queue_that_rolls_over_a_stop_line_counts_as_having_stopped():
    junction = {"control": "stop"} | approach("nb", [0, 0, 800])
    assert sliproad.run(Intersection(junction).scenario(20)).trips["stops"].min() == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_delay_at_generated_junctions_is_the_manuals_within_a_fifth_or_4_s_on_average(kind):
    sites = [draw(kind, seed) for seed in range(REPORTING, REPORTING + 6)]
    means = pd.concat([conformance.delays(site, SEEDS)[:-1] for site in sites]).mean()
    assert means["ours"] == pytest.approx(means["Manual"], rel=0.2, abs=4)


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *(f"{kind}/case{n}" for kind in ("Signalized", "Roundabouts", "Awsc") for n in (1, 2)),
        "Twsc/case1",  # the other two have a median to wait in, or platoons from signals
    ],
)
def test_delay_in_a_worked_example_is_the_manuals_within_a_fifth_or_4_s(name):
    site = conformance.worked_example(conformance.WORKED_EXAMPLES / f"{name}.json")
    assert conformance.delays(site, range(REPORTING, REPORTING + 10)).loc["all", "agree"]
