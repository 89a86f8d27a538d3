"""The sources of detector data: files, the results of runs, or a scenario to be run."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sliproad.api.arguments import as_list, time_of_day, within
from sliproad.api.reading import Reading, table_options
from sliproad.calibration.data.detectors.reader import read_detectors
from sliproad.calibration.data.detectors.readings import Readings
from sliproad.scenarios import example_files
from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.loading import ScenarioLike
from sliproad.sim.scenario.schema import Scenario

Source = ScenarioLike | Results

_SCENARIO_ENDINGS = (".toml", ".sumocfg", ".sumo.cfg", ".sumocfg.xml")


def listed(sources: Source | Sequence[Source]) -> list[Source]:
    """One source or several, each of a kind that can be read or run."""
    if not (many := as_list(sources)):
        raise InputError("no source of detector data is given.")
    for source in many:
        if not isinstance(source, str | os.PathLike | Results | Scenario | Mapping):
            raise _unreadable(source)
    return many


def _unreadable(source: object) -> InputError:
    kind = type(source).__name__
    return InputError(f"detector data: expected a file, a folder or results, not a {kind}.")


def only_scenario(sources: list[Source]) -> ScenarioLike | None:
    """The source, if it is a scenario."""
    for source in sources:
        if not isinstance(source, Results) and _is_scenario(source):
            if len(sources) > 1:
                raise InputError(f"{title([source])}: a scenario must be the only source.")
            return source
    return None


def _is_scenario(source: ScenarioLike) -> bool:
    if not isinstance(source, str | os.PathLike):
        return True
    name = os.fspath(source)
    return name.lower().endswith(_SCENARIO_ENDINGS) or (
        name in example_files() and not Path(name).exists()
    )


def title(sources: list[Source]) -> str:
    """A short name for them all."""
    first = sources[0]
    if isinstance(first, str | os.PathLike):
        name = Path(first).absolute().name
    elif isinstance(first, Results):
        name = first.summary.get("scenario", "results")
    else:
        name = first.name if isinstance(first, Scenario) else first.get("name", "scenario")
    return name + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")


def read(
    sources: list[Any],
    reading: Reading,
    start: float | str | None,
    step: float | str | None,
    lanes: int | None,
) -> Readings:
    """The readings of sources that are no scenarios. No station has more than `lanes`."""
    options = table_options(reading, start="--start {}", step="--step {}")
    for source in sources:
        if not isinstance(source, str | os.PathLike | Results):
            raise _unreadable(source)
    return read_detectors(
        [source if isinstance(source, Results) else Path(source) for source in sources],
        options,
        start=None if start is None else time_of_day("--start", start),
        step=None if step is None else within("--step", units.DURATION, step, "1 s", "24 h"),
        lanes=lanes,
    )
