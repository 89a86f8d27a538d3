"""`sliproad calibrate merge`."""

import math
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from sliproad.calibration.merges.extraction import MergeQuery, ObservedMerges, extract_merges
from sliproad.calibration.merges.sample import as_sample
from sliproad.calibration.merges.study import FOLDS, MergeFitPlan, MergeFits
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.micro.merging.catalogue import MERGE_MODELS
from sliproad.sim.micro.merging.game import Game
from sliproad.sim.micro.state import FAR
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.overrides import plain
from sliproad.sim.scenario.validation import checked
from sliproad.sim.scenario_files.writer import parameter_file
from sliproad.study.checks import PathLike, Progress, whole
from sliproad.study.command import command
from sliproad.study.context import Study, table_options
from sliproad.study.options import Trajectories
from sliproad.study.overview import Listing, Overview, to_add

_LEAST_HASTE = 0.5
_FEW_MERGES = 30
_UNITS = {"time": "s", "speed": "m_s", "acceleration": "m_s2"}
_UNITS |= dict.fromkeys(["position", "length", "in", "left", "gap", "spacing"], "m")


def _fits(summary: dict[str, Any]) -> dict[str, str]:
    about = "Fitted to {merges} merges in {trajectories}.".format(**summary)
    return {
        "merge.toml" if name == summary["model"] else f"merge-{name}.toml": parameter_file(
            about, "merge", settings
        )
        for name, settings in summary["parameters"].items()
    }


@command(report="merge_fit:merge_fit_report", files=_fits)
def calibrate_merge(
    study: Study,
    trajectories: PathLike | pd.DataFrame | Results,
    *,
    ramp_lane: str | int,
    target_lane: str | int,
    lane_end: str | float,
    lane_start: str | float | None = None,
    model: str = "game",
    equilibrium: str = "quantal",
    interval: str | float = "1 s",
    resamples: Annotated[int, whole(0)] = 200,
    alone: bool = False,
    **shared: Unpack[Trajectories],
) -> Results:
    """Fit the merging game to trajectories, and write parameters that a scenario can include.

    Args:
        trajectories: A table of trajectories, or the results of a run.
        ramp_lane: The acceleration lane.
        target_lane: The lane that drivers merge into.
        lane_end: Where the ramp lane ends: in the file's unit, or as "212 m".
        lane_start: From where drivers may merge. By default where the lane's rows begin.
        model: game, gap-acceptance or three-state: the one for merge.toml.
        equilibrium: quantal (by likelihood) or nash (by the paper's least squares).
        interval: The time between a driver's decisions.
        resamples: Bootstrap fits for the intervals.
        alone: Skip the other merge models, to save time.

    Returns:
        A `[merge]` table for each model in `summary["parameters"]`, and the tables `coefficients`,
        `decisions` and `merges`.

    Example:
        >>> run = sliproad.run("merge-site", trajectories=True)
        >>> site = {"ramp_lane": 0, "target_lane": 1, "lane_end": "800 m"}
        >>> fit = sliproad.calibrate_merge(run, **site, alone=True, resamples=0)
        >>> list(fit.summary["parameters"])
        ['game']
    """
    if model not in MERGE_MODELS:
        raise InputError(unknown("merge model", model, MERGE_MODELS))
    game = checked(Game, plain({"interval": interval, "equilibrium": equilibrium}), "")
    lanes = ramp_lane, target_lane, lane_end, lane_start
    question = MergeQuery(*lanes, shared["link"], game.interval, shared["feet"])
    plan, path = (
        MergeFitPlan(model, equilibrium, resamples, study.seed, alone),
        study.trajectories(trajectories),
    )
    observed = extract_merges(path, question, table_options(shared))
    with announcing_compilation("the merge models"):
        return _calibrate(path, observed, question, plan, study.progress())


def _calibrate(
    path: Path,
    observed: ObservedMerges,
    question: MergeQuery,
    plan: MergeFitPlan,
    progress: Progress,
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
    found = MergeFits(sample, plan, progress)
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
        **found.cross_validation(),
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


def overview(results: Results, out: Path) -> Overview:
    summary = results.summary
    counts = "{all:,} decisions, {scored:,} of them with a safe gap".format(**summary["decisions"])
    rows = [
        (name, f"{scores['log_loss']:.3f}", f"{scores['accuracy']:.1%}")
        for name, scores in summary["cross_validation"].items()
    ]
    yield Listing(
        f"{summary['merges']:,} merges, {counts}", rows, ("Held out", "log loss", "accuracy")
    )
    yield f"Not identified by these data: {', '.join(summary['not_identified']) or 'none'}"
    yield to_add("simulate with the fit", out / "merge.toml")
