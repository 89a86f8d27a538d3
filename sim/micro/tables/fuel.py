"""Adds up each trip's fuel after the warm-up, from samples of the micro model."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.fuel import CAR, CO2_PER_FUEL, HEAVY, add_rates
from sliproad.sim.micro.model import MicroModel

_LEAST_INTERVAL, _LEAST_STEPS = 3.0, 7
_HEAVY = {"truck", "trailer", "bus", "coach"}
_BURN_NOTHING = {"bicycle", "pedestrian", "scooter", "wheelchair", "evehicle", "tram", "subway"}
_BURN_NOTHING |= {"rail", "rail_urban", "rail_electric", "rail_fast"}
"""Vehicle classes, with SUMO's. The model has nothing for those that run on rails."""


def steps_between_samples(dt: float) -> int:
    """A prime number, so that samples do not keep time with signals or drivers' decisions."""
    least = max(math.ceil(_LEAST_INTERVAL / dt - 1e-6), _LEAST_STEPS)
    return next(n for n in itertools.count(least) if all(n % d for d in range(2, n)))


class FuelConsumption:
    """Takes over the kernel's sampling. A type is heavy by its class, or by what it is like."""

    def __init__(self, model: MicroModel) -> None:
        self._model, timing = model, model.network.scenario.time
        types, of_trip = model.departures.vehicle_types.values(), model.departures.vehicle_type
        heavy = [kind.like != "car" or kind.vehicle_class in _HEAVY for kind in types]
        self._heavy = np.array(heavy, dtype=bool)[of_trip]
        self._burns = np.array([kind.vehicle_class not in _BURN_NOTHING for kind in types])[of_trip]
        self._sums = np.zeros(len(of_trip))
        self._dt, self._counted_from = float(timing.step), timing.start + timing.warm_up
        self._first_step = math.floor(timing.warm_up / timing.step + 1e-6) + 1
        model.run.sample_every = steps_between_samples(timing.step)
        model.on_samples = self._take

    def compile(self) -> None:
        """Compile the pass over the samples, or load it from the cache."""
        self._take(self._model.world.samples[:0])

    def added_to(self, trips: pd.DataFrame) -> pd.DataFrame:
        """The table of trips with `fuel_l` and `co2_kg`. Waiting to enter counts as idling."""
        self._model.flush_samples()
        count, depart = len(trips), trips["depart_s"].to_numpy()
        heavy, entered = self._heavy[:count], depart + trips["entry_wait_s"].to_numpy()
        waited = np.maximum(entered - np.maximum(depart, self._counted_from), 0.0)
        grams = self._sums[:count] * self._model.run.sample_every * self._dt
        grams = (grams + waited * np.where(heavy, HEAVY.idle, CAR.idle)) * self._burns[:count]
        litres = grams / np.where(heavy, HEAVY.density, CAR.density)
        return trips.assign(fuel_l=litres, co2_kg=grams * CO2_PER_FUEL / 1000)

    def _take(self, rows: Any) -> None:
        add_rates(rows, self._first_step, self._dt, self._heavy, self._sums)
