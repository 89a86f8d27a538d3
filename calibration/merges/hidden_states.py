"""The likelihood of the three-state model, whose states and drivers' traits are not observed.

Equations 10 to 14 of Choudhury and others (2007): a forward recursion over the states for each
driver, integrated over aggressiveness and time of anticipation.

Departures, each because the printed equations do not sum to one: the chance of not merging normally
enters a change of state once, not twice; states are weighted by the driver's not having merged yet;
and a new gap resets the state before the decision, not after.
"""

from functools import cache
from typing import Any

import numpy as np

from sliproad.calibration.merges.sample import DecisionSample
from sliproad.sim.jit.compiler import cached
from sliproad.sim.micro.merging.three_state import (
    COURTESY,
    FORCED,
    NORMAL,
    accepts,
    anticipation_at,
    forces,
    sees_courtesy,
)

_NODES = 11, 2
"""Of the integrals over aggressiveness and over anticipation."""


@cache
def _nodes(boldness: int, anticipation: int) -> tuple[Any, ...]:
    bold, bold_weights = np.polynomial.hermite_e.hermegauss(boldness)
    ranks, rank_weights = np.polynomial.legendre.leggauss(anticipation)
    return bold, bold_weights / bold_weights.sum(), (ranks + 1) / 2, rank_weights / 2


def merge_probabilities(sample: DecisionSample, settings: Any, nodes: Any = _NODES) -> Any:
    """For each decision, the probability of a merge given that the driver has not merged yet."""
    return _recursion(sample.encounters, sample.merge, settings, _nodes(*nodes))


@cached
def _recursion(encounters: Any, merge: Any, settings: Any, nodes: tuple[Any, ...]) -> Any:
    bolds, bold_weights, ranks, rank_weights = nodes
    m = settings[0]
    aheads = np.array([anticipation_at(rank, m) for rank in ranks])
    # The joint probability of each kind of driver and each state, given no merge so far.
    belief, probabilities = np.zeros((len(bolds), len(ranks), 3)), np.zeros(len(merge))
    for number in range(len(merge)):
        seen = encounters[number]
        first = number == 0 or merge[number] != merge[number - 1]
        merging = waiting = 0.0
        for i in range(len(bolds)):
            bold = bolds[i]
            normally, forcing = accepts(seen, m, NORMAL, bold), forces(seen, m, bold)
            let_in, forced_in = accepts(seen, m, COURTESY, bold), accepts(seen, m, FORCED, bold)
            for j in range(len(ranks)):
                normal, courtesy, forced = belief[i, j, 0], belief[i, j, 1], belief[i, j, 2]
                if first:
                    normal, courtesy, forced = bold_weights[i] * rank_weights[j], 0.0, 0.0
                elif seen.new_gap:
                    normal, courtesy, forced = normal + courtesy + forced, 0.0, 0.0
                refused = normal * (1 - normally)
                invited = sees_courtesy(seen, m, bold, aheads[j])
                courtesy += refused * invited
                forced += refused * (1 - invited) * forcing
                merging += normal * normally + courtesy * let_in + forced * forced_in
                belief[i, j, 0] = refused * (1 - invited) * (1 - forcing)
                belief[i, j, 1] = courtesy * (1 - let_in)
                belief[i, j, 2] = forced * (1 - forced_in)
                waiting += belief[i, j, 0] + belief[i, j, 1] + belief[i, j, 2]
        probabilities[number] = merging / max(merging + waiting, 1e-300)
        belief /= max(waiting, 1e-300)
    return probabilities
