"""`sliproad convert`."""

import os
from pathlib import Path

from sliproad.commands.check import check
from sliproad.sim.errors import InputError
from sliproad.sim.results.ownership import stem
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario_files.loader import SUMO_ENDINGS, ScenarioLike, load
from sliproad.sim.scenario_files.writer import as_toml, write_new_file
from sliproad.study.checks import PathLike
from sliproad.study.command import utility
from sliproad.study.overview import Overview


@utility
def convert(scenario: ScenarioLike, out: PathLike | None = None) -> Scenario:
    """Write a SUMO scenario or a corridor as TOML, in the general form of links and lanes.

    It runs the same. An existing file is never overwritten, and no code that the scenario names is
    run.

    Args:
        scenario: A .sumocfg, or a scenario with a corridor.
        out: The file to write. By default NAME.toml for SUMO, and otherwise NAME-general.toml.

    Example:
        >>> general = sliproad.convert("on-ramp", "general.toml")
        >>> general.corridor is None and len(general.links) > 1
        True
    """
    loaded, path = load(scenario), _target(scenario, out)
    check(loaded)
    write_new_file(path, as_toml(loaded, path.absolute().parent))
    return expand(loaded)


def _target(scenario: ScenarioLike, out: PathLike | None) -> Path:
    if out is not None:
        return Path(out)
    if not isinstance(scenario, str | os.PathLike):
        raise InputError("--out: name the file to write.")
    is_sumo = os.fspath(scenario).lower().endswith(SUMO_ENDINGS)
    return Path(stem(scenario) + (".toml" if is_sumo else "-general.toml"))


def overview(_: Scenario, scenario: str, out: str | None) -> Overview:
    yield f"Wrote {_target(scenario, out)}."
