"""The models that are fitted side by side, each as a function from coefficients to probabilities.

Coefficients are handled as *deviations*: how many of its prior's deviations each is from the
centre.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True)
class CandidateModel:
    """`base` holds the settings that are not fitted, for a model that the kernel can run."""

    priors: dict[str, Prior]
    predict: Callable[[Any], Predictions]
    base: MergeModel | None = None

    def values(self, deviations: Any) -> dict[str, float]:
        """The coefficients by name."""
        return _values(self.priors, deviations)

    @property
    def gains_from_threads(self) -> bool:
        """Whether a prediction is slow, and writes to nothing shared."""
        return isinstance(self.base, ThreeState)

    @property
    def is_nash(self) -> bool:
        """Whether its probabilities jump, so that it has no likelihood to speak of."""
        return isinstance(self.base, Game) and self.base.equilibrium == "nash"


def _values(fitted: dict[str, Prior], deviations: Any) -> dict[str, float]:
    pairs = zip(fitted.items(), deviations.tolist(), strict=True)
    return {name: prior.value(deviation) for (name, prior), deviation in pairs}


def _runnable(sample: DecisionSample, base: MergeModel, fitted: dict[str, Prior]) -> CandidateModel:
    settings = base.coefficients()
    columns = [settings.dtype.names.index(name) for name in fitted]

    def predict(deviations: Any) -> Predictions:
        tried = settings.copy()
        tried.view(np.float64)[columns] = list(_values(fitted, deviations).values())
        if isinstance(base, ThreeState):
            return merge_probabilities(sample, tried), None
        decide_all(base, sample.encounters, tried)
        merging, yielding = (
            sample.encounters[f"{n}_probability"].copy() for n in ("merge", "yield")
        )
        return merging, yielding if isinstance(base, Game) else None

    return CandidateModel(fitted, predict, base)


def game(
    sample: DecisionSample, equilibrium: str = "quantal", *, as_published: bool = False
) -> CandidateModel:
    """The merging game; `as_published` without the terms that we added."""
    fitted = dict(priors.PAPERS_GAME if as_published else priors.GAME)
    held = dict.fromkeys(priors.OUR_TERMS, 0.0) | {"equilibrium": equilibrium}
    if equilibrium == "nash":
        held["lag_precision"] = fitted.pop("lag_precision").centre
    return _runnable(sample, Game.model_validate(held), fitted)


def gap_acceptance(sample: DecisionSample) -> CandidateModel:
    """The baseline model."""
    return _runnable(sample, GapAcceptance(), priors.GAP_ACCEPTANCE)


def three_state(sample: DecisionSample) -> CandidateModel:
    """Normal, courtesy and forced merging."""
    return _runnable(sample, ThreeState(), priors.THREE_STATE)


def _regression(terms: dict[str, Any], size: int) -> CandidateModel:
    standard = [(term - term.mean()) / max(term.std(), 1e-9) for term in terms.values()]
    design = np.column_stack([np.ones(size), *standard])
    weak = Prior(0.0, 5.0)
    return CandidateModel(
        dict.fromkeys(["constant", *terms], weak), lambda z: (expit(design @ (weak.sd * z)), None)
    )


def constant(sample: DecisionSample) -> CandidateModel:
    """The same probability at every decision."""
    return _regression({}, len(sample.merge))


def logistic(sample: DecisionSample) -> CandidateModel:
    """A logistic regression on the two spacings, the two relative speeds and the distance left."""
    seen = sample.encounters
    terms = {"distance_left": seen["distance_left"]}
    for side in ("lead", "lag"):
        spacing = np.clip(seen[f"{side}_gap"] + seen["length"], 1.0, _FURTHEST_NEIGHBOUR)
        terms |= {
            f"{side}_spacing": np.log(spacing),
            f"{side}_speed": seen[f"{side}_speed"] - seen["speed"],
        }
    return _regression(terms, len(sample.merge))
