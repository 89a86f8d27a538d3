"""The most that this machine can do: IDM over contiguous arrays, on a ring with nothing else."""

import time
from typing import Any

import numba
import numpy as np

_VEHICLES, _STEPS, _SPACING, _DT = 750, 9000, 80.0, 0.5


@numba.njit(error_model="numpy")
def _drive(position: Any, speed: Any, gain: Any) -> None:
    for _ in range(_STEPS):
        position[_VEHICLES], speed[_VEHICLES] = position[0] + _VEHICLES * _SPACING, speed[0]
        for n in range(_VEHICLES):
            wanted = 2 + max(speed[n] * (1.3 + 0.2 * (speed[n] - speed[n + 1])), 0.0)
            free, near = (speed[n] / 31) ** 2, wanted / (position[n + 1] - position[n] - 5)
            gain[n] = 2 * _DT * (1 - free * free - near * near)
        for n in range(_VEHICLES):
            position[n] += (speed[n] + gain[n] / 2) * _DT
            speed[n] = max(speed[n] + gain[n], 0.0)


def bare_rate() -> float:
    """Vehicle updates a second."""
    arrays = _SPACING * np.arange(_VEHICLES + 1), np.full(_VEHICLES + 1, 20.0), np.zeros(_VEHICLES)
    _drive(*arrays)
    began = time.perf_counter()
    _drive(*arrays)
    return _VEHICLES * _STEPS / (time.perf_counter() - began)
