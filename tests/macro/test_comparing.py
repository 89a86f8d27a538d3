"""What a comparison says of a model or a run that cannot be trusted."""

import sliproad
from support import closing_in, freeway

BRIEF = {"replications": 2, "workers": 1, "report": False}


def summary(scenario, variants, **given):
    return sliproad.compare(scenario, variants=variants, **BRIEF, **given).summary


def test_a_model_that_was_never_fitted_draws_a_warning():
    variants = {"two": {}, "three": {"corridor.lanes": 3}}
    for macro, warned in [({}, True), ({"capacity": "2000 veh/h"}, False)]:
        said = summary(freeway("2 min") | {"macro": macro}, variants, model="ctm")["warnings"]
        assert any("has not been fitted" in text for text in said) == warned


def test_nothing_is_measured_against_an_empty_road():
    variants = {"empty": {}, "wider": {"corridor.lanes": 3}, "busy": {"corridor.flow": "900 veh/h"}}
    (verdict,) = summary(freeway("2 min", flow=0), variants, model="ctm")["verdict"]
    assert verdict.startswith("No time is spent in 'empty'")


def test_a_crash_with_the_safety_layer_off_is_no_fault_of_the_simulator():
    said = summary(closing_in(), {"safe": {}, "bare": {"safety.layer": False}})["warnings"]
    assert said[0].startswith("'bare' had 2 collision(s)")
    assert said[0].endswith("Its safety layer is off.")
