"""Detector readings from several runs of a scenario."""

from collections.abc import Callable, Sequence
from contextlib import closing

import pandas as pd

from sliproad.calibration.data.detectors.readings import Readings, simulated
from sliproad.sim.batch import Runner
from sliproad.sim.batch.packed_scenario import Packed, pack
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
    scenario: Scenario, seeds: Sequence[int], runner: Runner, progress: Callable[[float], None]
) -> Readings:
    """A series for each seed."""
    packed = pack(scenario)
    with runner:
        runs = runner.all(_one_run, [(packed, seed) for seed in seeds], progress)
    rows = pd.concat([rows for rows, _ in runs], ignore_index=True)
    return Readings(rows, None, list(dict.fromkeys(text for _, said in runs for text in said)))


def _one_run(job: tuple[Packed, int]) -> tuple[pd.DataFrame, list[str]]:
    packed, seed = job
    with packed.opened() as scenario, closing(Simulation(scenario, seed=seed)) as simulation:
        results = simulation.run()
    return simulated(results, f"seed {seed}"), results.summary["warnings"]
