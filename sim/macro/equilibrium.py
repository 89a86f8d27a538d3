"""The fundamental diagram that follows from a scenario's own drivers.

Free speed is the harmonic mean of desired speeds, and jam density follows from lengths and gaps at
rest. Dense traffic goes no faster than its slower drivers, taken as 1.5 deviations below the mean.
Capacity is the greatest flow up to that speed, at the mean of the spacings that each driver's law
keeps in steady following.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sliproad.sim.demand.drivers import quantiles
from sliproad.sim.macro.diagram import Diagram
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.vehicles import SPREAD_FLOORS, VehicleType

_DRIVERS = 31
"""Of each type. It is prime, so that any stride visits every rank once."""
_SPEEDS = np.linspace(0, 1, 101)[1:, None]
_SLOWER_DRIVERS = 1.5


class Population:
    """An even sample of each type's drivers. `counts` are the vehicles of each type."""

    def __init__(self, scenario: Scenario, counts: Any) -> None:
        kinds = list(scenario.all_vehicle_types().values())
        used = [(kind, n) for kind, n in zip(kinds, counts, strict=True) if n > 0]
        used = used or [(scenario.all_vehicle_types()["car"], 1.0)]
        samples = [_sample(kind, scenario.time.step) for kind, _ in used]
        self._drivers = {key: np.concatenate([s[key] for s in samples]) for key in samples[0]}
        self._counts = np.repeat([count for _, count in used], _DRIVERS)
        self._class = np.repeat([kind.vehicle_class for kind, _ in used], _DRIVERS)
        self.mean_length = float(np.average(self._drivers["length"], weights=self._counts))
        self.classes = {
            str(name): float(self._counts[self._class == name].sum())
            for name in dict.fromkeys(self._class)
        }

    def diagram(self, limits: Mapping[str, float], vehicles: Mapping[str, float]) -> Diagram:
        """For traffic with so many `vehicles` of each class, under each class's speed limit."""
        weight, limit = np.zeros((2, len(self._class)))
        for name, count in vehicles.items():
            these = self._class == name
            weight[these] = count * self._counts[these] / self.classes[name]
            limit[these] = limits[name]
        drivers = {key: values[weight > 0] for key, values in self._drivers.items()}
        limit, weight = limit[weight > 0], weight[weight > 0] / weight.sum()
        desired = np.minimum(drivers["max_speed"], drivers["speed_factor"] * limit)
        desired = np.maximum(desired - drivers["dawdle"], desired / 2)
        free = 1 / (weight @ (1 / desired))
        deviation = np.sqrt(weight @ (desired - weight @ desired) ** 2)
        speeds = _SPEEDS * max(free - _SLOWER_DRIVERS * deviation, free / 2)
        flows = speeds[:, 0] / (_spacings(drivers, speeds, np.maximum(desired, free)) @ weight)
        jam_density = 1 / (weight @ (drivers["length"] + drivers["min_gap"]))
        return Diagram(*map(float, (free, flows.max(), jam_density, speeds[flows.argmax(), 0])))


def _sample(kind: VehicleType, step: float) -> dict[str, Any]:
    numbers, sample = np.arange(_DRIVERS), {}
    for stride, name in enumerate(SPREAD_FLOORS):
        ranks = (numbers * 3**stride % _DRIVERS + 0.5) / _DRIVERS
        sample[name] = np.broadcast_to(quantiles(getattr(kind, name), ranks), _DRIVERS)
    sample["time_gap"] = sample["time_gap"] + kind.information_delay.mean
    # Krauss's drivers lose this much speed in every step, on average.
    dawdle = (kind.law == "krauss") * kind.imperfection * step / 2 * sample["acceleration"]
    exponent = np.full(_DRIVERS, kind.exponent if kind.law == "idm" else np.nan)
    return sample | {"dawdle": dawdle, "idm_exponent": exponent}


def _spacings(drivers: dict[str, Any], speeds: Any, desired: Any) -> Any:
    """(speeds, drivers), front to front."""
    dawdle, time_gap = drivers["dawdle"], drivers["time_gap"]
    gap = drivers["min_gap"] + (speeds + dawdle) * time_gap
    gap += dawdle * (speeds + dawdle / 2) / drivers["deceleration"]
    haste = np.nan_to_num((speeds / desired) ** drivers["idm_exponent"])
    haste[:, np.isnan(drivers["idm_exponent"])] = 0.0
    return drivers["length"] + gap / np.sqrt(np.maximum(1 - haste, 1e-12))
