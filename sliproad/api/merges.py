"""Fitting the merge models to trajectories."""

import math
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sliproad.api.arguments import PathLike, Progress, accepted, seed_or, whole
from sliproad.api.in_memory import taking_tables
from sliproad.api.reading import Reading, table_options
from sliproad.api.saving import publishes, publishing, summary_head
from sliproad.calibration.merges.extraction import MergeQuery, ObservedMerges, extract_merges
from sliproad.calibration.merges.sample import as_sample
from sliproad.calibration.merges.study import (
    FOLDS,
    MergeFitPlan,
    cross_validation,
    fit_merge_models,
)
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.micro.merging.catalogue import MERGE_MODELS
from sliproad.sim.micro.merging.game import Game
from sliproad.sim.micro.state import FAR
from sliproad.sim.results.results import Results

_LEAST_HASTE = 0.5
_FEW_MERGES = 30
_UNITS = {"time": "s", "speed": "m_s", "acceleration": "m_s2"}
_UNITS |= dict.fromkeys(["position", "length", "in", "left", "gap", "spacing"], "m")


@taking_tables
@publishes("calibrate merge")
def calibrate_merge(
    trajectories: PathLike,
    *,
    ramp_lane: str | int,
    target_lane: str | int,
    lane_end: float | str,
    lane_start: float | str | None = None,
    link: str | None = None,
    model: str = "game",
    equilibrium: str = "quantal",
    interval: float | str = "1 s",
    resamples: int = 200,
    alone: bool = False,
    seed: int | None = None,
    feet: bool = False,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Results:
    """Fit the merge models to trajectories: a file, a DataFrame, or the results of a run.

    The arguments are the flags of `sliproad calibrate merge`. `summary["parameters"][model]` is a
    `[merge]` table for a scenario, and the tables are `coefficients`, `decisions` and `merges`.
    """
    if model not in MERGE_MODELS:
        raise InputError(unknown("merge model", model, MERGE_MODELS))
    game = accepted(Game, interval=interval, equilibrium=equilibrium)
    question = MergeQuery(ramp_lane, target_lane, lane_end, lane_start, link, game.interval, feet)
    options = table_options(reading, feet="--feet")
    plan = MergeFitPlan(
        model, equilibrium, whole("--resamples", resamples, 0), seed_or(seed), alone
    )
    with publishing(out, report) as publication:
        observed = extract_merges(Path(trajectories), question, options)
        with announcing_compilation("the merge models"):
            publication.results = _calibrate(Path(trajectories), observed, question, plan, progress)
    return publication.results


def _calibrate(
    path: Path,
    observed: ObservedMerges,
    question: MergeQuery,
    plan: MergeFitPlan,
    progress: Progress | None,
) -> Results:
    sample, warnings = as_sample(observed.decisions), list(observed.warnings)
    free = int((sample.scored & sample.merged).sum())
    if free < FOLDS:
        raise InputError(
            f"{path}: {sample.merges} merge(s) found, {free} of them into a safe gap, and a fit "
            f"needs {FOLDS} at least. Positions must be of the front bumper."
        )
    if sample.merges < _FEW_MERGES:
        warnings.append(f"With only {sample.merges} merges, the fit is mostly the priors'.")
    found = fit_merge_models(sample, plan, progress)
    parameters = {
        n: found.settings(n, question.interval) for n in MERGE_MODELS if n in found.fitted
    }
    if (haste := parameters.get("game", {}).get("last_chance", math.inf)) < _LEAST_HASTE:
        warnings.append(
            f"These drivers do not hurry near the lane's end (last_chance is {haste:.2f}), as if "
            "it ran on to an exit. To simulate a lane that ends, delete that line from the fit."
        )
    coefficients, merges = found.coefficients, _with_units(observed.merges)
    decisions = _with_units(observed.decisions).assign(
        safe=sample.scored,
        **{
            f"p_{name.replace('-', '_')}": np.where(sample.scored, p, np.nan)
            for name, p in found.merging.items()
        },
        p_yield=found.yielding,
    )
    summary: dict[str, Any] = {
        **summary_head("calibrate merge"),
        "seed": plan.seed,
        "trajectories": path.name,
        "rows": observed.rows,
        "ramp_lane": observed.site.ramp_lane,
        "target_lane": observed.site.target_lane,
        "lane_end_m": observed.site.lane_end,
        "model": plan.model,
        "equilibrium": plan.equilibrium,
        "interval_s": question.interval,
        "resamples": plan.resamples,
        "merges": sample.merges,
        "decisions": {
            "all": len(decisions),
            "scored": int(sample.scored.sum()),
            "unsafe": int((~sample.scored).sum()),
            "unsafe_but_merged": sample.merges - free,
        },
        **cross_validation(sample, found),
        "not_identified": list(coefficients.loc[~coefficients["identified"], "coefficient"]),
        "quartiles": {
            name: [
                None if np.isnan(q) else float(q) for q in merges[name].quantile([0.25, 0.5, 0.75])
            ]
            for name in ("distance_in_m", "lead_spacing_m", "lag_spacing_m")
        },
        "parameters": parameters,
        "warnings": warnings,
    }
    tables = {"coefficients": coefficients, "decisions": decisions, "merges": merges}
    return Results(summary, tables | {"set_aside": observed.set_aside})


def _with_units(table: pd.DataFrame) -> pd.DataFrame:
    named = {
        name: f"{name}_{unit}"
        for name in table
        if (unit := _UNITS.get(name.rpartition("_")[2])) and name != "new_gap"
    }
    return table.replace({"lead_gap": FAR, "lag_gap": FAR}, np.nan).rename(columns=named)
