"""Keeps the kernel's log of vehicles that pass cameras, and makes the cameras' tables."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.cameras.sightings import sightings_table
from sliproad.sim.cameras.sites import camera_sites
from sliproad.sim.micro.model import MicroModel


class PassingLog:
    """`vehicles` gives each trip its entry in the column `vehicle`."""

    def __init__(self, model: MicroModel, vehicles: Any, seed: int) -> None:
        self._model, self._vehicles, self._seed = model, vehicles, seed
        self._batches: list[Any] = []
        model.on_passings = lambda batch: self._batches.append(batch.copy())

    def tables(self) -> dict[str, pd.DataFrame]:
        """`passings`, the truth in order of time, and `sightings`, the survey's record of it."""
        model, sites = self._model, camera_sites(self._model.network)
        model.flush_passings()
        log = np.concatenate(self._batches)
        log = log[log["camera"] < len(sites)]  # the rest are section detectors
        log = log[np.argsort(log["time"], kind="stable")]
        names = np.array([site.name for site in sites], dtype=object)
        passings = pd.DataFrame(
            {
                "camera": pd.Series(names[log["camera"]], dtype="str"),
                "vehicle": self._vehicles[log["trip"]],
                "time_s": log["time"],
            }
        )
        plates, keys = model.network.scenario.plates, model.departures.key[log["trip"]]
        return {
            "passings": passings,
            "sightings": sightings_table(sites, plates, passings, keys, self._seed),
        }
