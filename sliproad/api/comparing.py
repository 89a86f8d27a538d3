"""Comparing the variants of a scenario."""

from collections.abc import Iterable, Mapping
from typing import Any

from sliproad.api.arguments import PathLike, Progress, seed_or
from sliproad.api.resuming import FINISHED, resuming
from sliproad.api.saving import publishes, publishing, summary_head
from sliproad.sim.batch import Runner
from sliproad.sim.comparison.cases import Variants, cases_of
from sliproad.sim.comparison.findings import case_summaries, tables
from sliproad.sim.comparison.intervals import CONFIDENCE
from sliproad.sim.comparison.study import ComparisonStudy, plan_of
from sliproad.sim.comparison.verdict import verdict, warnings
from sliproad.sim.micro.tables.fuel import steps_between_samples
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.scenario.overrides import edits_variant


@publishes("compare")
def compare(
    scenario: ScenarioLike,
    *,
    variants: Variants | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    replications: int | None = None,
    precision: float | str | None = None,
    seed: int | None = None,
    model: str = "micro",
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Run variants on the same random numbers, and measure each against the first.

    `variants` lists some of the scenario's own, or maps new names to one of those, to overrides or
    to a list of controllers. `sweep` maps dotted keys to lists of values. With a `precision` such
    as "1%", `replications` is the most that are run. With `out`, finished runs are kept, and are
    not run again. The tables are `variants`, `groups` and `runs`.
    """
    runner = Runner(workers, cluster)
    later = dict(overrides or {})
    edits = {key: later.pop(key) for key in list(later) if edits_variant(key)}
    loaded = load(scenario, overrides=edits)
    cases = cases_of(loaded, variants, sweep, later)
    plan = plan_of(model, seed_or(seed, cases[0].scenario.seed), replications, precision)
    with resuming(out) as store, publishing(out, report) as publication:
        study = ComparisonStudy(cases, plan)
        if cluster is None:
            study.compile()
        with runner:
            study.run(runner, store, progress)
        publication.results = _results(study, store.reused if store else 0)
        if variants is None and len(loaded.variants) > 1 and all(loaded.variants.values()):
            publication.results.summary["warnings"].append(
                f"The baseline is '{cases[0].variant}', and the scenario itself was not run. To "
                "measure against that, put an empty [variants.none] before the others."
            )
        if store is not None and publication.folder is not None:
            keys = (job.key() for job in study.jobs(0, study.count))
            store.export(publication.folder / FINISHED, keys)
    return publication.results


def _results(study: ComparisonStudy, reused: int) -> Results:
    scenario, plan, summaries = study.cases[0].scenario, study.plan, case_summaries(study)
    step, fuelled = scenario.time.step, all("fuel_l" in case for case in summaries.values())
    summary = {
        **summary_head("compare"),
        "model": plan.model,
        "scenario": scenario.name,
        "description": scenario.description,
        "seed": plan.seed,
        "replications": study.count,
        "precision_pct": plan.precision,
        "confidence": CONFIDENCE,
        "runs_reused": reused,
        "fuel_sample_s": steps_between_samples(step) * step if fuelled else None,
        "corridor": scenario.corridor is not None,
        "verdict": verdict(study, summaries),
        "variants": summaries,
        "warnings": warnings(study),
    }
    return Results(summary, tables(study, summaries))
