"""The whole calibration: fit and cross-validate each model, and bootstrap the chosen one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.merges import candidates, fit
from sliproad.calibration.merges.candidates import CandidateModel
from sliproad.calibration.merges.priors import NEVER_IDENTIFIED
from sliproad.calibration.merges.sample import DecisionSample
from sliproad.sim.comparison.intervals import bootstrap_interval

FOLDS = 5
IDENTIFIED = 0.5
"""The data identify a coefficient if they cut its prior's deviation to this share or less."""
_DIGITS = 5


@dataclass(frozen=True)
class MergeFitPlan:
    """`model` gets the intervals. With `alone`, the other merge models are not fitted."""

    model: str
    equilibrium: str
    resamples: int
    seed: int
    alone: bool


@dataclass
class MergeFits:
    """By candidate's name: its fit to all merges, and its predictions for merges held out."""

    fitted: dict[str, tuple[CandidateModel, Any]] = field(default_factory=dict)
    merging: dict[str, Any] = field(default_factory=dict)
    yielding: Any = None
    """The game's."""
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)

    def settings(self, name: str, interval: float) -> dict[str, Any]:
        """A fitted model as a scenario's `[merge]` table. It leaves nothing to the defaults."""
        candidate, deviations = self.fitted[name]
        assert candidate.base is not None
        values = {k: float(f"{v:.{_DIGITS}g}") for k, v in candidate.values(deviations).items()}
        model = candidate.base.model_copy(update=values | {"interval": interval})
        return {"model": name} | model.model_dump(mode="json")


def fit_merge_models(
    sample: DecisionSample, plan: MergeFitPlan, progress: Callable[[float], None] | None
) -> MergeFits:
    """Fit each model to all merges and to each fold, and then resample the chosen one."""
    models = {
        "game": candidates.game(sample, plan.equilibrium),
        "game-as-published": candidates.game(sample, plan.equilibrium, as_published=True),
        "gap-acceptance": candidates.gap_acceptance(sample),
        "three-state": candidates.three_state(sample),
        "logistic": candidates.logistic(sample),
        "constant": candidates.constant(sample),
    }
    if plan.alone:
        models = {
            n: c for n, c in models.items() if n in (plan.model, "game", "logistic", "constant")
        }
    rng, found, tell = np.random.default_rng(plan.seed), MergeFits(), progress or (lambda _: None)
    fold_of = rng.permutation(sample.merges) % FOLDS
    for number, (name, candidate) in enumerate(models.items()):
        found.fitted[name] = (candidate, _fit_afresh(candidate, sample, np.ones(sample.merges)))
        held_out = np.full((2, len(sample.merge)), np.nan)
        for fold in range(FOLDS):
            tell((number + fold / FOLDS) / len(models) / 2)
            deviations = _fit_afresh(candidate, sample, (fold_of != fold).astype(float))
            these = fold_of[sample.merge] == fold
            for row, predicted in zip(held_out, candidate.predict(deviations), strict=True):
                row[these] = np.nan if predicted is None else predicted[these]
        found.merging[name] = held_out[0]
        if name == "game":
            found.yielding = held_out[1]
    candidate, deviations = found.fitted[plan.model]
    refits = []
    for number in range(plan.resamples):
        tell(0.5 + number / plan.resamples / 2)
        refits.append(candidate.values(fit.refit_resampled(candidate, sample, deviations, rng)))
    found.coefficients = _coefficients(plan, sample, candidate, deviations, pd.DataFrame(refits))
    return found


def _smooth_twin(
    candidate: CandidateModel, sample: DecisionSample, weights: Any
) -> tuple[CandidateModel, Any, list[int]]:
    """A Nash game's quantal form, its fit, and where the Nash game's coefficients are in it."""
    twin = candidates.game(sample, as_published="courtesy" not in candidate.priors)
    shared = [list(twin.priors).index(name) for name in candidate.priors]
    return twin, _fit_afresh(twin, sample, weights), shared


def _fit_afresh(candidate: CandidateModel, sample: DecisionSample, weights: Any) -> Any:
    """From the priors, so that nothing of the merges held out leaks in."""
    start = np.zeros(len(candidate.priors))
    if candidate.is_nash:  # whose sum of squares is too rough to search from afar
        _, smooth, shared = _smooth_twin(candidate, sample, weights)
        start = smooth[shared]
    return fit.fit(candidate, sample, weights, start)


def _coefficients(
    plan: MergeFitPlan,
    sample: DecisionSample,
    candidate: CandidateModel,
    deviations: Any,
    refits: pd.DataFrame,
) -> pd.DataFrame:
    if candidate.is_nash:
        twin, smooth, shared = _smooth_twin(candidate, sample, np.ones(sample.merges))
        doubt = fit.remaining_doubt(twin, sample, smooth)[shared]
    else:
        doubt = fit.remaining_doubt(candidate, sample, deviations)
    names = list(candidate.priors)
    bounds = bootstrap_interval(refits.reindex(columns=names))
    table = pd.DataFrame(
        {
            "coefficient": names,
            "value": list(candidate.values(deviations).values()),
            "low": bounds["low"].to_numpy(),
            "high": bounds["high"].to_numpy(),
            "prior": [prior.centre for prior in candidate.priors.values()],
            "doubt_left": doubt,
            "identified": doubt <= IDENTIFIED,
            "note": np.where(doubt <= IDENTIFIED, "", "these data say little about it alone"),
        }
    )
    if plan.model != "game":
        return table
    held = pd.DataFrame(NEVER_IDENTIFIED.items(), columns=["coefficient", "note"])
    values = [getattr(candidate.base, name) for name in NEVER_IDENTIFIED]
    return pd.concat([table, held.assign(value=values, identified=False)], ignore_index=True)


def cross_validation(sample: DecisionSample, found: MergeFits) -> dict[str, Any]:
    """The summary's scores. Every model is scored on the same decisions of the merger."""
    scored = sample.scored
    done, merge = sample.merged[scored], sample.merge[scored]
    held_out = {name: predicted[scored] for name, predicted in found.merging.items()}
    summary: dict[str, Any] = {
        "cross_validation": {name: fit.scores(p, done) for name, p in held_out.items()},
        "game_less_logistic": fit.difference(held_out["game"], held_out["logistic"], done, merge),
        "yielding": None,
    }
    if (known := ~np.isnan(found.yielding + sample.yielded)).any():
        yielded = sample.yielded[known]
        summary["yielding"] = {
            "decisions": int(known.sum()),
            "yielded": int(yielded.sum()),
            "game": fit.scores(found.yielding[known], yielded),
            "constant": fit.scores(np.full(len(yielded), yielded.mean()), yielded),
        }
    return summary
