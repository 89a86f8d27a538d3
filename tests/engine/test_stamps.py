"""Cached code follows edits in whichever file they are made. The two modules are generated."""

import importlib
import sys

import numba
import pytest
from numba.core import event

from sliproad.sim.jit.compiler import JIT_IS_ON
from sliproad.sim.jit.stamps import stamp_of

pytestmark = pytest.mark.skipif(not JIT_IS_ON, reason="nothing is compiled")

CALLEE = """
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sliproad.sim.jit.compiler import inner

OFFSET, SCALE, TABLE = 1, 2, np.array([0, 100])

class Size(IntEnum):
    LARGE = 1000

class Pair(NamedTuple):
    used: int
    unused: int

@inner
def scaled(x, sign=+1):
    \"""A docstring.\"""
    return sign * SCALE * x + 30
"""
CALLER = """
from callee import OFFSET, TABLE, Pair, Size, scaled

from sliproad.sim.jit.compiler import cached

@cached
def total(pair: Pair):
    return scaled(pair.used) + OFFSET + TABLE[1] + Size.LARGE.value + _defined_later()

@cached
def _defined_later():
    return 0
"""
AT_FIRST = 2 * 5 + 30 + 1 + 100 + 1000


@pytest.fixture
def total_after(tmp_path, monkeypatch):
    """Gives `total(Pair(5, 7))` after an edit of the callee's file, and whether it was compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "caller.py").write_text(CALLER)

    def total(old="", new=""):
        assert old in CALLEE
        (tmp_path / "callee.py").write_text(CALLEE.replace(old, new))
        importlib.invalidate_caches()
        try:
            caller = importlib.import_module("caller")
            with event.install_recorder("numba:run_pass") as passes:
                return caller.total(caller.Pair(5, 7)), bool(passes.buffer)
        finally:
            del sys.modules["caller"], sys.modules["callee"]

    assert total() == (AT_FIRST, True)
    return total


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("= 1, 2,", "= 4, 2,", 3),
        ("= 1, 2,", "= 1, 3,", 5),
        ("[0, 100]", "[0, 101]", 1),
        ("LARGE = 1000", "LARGE = 1002", 2),
        ("x + 30", "x + 34", 4),
        ("x + 30", "x - 30", -60),
        ("sign=+1", "sign=-1", -20),
        ("used: int\n    unused: int", "unused: int\n    used: int", 4),
    ],
)
def test_an_edit_in_another_file_reaches_the_cached_code(total_after, old, new, change):
    assert total_after(old, new) == (AT_FIRST + change, True)


def test_comments_and_docstrings_compile_nothing_again(total_after):
    assert total_after("@inner", "# A comment.\n@inner") == (AT_FIRST, False)
    assert total_after("A docstring", "Other words") == (AT_FIRST, False)


def test_a_callee_that_moves_to_another_module_changes_the_stamp():
    """numba imports each callee's module as it loads cached code, and the old one may be gone."""
    stamps = set()
    for module in ("before", "after"):
        names = {"__name__": module}
        exec("def callee(): return 1\ndef caller(): return callee()", names)
        stamps.add(stamp_of(names["caller"]))
    assert len(stamps) == 2
