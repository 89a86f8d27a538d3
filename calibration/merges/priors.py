"""What is believed of each model's coefficients before any data: a centre and a normal spread.

Priors keep a fit finite where the data are silent, and are what such coefficients then come out as.
"""

import math
from typing import Literal, NamedTuple

from sliproad.sim.micro.merging.three_state import ThreeState


class Prior(NamedTuple):
    """`sd` is of the coefficient itself, or of its log or its log-odds, as `scale` says."""

    centre: float
    sd: float
    scale: Literal["plain", "log", "odds"] = "plain"

    def value(self, deviations: float) -> float:
        """The coefficient so many deviations from the centre."""
        shift = self.sd * deviations
        if self.scale == "plain":
            return self.centre + shift
        factor = math.exp(min(max(shift, -6.0), 6.0))
        if self.scale == "log":
            return self.centre * factor
        return self.centre * factor / (1 - self.centre + self.centre * factor)


# The estimates of Liu and others (2007) cannot serve: they are rounded so that the choice is lost.
# The merger's precision is 1 a second, so a weight of 1 on one second makes an action e times less
# likely.
PAPERS_GAME = {
    "lag_precision": Prior(1.0, 1.0, "log"),
    "cut_up_braking": Prior(0.1, 0.3),
    "cut_up_constant": Prior(0.0, 1.0),
    "yield_braking": Prior(0.1, 0.5),
    "let_in_time": Prior(0.1, 0.2),
    "forced_time": Prior(0.1, 0.2),
    "invited_time": Prior(0.1, 0.2),
    "invited_constant": Prior(0.0, 2.0),
    "passed_pause": Prior(0.1, 0.2),
    "passed_time": Prior(0.1, 0.2),
    "passed_constant": Prior(0.0, 2.0),
}
OUR_TERMS = {
    "courtesy": Prior(0.0, 2.0),
    "short_lead_gap": Prior(2.0, 2.0),
    "short_lag_gap": Prior(2.0, 2.0),
    "at_the_nose": Prior(1.0, 3.0),
    "last_chance": Prior(2.0, 2.0),
    # These act at speeds that a site's data seldom cover. Their centres are set so
    # that a simulated merge keeps a real one's capacity, capacity drop and lack of stops.
    "closing": Prior(0.8, 0.3),
    "haste_at_speed": Prior(0.55, 0.1),
    "haste_in_queue": Prior(0.5, 0.15),
    "too_early": Prior(0.15, 0.05),
    "courtesy_at_speed": Prior(0.25, 0.05),
    "courtesy_in_queue": Prior(0.1, 0.05),
}
GAME = PAPERS_GAME | OUR_TERMS

NEVER_IDENTIFIED = {
    "let_in_constant": "only its difference from invited_constant counts",
    "forced_constant": "only its difference from passed_constant counts",
    "invited_pause": "it multiplies a constant, as invited_constant does",
    "merger_precision": "it scales all the merger's weights alike",
}
"""No data can settle these, so a fit leaves them as they are."""

GAP_ACCEPTANCE = {
    "boldness": Prior(1.0, 1.5, "log"),
    "noise": Prior(0.5, 1.5, "log"),
    "readiness": Prior(0.5, 2.0, "odds"),
}

# Centred on the published values, but for two deviations so near zero that they act as a step.
THREE_STATE = {
    name: Prior(max(field.default, 0.5), 1.0, "log")
    if name.endswith("_sd")
    else Prior(field.default, max(abs(field.default), 1.0))
    for name, field in ThreeState.model_fields.items()
    if name != "interval"
}
