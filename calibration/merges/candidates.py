"""The models that are fitted side by side, each as a function from coefficients to probabilities.

Coefficients are handled as *deviations*: how many of its prior's deviations each is from the
centre.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from sliproad.calibration.merges import priors
from sliproad.calibration.merges.hidden_states import merge_probabilities
from sliproad.calibration.merges.priors import Prior
from sliproad.calibration.merges.sample import DecisionSample
from sliproad.sim.micro.merging.game import Game
from sliproad.sim.micro.merging.gap_acceptance import GapAcceptance
from sliproad.sim.micro.merging.plug import MergeModel, decide_all
from sliproad.sim.micro.merging.three_state import ThreeState

_FURTHEST_NEIGHBOUR = 100.0

Predictions = tuple[Any, Any | None]
"""For each decision the probability of merging and, if the model has one, of yielding."""


class CandidateModel(NamedTuple):
    """`base` holds the settings that are not fitted, for a model that the kernel can run."""

    sample: DecisionSample
    priors: dict[str, Prior]
    predict: Callable[[Any], Predictions]
    base: MergeModel | None = None
    twin: "CandidateModel | None" = None
    """The quantal form of a Nash game, whose own probabilities jump and so give no likelihood."""


def candidates(sample: DecisionSample, equilibrium: str) -> dict[str, CandidateModel]:
    """The logistic regression is on the spacings, the relative speeds and the distance left."""
    seen = sample.encounters
    terms = {"distance_left": seen["distance_left"]}
    for side in ("lead", "lag"):
        spacing = np.clip(seen[f"{side}_gap"] + seen["length"], 1.0, _FURTHEST_NEIGHBOUR)
        terms[f"{side}_spacing"] = np.log(spacing)
        terms[f"{side}_speed"] = seen[f"{side}_speed"] - seen["speed"]
    return {
        "game": _game(sample, equilibrium, priors.GAME),
        "game-as-published": _game(sample, equilibrium, priors.PAPERS_GAME),
        "gap-acceptance": _runnable(sample, GapAcceptance(), priors.GAP_ACCEPTANCE),
        "three-state": _runnable(sample, ThreeState(), priors.THREE_STATE),
        "logistic": _regression(sample, terms),
        "constant": _regression(sample, {}),
    }


def coefficients(fitted: dict[str, Prior], deviations: Any) -> dict[str, float]:
    """The values by name."""
    pairs = zip(fitted.items(), deviations.tolist(), strict=True)
    return {name: prior.value(deviation) for (name, prior), deviation in pairs}


def _runnable(sample: DecisionSample, base: MergeModel, fitted: dict[str, Prior]) -> CandidateModel:
    settings, seen = base.coefficients(), sample.encounters
    columns = [settings.dtype.names.index(name) for name in fitted]

    def predict(deviations: Any) -> Predictions:
        tried = settings.copy()
        tried.view(np.float64)[columns] = list(coefficients(fitted, deviations).values())
        if isinstance(base, ThreeState):
            return merge_probabilities(sample, tried), None
        decide_all(base, seen, tried)
        yielding = seen["yield_probability"].copy() if isinstance(base, Game) else None
        return seen["merge_probability"].copy(), yielding

    return CandidateModel(sample, fitted, predict, base)


def _game(sample: DecisionSample, equilibrium: str, fitted: dict[str, Prior]) -> CandidateModel:
    """The terms that we added are 0 unless they are fitted."""
    held = dict.fromkeys(priors.OUR_TERMS, 0.0) | {"equilibrium": equilibrium}
    if equilibrium != "nash":
        return _runnable(sample, Game.model_validate(held), fitted)
    twin, fitted = _game(sample, "quantal", fitted), dict(fitted)
    held["lag_precision"] = fitted.pop("lag_precision").centre
    return _runnable(sample, Game.model_validate(held), fitted)._replace(twin=twin)


def _regression(sample: DecisionSample, terms: dict[str, Any]) -> CandidateModel:
    standard = [(term - term.mean()) / max(term.std(), 1e-9) for term in terms.values()]
    design, weak = np.column_stack([np.ones(len(sample.merge)), *standard]), Prior(0.0, 5.0)
    fitted = dict.fromkeys(["constant", *terms], weak)
    return CandidateModel(sample, fitted, lambda z: (expit(design @ (weak.sd * z)), None))
