"""The validation of a guideway's aggregate models: its runs, figures and tables."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from sliproad.calibration.guideway.errors import BANDS, errors
from sliproad.calibration.guideway.replication import MICRO, MODES, ValidationJob, replicate
from sliproad.calibration.validation.measures import FieldMeasures
from sliproad.calibration.wording import first_wordings
from sliproad.sim.batch import Runner
from sliproad.sim.batch.packing import Packed
from sliproad.sim.comparison.intervals import Estimate
from sliproad.sim.network.network import Network
from sliproad.sim.results.field import Field
from sliproad.sim.results.results import Results
from sliproad.sim.units import HOUR


def study(
    network: Network,
    packed: Packed,
    models: Sequence[str],
    seeds: Sequence[int],
    runner: Runner,
    progress: Callable[[float], None],
) -> Results:
    """The part of the summary that concerns the models, and the tables."""
    runs = []
    jobs = [ValidationJob(packed, models, seed, seed == seeds[0]) for seed in seeds]
    for run in runner.map(replicate, jobs):
        runs.append(run)
        progress(len(runs) / len(seeds))
    times = max((f.times for run in runs for f in run.fields.values()), key=lambda t: t[-1])
    means = {n: Field.mean([r.fields[n].until(times) for r in runs]) for n in (MICRO, *models)}
    totals = pd.DataFrame([{n: f.total_time / HOUR for n, f in r.fields.items()} for r in runs])
    sums, wanted = pd.concat(run.sums for run in runs), totals[MICRO].to_numpy()
    bands = errors(sums, ["model", "mode", "band"])
    figures: dict[str, dict[str, Any]] = {}
    for name in models:
        ratio = totals[name].sum() / wanted.sum()
        spread = (totals[name].to_numpy() - ratio * wanted) / wanted.mean()
        error = Estimate(float(100 * (ratio - 1)), 100 * spread).interval()
        figures[name] = {
            "total_time_veh_h": float(totals[name].mean()),
            "total_time_error_pct": error["mean"],
            "total_time_error_interval_pct": [error["low"], error["high"]],
            **FieldMeasures(network).errors(means[name], means[MICRO]),
            "engine_seconds": float(means[name].engine_seconds),
        }
    table = pd.DataFrame([{"model": name} | row for name, row in figures.items()])
    for name in models:
        own = bands[bands["model"] == name]
        figures[name] |= {mode: _by_band(own[own["mode"] == mode]) for mode in MODES}
    summary = {
        "guideway": True,
        "fit": "none",
        "start_s": float(times[0]),
        "end_s": float(times[-1]),
        "micro": {
            "total_time_veh_h": Estimate(float(wanted.mean()), wanted - wanted.mean()).interval(),
            "engine_seconds": float(means[MICRO].engine_seconds),
        },
        "models": figures,
        "best": min(models, key=lambda name: abs(figures[name]["total_time_error_pct"])),
        "parameters": {},
        "warnings": first_wordings(run.warnings for run in runs),
    }
    totals = totals.add_suffix("_total_time_veh_h")
    tables = {
        "models": table.drop(columns="total_time_error_interval_pct"),
        "replications": pd.concat([pd.Series(seeds, name="seed"), totals], axis=1),
        "bands": bands,
        "kinds": errors(sums, ["model", "mode", "kind"]),
        "elements": errors(sums, ["model", "mode", "element", "kind"]),
        "element_bands": errors(sums, ["model", "mode", "element", "kind", "band"]),
        "series": runs[0].series,
    }
    return Results(summary, tables)


def _by_band(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    table = table.drop(columns=["model", "mode"]).set_index("band")
    rows = table.astype(object).where(table.notna(), None).to_dict("index")
    return {band: rows[band] for band in BANDS if band in rows}
