"""Fits a candidate to a sample, says how sure the fit is, and scores its predictions.

The paper is that of the game: Liu, Xin, Adam and Ban (2007). We depart from its least squares
wherever a model has a likelihood.

There is one of the `weights` for each merge: 0 holds a merge out, and a bootstrap repeats some.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import optimize

from sliproad.calibration.merges.candidates import CandidateModel
from sliproad.sim.comparison.intervals import STANDARD_ERRORS
from sliproad.sim.micro.merging.three_state import ThreeState

_LEAST_PROBABILITY = 1e-6
_STEP = 1e-5
_STEP_SIZES = (1.0, 0.5, 0.2, 0.03)
_MOST_ITERATIONS = 30
_CONVERGED = 0.002
"""For each coefficient, a gain in log likelihood worth a sixteenth of its standard error."""
_NASH_PRIOR_WEIGHT = 0.25
_NASH_EVALUATIONS = 300
FLOOR = 0.001
"""Probabilities are scored as no nearer than this to 0 or 1, where Nash equilibria put them."""


class _Choices:
    """The choices that count for a candidate: what was `done`, and the `merge` that each is from.

    A merger's choice counts if safety allowed it, and a lag's if it is known and the lag played.
    """

    def __init__(self, candidate: CandidateModel, deviations: Any) -> None:
        self._candidate, sample = candidate, candidate.sample
        _, yielding = candidate.predict(deviations)
        self._merging = np.flatnonzero(sample.scored)
        self._yielding = self._merging[:0]
        if yielding is not None:
            self._yielding = np.flatnonzero(~np.isnan(yielding + sample.yielded))
        self.done = np.append(sample.merged[self._merging], sample.yielded[self._yielding])
        self.merge = sample.merge[np.append(self._merging, self._yielding)]

    def predicted(self, deviations: Any) -> Any:
        """The probability of merging or of yielding, for each."""
        merging, yielding = self._candidate.predict(deviations)
        if yielding is None:
            return merging[self._merging]
        return np.concatenate([merging[self._merging], yielding[self._yielding]])

    def score_and_information(self, deviations: Any, weights: Any) -> tuple[Any, Any]:
        """The slope of the log likelihood, and Fisher's information with the priors' added."""
        predicted, unit = self.predicted(deviations), np.eye(len(deviations))
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            # Only these predictions are slow, and write to nothing shared.
            each = pool.map if isinstance(self._candidate.base, ThreeState) else map
            nearby = np.array(list(each(self.predicted, deviations + _STEP * unit)))
        slopes = (nearby - predicted) / _STEP
        weighted = slopes * weights / np.maximum(predicted * (1 - predicted), _LEAST_PROBABILITY)
        return weighted @ (self.done - predicted), weighted @ slopes.T + unit


def log_losses(predicted: Any, done: Any, floor: float = _LEAST_PROBABILITY) -> Any:
    """Minus the log of the probability given to what was done."""
    return -np.log(np.clip(np.where(done, predicted, 1 - predicted), floor, 1 - floor))


def fit(candidate: CandidateModel, weights: Any, start: Any = None, centre: Any = 0.0) -> Any:
    """The deviations that best explain the choices, drawn towards `centre` by the priors.

    That is the greatest posterior, or for Nash equilibria the paper's least squares (its equation
    13, with the equilibrium solved exactly at the lower level). With no `start` it begins at the
    priors, so that nothing of the merges held out leaks in.
    """
    if start is None:
        start = np.zeros(len(candidate.priors))
        if twin := candidate.twin:  # the sum of squares is too rough to search from afar
            start = fit(twin, weights)[[name in candidate.priors for name in twin.priors]]
    choices = _Choices(candidate, start)
    counts = weights[choices.merge]

    def squares(deviations: Any) -> float:
        pull = _NASH_PRIOR_WEIGHT * np.sum((deviations - centre) ** 2)
        return float(counts @ (choices.predicted(deviations) - choices.done) ** 2 + pull)

    def loss(deviations: Any) -> float:
        pull = np.sum((deviations - centre) ** 2) / 2
        return float(counts @ log_losses(choices.predicted(deviations), choices.done) + pull)

    if candidate.twin:
        options = {"maxfev": _NASH_EVALUATIONS, "xtol": 0.1}
        return optimize.minimize(squares, start, method="Powell", options=options).x
    # Fisher scoring. It needs a third of the evaluations that scipy's general methods do here.
    best, least = start, loss(start)
    for _ in range(_MOST_ITERATIONS):
        score, information = choices.score_and_information(best, counts)
        step = np.linalg.solve(information, score - (best - centre))
        reached, size = min((loss(best + size * step), size) for size in _STEP_SIZES)
        if reached < least:
            best = best + size * step
        if not reached < least - _CONVERGED * len(best):
            break
        least = reached
    return best


def remaining_doubt(candidate: CandidateModel, deviations: Any) -> Any:
    """Each coefficient's posterior deviation over its prior's, from Fisher's information."""
    if twin := candidate.twin:
        doubt = remaining_doubt(twin, fit(twin, np.ones(twin.sample.merges)))
        return doubt[[name in candidate.priors for name in twin.priors]]
    _, information = _Choices(candidate, deviations).score_and_information(deviations, 1.0)
    return np.sqrt(np.diag(np.linalg.inv(information)))


def scores(predicted: Any, done: Any) -> dict[str, float | None]:
    """Log loss and accuracy, and the measures of Liu and others (2007), equations 16 to 18.

    That paper applies them to predicted actions. They are given for those, and for probabilities.
    """
    done, chosen = done.astype(float), (predicted > 0.5).astype(float)
    found: dict[str, float | None] = {
        "log_loss": float(log_losses(predicted, done, FLOOR).mean()),
        "accuracy": float((chosen == done).mean()),
    }
    for prefix, values in (("", predicted), ("action_", chosen)):
        varies = values.std() > 0 and done.std() > 0
        found[f"{prefix}mae"] = float(np.abs(values - done).mean())
        found[f"{prefix}rmse"] = float(np.sqrt(np.mean((values - done) ** 2)))
        found[f"{prefix}correlation"] = float(np.corrcoef(values, done)[0, 1]) if varies else None
    return found


def difference(one: Any, other: Any, done: Any, merge: Any) -> dict[str, float]:
    """One model's log loss less another's, with a 95% interval that takes merges as the units."""
    each = log_losses(one, done, FLOOR) - log_losses(other, done, FLOOR)
    mean = float(each.mean())
    half = STANDARD_ERRORS * float(np.linalg.norm(np.bincount(merge, each - mean))) / len(each)
    return {"mean": mean, "low": mean - half, "high": mean + half}
