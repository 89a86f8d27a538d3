"""The whole calibration: fit and cross-validate each model, and bootstrap the chosen one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.merges import fit
from sliproad.calibration.merges.candidates import CandidateModel, candidates, coefficients
from sliproad.calibration.merges.priors import NEVER_IDENTIFIED
from sliproad.calibration.merges.sample import DecisionSample
from sliproad.sim.batch import kept
from sliproad.sim.batch.fingerprints import fingerprint
from sliproad.sim.comparison.intervals import bootstrap_interval
from sliproad.sim.micro.merging.game import Game

FOLDS = 5
IDENTIFIED = 0.5
"""The data identify a coefficient if they cut its prior's deviation to this share or less."""
_DIGITS = 5


class MergeFitPlan(NamedTuple):
    """`model` gets the intervals. With `alone`, the other merge models are not fitted."""

    model: str
    equilibrium: str
    resamples: int
    seed: int
    alone: bool


class MergeFits:
    """Fits each model to all merges and to each fold, and then resamples the chosen one."""

    def __init__(
        self, sample: DecisionSample, plan: MergeFitPlan, progress: Callable[[float], None]
    ) -> None:
        self._sample, self._models = sample, candidates(sample, plan.equilibrium)
        self._key = fingerprint(sample, plan.equilibrium)  # before a prediction writes to it
        wanted = plan.model, "game", "logistic", "constant"
        names = [name for name in self._models if name in wanted or not plan.alone]
        rng, merges = np.random.default_rng(plan.seed), sample.merges
        fold_of = rng.permutation(merges) % FOLDS
        self.fitted, self.merging = {}, {}
        """By name, the deviations fitted to all merges, and the predictions for those held out."""
        for number, name in enumerate(names):
            self.fitted[name] = self._fit(name, np.ones(merges))
            held_out = np.full((2, len(sample.merge)), np.nan)
            for fold in range(FOLDS):
                progress((number + fold / FOLDS) / len(names) / 2)
                found = self._models[name].predict(self._fit(name, (fold_of != fold).astype(float)))
                these = fold_of[sample.merge] == fold
                for row, predicted in zip(held_out, found, strict=True):
                    row[these] = np.nan if predicted is None else predicted[these]
            self.merging[name] = held_out[0]
            if name == "game":
                self.yielding = held_out[1]
        deviations, refits = self.fitted[plan.model], []
        for number in range(plan.resamples):
            progress(0.5 + number / plan.resamples / 2)
            weights = np.bincount(rng.integers(merges, size=merges), minlength=merges)
            # The priors' centres are drawn too. Otherwise a coefficient on which the data are
            # silent would come out the same every time, and look certain.
            centres = rng.standard_normal(len(deviations))
            refits.append(self._fit(plan.model, weights, deviations, centres))
        self.coefficients = _coefficients(self._models[plan.model], deviations, refits)

    def _fit(self, name: str, *how: Any) -> Any:
        return kept(lambda: fit.fit(self._models[name], *how), "merge fit", self._key, name, how)

    def settings(self, name: str, interval: float) -> dict[str, Any]:
        """A fitted model as a scenario's `[merge]` table. It leaves nothing to the defaults."""
        candidate = self._models[name]
        assert candidate.base is not None
        fitted = coefficients(candidate.priors, self.fitted[name])
        values = {key: float(f"{value:.{_DIGITS}g}") for key, value in fitted.items()}
        model = candidate.base.model_copy(update=values | {"interval": interval})
        return {"model": name} | model.model_dump(mode="json")

    def cross_validation(self) -> dict[str, Any]:
        """The summary's scores. Every model is scored on the same decisions of the merger."""
        sample, scored = self._sample, self._sample.scored
        done, merge = sample.merged[scored], sample.merge[scored]
        held_out = {name: predicted[scored] for name, predicted in self.merging.items()}
        margin = fit.difference(held_out["game"], held_out["logistic"], done, merge)
        summary: dict[str, Any] = {
            "cross_validation": {name: fit.scores(p, done) for name, p in held_out.items()},
            "game_less_logistic": margin,
            "yielding": None,
        }
        if (known := ~np.isnan(self.yielding + sample.yielded)).any():
            yielded = sample.yielded[known]
            summary["yielding"] = {
                "decisions": int(known.sum()),
                "yielded": int(yielded.sum()),
                "game": fit.scores(self.yielding[known], yielded),
                "constant": fit.scores(np.full(len(yielded), yielded.mean()), yielded),
            }
        return summary


def _coefficients(candidate: CandidateModel, deviations: Any, refits: list[Any]) -> pd.DataFrame:
    names, doubt = list(candidate.priors), fit.remaining_doubt(candidate, deviations)
    resampled = pd.DataFrame([coefficients(candidate.priors, each) for each in refits])
    bounds = bootstrap_interval(resampled.reindex(columns=names))
    table = pd.DataFrame(
        {
            "coefficient": names,
            "value": list(coefficients(candidate.priors, deviations).values()),
            "low": bounds["low"].to_numpy(),
            "high": bounds["high"].to_numpy(),
            "prior": [prior.centre for prior in candidate.priors.values()],
            "doubt_left": doubt,
            "identified": doubt <= IDENTIFIED,
            "note": np.where(doubt <= IDENTIFIED, "", "these data say little about it alone"),
        }
    )
    if not isinstance(candidate.base, Game):
        return table
    held = pd.DataFrame(NEVER_IDENTIFIED.items(), columns=["coefficient", "note"])
    values = [getattr(candidate.base, name) for name in NEVER_IDENTIFIED]
    return pd.concat([table, held.assign(value=values, identified=False)], ignore_index=True)
