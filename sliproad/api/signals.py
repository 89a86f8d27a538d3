"""Optimising signal timings."""

from collections.abc import Mapping, Sequence
from typing import Any

from sliproad.api.arguments import PathLike, Progress, accepted, seed_or
from sliproad.api.confirming import PlanRuns
from sliproad.api.fixed_signals import best_fixed_plan
from sliproad.api.saving import publishes, publishing
from sliproad.api.scheduled_signals import Asked, best_schedule
from sliproad.api.signal_options import Cycles, chosen_signals
from sliproad.controllers.timing.queue_bounds import MaxQueue
from sliproad.controllers.timing.signal_network import START_LOSS, SignalNetwork
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.loading import ScenarioLike, load

_OF_FIXED = {"min_cycle": "30 s", "max_cycle": "120 s", "drop_stages": False}


@publishes("optimise signals")
def optimise_signals(
    scenario: ScenarioLike,
    *,
    method: str = "milp",
    signals: Sequence[str] | None = None,
    begin: str | float | None = None,
    horizon: str | float | None = None,
    step: str | float | None = None,
    max_queue: MaxQueue | None = None,
    max_wait: str | float | None = None,
    lost_time: str | float | None = None,
    gap: str | float | None = None,
    time_limit: str | float | None = None,
    max_nodes: int | None = None,
    min_cycle: str | float | None = None,
    max_cycle: str | float | None = None,
    drop_stages: bool = False,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    replications: int = 10,
    model: str = "micro",
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Time the signals on the link model, and run the result beside the scenario's own control.

    The method `milp` finds a schedule of stages for a `horizon` from `begin`, and takes the
    settings up to `max_nodes`. Its tables are `schedule` and `flows`. The method `fixed` finds a
    cycle, splits and offsets for the whole run, and takes the next three. Its tables are `plans`
    and `cycles`. Both add those of `compare`. The summary's `confirmation` says whether the plan
    is advised. If it is not, `signals.toml` changes nothing.
    """
    of_milp: dict[str, Any] = {"begin": begin, "horizon": horizon, "step": step, "gap": gap}
    of_milp |= {"max_queue": max_queue, "max_wait": max_wait, "lost_time": lost_time}
    of_milp |= {"time_limit": time_limit, "max_nodes": max_nodes}
    of_fixed = {"min_cycle": min_cycle, "max_cycle": max_cycle, "drop_stages": drop_stages or None}
    given = _settings(method, {"milp": of_milp, "fixed": of_fixed})
    given.pop("max_queue", None)
    loaded = load(scenario, variant=variant, overrides=overrides)
    plan_runs = PlanRuns(seed_or(seed, loaded.seed), replications, workers, cluster, model)
    site = SignalNetwork(loaded, START_LOSS if lost_time is None else 0.0)
    chosen = chosen_signals(site, signals)
    with publishing(out, report) as publication:
        if method == "milp":
            found = best_schedule(
                site, chosen, accepted(Asked, **given), max_queue, plan_runs, progress
            )
        else:
            cycles = accepted(Cycles, **_OF_FIXED | given)
            found = best_fixed_plan(loaded, site, chosen, cycles, plan_runs, progress)
        about: dict[str, Any] = {"command": "optimise signals", "variant": loaded._variant}
        about |= {
            "method": method,
            "signals": chosen,
            "warnings": site.warnings() + found.summary["warnings"],
        }
        publication.results = Results(found.summary | about, found.tables)
    return publication.results


def _settings(method: str, by_method: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Those that were given, which must all be the method's own."""
    if method not in by_method:
        raise InputError(f"method: {unknown('method', str(method), by_method)}")
    given = {m: {k: v for k, v in own.items() if v is not None} for m, own in by_method.items()}
    for other, settings in given.items():
        if other != method and settings:
            raise InputError(f"{next(iter(settings))}: is for the method {other}, not {method}.")
    return given[method]
