"""Random networks that are overloaded for half an hour and then left without demand.

A family and a seed give one scenario. None has an end, so a run lasts until all have arrived.
"""

import importlib.util
import tempfile
from pathlib import Path
from random import Random

import tomlkit

import random_guideways
import random_streets
import random_sumo
import sliproad

_DOCUMENTS = {
    "junction": random_streets.junction,
    "street": random_streets.street,
    "roundabout": random_streets.roundabout,
    "ring": random_streets.ring,
    "guideway": random_guideways.guideway,
}
_THROUGH_SUMO = {
    "netconvert-junction": random_sumo.junction,
    "netconvert-street": random_sumo.street,
    "netconvert-roundabout": random_sumo.roundabout,
    "grid": random_sumo.grid,
    "spider": random_sumo.spider,
    "random-net": random_sumo.random_net,
}
FAMILIES = [*_DOCUMENTS, *_THROUGH_SUMO]


def why_missing(family: str) -> str | None:
    """The reason that a family cannot be made on this machine, if there is one."""
    if family in _THROUGH_SUMO and importlib.util.find_spec("sumo") is None:
        return "it needs netconvert and netgenerate, from the package eclipse-sumo"
    return None


def write(family: str, seed: int, folder: Path) -> Path:
    """Save a scenario in a new folder within `folder`, and return the file to run."""
    rng, own = Random(f"{family} {seed}"), folder / f"{family}-{seed}"
    own.mkdir(parents=True)
    if family in _THROUGH_SUMO:
        return random_sumo.configure(rng, seed, own, _THROUGH_SUMO[family](rng, own))
    document = {"format": 1, "name": own.name, "seed": seed} | _DOCUMENTS[family](rng)
    (path := own / "scenario.toml").write_text(tomlkit.dumps(document), encoding="utf-8")
    return path


def scenario(family: str, seed: int) -> sliproad.Scenario:
    """The same scenario, loaded."""
    with tempfile.TemporaryDirectory() as folder:
        return sliproad.load(write(family, seed, Path(folder)))
