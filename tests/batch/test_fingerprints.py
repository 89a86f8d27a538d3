"""A fingerprint changes with whatever could change a result, and with nothing else."""

import subprocess
import sys
import threading
from pathlib import Path

import pytest

import sliproad
from sliproad.sim.batch import fingerprints
from sliproad.sim.batch.fingerprints import fingerprint
from sliproad.sim.batch.packed_scenario import pack
from support import freeway

CODE = """
import dataclasses, functools
import numpy as np
import sliproad

TABLE = np.array([1.0, 2.0])

@dataclasses.dataclass
class Limits:
    low: float = 0.1

@functools.cache
def helper(name):
    return TABLE[0] * 3 if name in {"a", "b", "c"} else Limits().low

class Mine(sliproad.Controller):
    gain: float = 4.0
    _state: int = 5

    def control(self, road):
        self._state += helper("a") * self.gain * 6

mine = Mine(interval="70 s")
"""


def key_of(code):
    names = {"__name__": "__main__"}
    exec(code, names)
    return pack(sliproad.load(freeway()), [names["mine"]]).key


@pytest.mark.parametrize(
    "edit",
    [
        ("2.0]", "2.5]"),
        ("0.1", "0.2"),
        ("* 3", "/ 3"),
        ("4.0", "4.5"),
        ("= 5", "= 0"),
        ("70", "80"),
    ],
)
def test_any_edit_to_a_controller_changes_it(edit):
    assert key_of(CODE.replace(*edit)) != key_of(CODE) == key_of("# A remark.\n" + CODE)


def test_it_is_the_same_in_another_process(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    # Without the hash of Sliproad's own sources, which is the subject of no doubt here.
    show = "from sliproad.sim.batch.fingerprints import _Walk; print(_Walk().digest(mine))"
    there = subprocess.run([sys.executable, "-c", CODE + show], capture_output=True, text=True)
    monkeypatch.setenv("PYTHONHASHSEED", "8")
    again = subprocess.run([sys.executable, "-c", CODE + show], capture_output=True, text=True)
    assert there.stdout == again.stdout != ""


def test_it_follows_a_table_and_the_settings_but_not_the_name(tmp_path):
    table = tmp_path / "od.csv"
    scenario = freeway() | {"od_tables": {"peak": {"file": str(table)}}}

    def key(vehicles, **overrides):
        table.write_text(f"origin,destination,vehicles\nstart,end,{vehicles}\n")
        return pack(sliproad.load(scenario, overrides=overrides)).key

    assert key(20) == key(20, name="Other")
    assert len({key(20), key(21), key(20, demand_scale=1.0000001)}) == 3


def test_what_cannot_be_looked_into_never_matches():
    lock = threading.Lock()
    assert fingerprint(lock) != fingerprint(lock)


@pytest.mark.parametrize(
    "edited", ["ramp/meters.py", "incidents/bayesian.toml", "kernel/nodes.py", "study/checks.py"]
)
def test_an_edit_to_any_of_sliproads_own_sources_changes_it(edited, monkeypatch):
    def afresh():
        fingerprints._sliproad.cache_clear()
        fingerprints._file.cache_clear()
        return fingerprint()

    before, read = afresh(), Path.read_bytes
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * path.match(edited))
        after = afresh()
    assert afresh() == before != after
