"""How well predictions for merges held out of the fit agree with what drivers did."""

from typing import Any

import numpy as np

from sliproad.calibration.merges.fit import log_losses
from sliproad.sim.comparison.intervals import STANDARD_ERRORS

FLOOR = 0.001
"""Probabilities are scored as no nearer than this to 0 or 1, where Nash equilibria put them."""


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
