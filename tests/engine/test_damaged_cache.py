"""Compiled code on disk, damaged as by a crash or a full disk. The functions are small ones."""

import ctypes
import importlib.util
import sys
from collections import namedtuple
from types import ModuleType

import numba
import pytest
from numba.core import event

from sliproad.sim.jit.callbacks import Callback
from sliproad.sim.jit.compiler import JIT_IS_ON, cached
from sliproad.sim.records import rows

pytestmark = pytest.mark.skipif(not JIT_IS_ON, reason="nothing is compiled")

DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "one byte short": lambda data: data[:-1],
    "zeroed": lambda data: bytes(len(data)),
    "partly zeroed": lambda data: data[:200] + bytes(100) + data[300:],
}


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives a module as a new process would import it, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "small.py").write_text(
        "def double(x):\n    return 2 * x\ndef double_in(row):\n    row.x *= 2\n"
    )

    def imported():
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        monkeypatch.setitem(sys.modules, "small", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["small"])
        return sys.modules["small"]

    return imported


class Number:
    x: int


def as_function(module):
    return cached(module.double)(21)


def as_cfunc(module):
    callback, table = Callback(module.double_in, Number), rows(Number, 1, x=21)
    ctypes.CFUNCTYPE(None, ctypes.c_void_p)(callback.address)(table.ctypes.data)
    return table[0].x


@pytest.mark.parametrize("call", [as_function, as_cfunc])
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_compiled_again_and_then_serves(damage, ending, call, fresh, tmp_path):
    def compiles():
        with event.install_recorder("numba:run_pass") as passes:
            assert call(fresh()) == 42
        return bool(passes.buffer)

    assert compiles()
    [file] = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert compiles()
    assert not compiles()


def test_a_new_index_never_leads_to_the_code_of_another_signature(fresh, tmp_path):
    cached(fresh().double)(21)
    [index], [code] = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    for_integers = code.read_bytes()
    index.write_bytes(b"")
    cached(fresh().double)(0.25)
    code.write_bytes(for_integers)  # as if the run was killed between writing the two
    assert cached(fresh().double)(0.25) == 0.5


def test_a_cache_that_names_a_type_which_has_moved_is_compiled_again(fresh, tmp_path, monkeypatch):
    (tmp_path / "small.py").write_text("def double(pair):\n    return 2 * pair.x\n")
    for home in ("old_home", "new_home"):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, home, module := ModuleType(home))
            module.Pair = namedtuple("Pair", "x", module=home)
            assert cached(fresh().double)(module.Pair(21)) == 42
