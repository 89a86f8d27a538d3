"""What a run needs from a kind of model, besides moving the traffic."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.sim.demand.population import Day
from sliproad.sim.engine.clock import Clock
from sliproad.sim.engine.gridlock import Gridlock
from sliproad.sim.engine.model import Model
from sliproad.sim.engine.signal_head import SignalHead
from sliproad.sim.results.results import Batches, Replay


class Request(NamedTuple):
    """What is asked of a run. A model passes over whatever it has nothing for."""

    seed: int
    threads: int
    brief: bool
    """The summary and the trips alone."""
    replay: bool
    """A sample of positions, for a report."""
    on_trajectories: Callable[[pd.DataFrame], None] | None
    spool: Path | None
    """A folder for the nameless files that keep long logs out of memory."""
    day: Day | None
    """That of a population, whose regular drivers are then among the vehicles."""


class Findings(NamedTuple):
    """A model's part of the results."""

    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame | Batches]
    warnings: list[str]
    replay: Replay | None = None


class Vehicles(NamedTuple):
    """The vehicles on the road, as arrays in SI units. A position is that of the front bumper."""

    vehicle: NDArray[Any]
    type: NDArray[Any]
    link: NDArray[Any]
    lane: NDArray[np.int64]
    position: NDArray[np.float64]
    speed: NDArray[np.float64]
    acceleration: NDArray[np.float64]
    length: NDArray[np.float64]


class Outputs(Protocol):
    """Owns a model and its clock, and draws results from them."""

    model: Model
    clock: Clock
    warnings: list[str]
    """Those known before the run."""
    demand: float
    """The number of vehicles in the whole run."""
    last_departure: float
    signals: Mapping[str, SignalHead] = {}
    """Whoever runs the lights puts them here, since capacities depend on what they show."""

    def compile(self) -> None:
        """Get the kernel ready."""

    def all_arrived(self) -> bool:
        """Whether no vehicle of the run is still to arrive."""

    def look_for_gridlock(self, gridlock: Gridlock) -> None:
        """Note the traffic that is stuck or held now."""

    def findings(self) -> Findings:
        """The results so far."""

    def vehicles(self) -> Vehicles | None:
        """Those on the road now, in the order in which they set out. None for a fluid."""
        return None

    def close(self) -> None:
        """Break the reference cycles that would keep the run's memory."""
        return
