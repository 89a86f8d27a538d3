"""Detector readings from several runs of a scenario."""

from collections.abc import Callable, Sequence
from contextlib import closing

import pandas as pd

from sliproad.calibration.data.detectors.readings import Readings, simulated
from sliproad.sim.batch import Runner
from sliproad.sim.batch.packing import Packed, pack
from sliproad.sim.errors import InputError
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import Simulation


def detector_names(scenario: Scenario) -> list[str]:
    """The detectors of a scenario, which must have some."""
    if names := list(expand(scenario).detectors):
        return names
    raise InputError(
        f"{scenario._source}: has no detectors. Add some, in a corridor with "
        '--set corridor.detector_spacing="500 m".'
    )


def replicate(
    scenario: Scenario,
    seeds: Sequence[int],
    runner: Runner,
    progress: Callable[[float], None] | None,
) -> Readings:
    """A series for each seed."""
    packed, parts, warnings = pack(scenario), [], dict[str, None]()
    with runner:
        for rows, said in runner.map(_one_run, [(packed, seed) for seed in seeds]):
            parts.append(rows)
            warnings |= dict.fromkeys(said)
            if progress:
                progress(len(parts) / len(seeds))
    return Readings(pd.concat(parts, ignore_index=True), None, list(warnings))


def _one_run(job: tuple[Packed, int]) -> tuple[pd.DataFrame, list[str]]:
    packed, seed = job
    with packed.opened() as scenario, closing(Simulation(scenario, seed=seed)) as simulation:
        results = simulation.run()
    return simulated(results, f"seed {seed}"), results.summary["warnings"]
