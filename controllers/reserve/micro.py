"""Reserve capacity in the micro model, seed by seed.

Drivers come in bunches, so a few wait to enter even an empty road. A run carries its demand if
nobody waits longer than a limit.
"""

from contextlib import closing
from typing import Any, NamedTuple

from sliproad.controllers.reserve.growth import GRAIN, grown, largest
from sliproad.sim.batch.packing import Packed
from sliproad.sim.simulation import BriefSimulation


class ReserveJob(NamedTuple):
    """For the runner."""

    packed: Packed
    seed: int
    entry_wait: float
    guess: float


def carried(job: ReserveJob) -> dict[str, Any]:
    """The `multiplier`, and the origin that is the `limit` to it."""
    longest: dict[float, str] = {}
    with job.packed.opened() as scenario:

        def carries(multiplier: float) -> bool:
            with closing(BriefSimulation(grown(scenario, multiplier), seed=job.seed)) as run:
                trips = run.run().trips
            late = trips[trips["entry_wait_s"] > job.entry_wait]
            if len(late):
                longest[multiplier] = str(late["origin"].iloc[0])
            return len(late) == 0

        multiplier = largest(carries, job.guess)
    return {"multiplier": multiplier, "limit": longest.get(round(multiplier + GRAIN, 6), "")}
