"""Ctrl-C during a long compiled call."""

import signal
import threading

import numba
import numpy as np
import pytest

from sliproad.sim.jit.compiler import JIT_IS_ON
from sliproad.sim.jit.interruptible import interruptible

pytestmark = pytest.mark.skipif(not JIT_IS_ON, reason="Python itself hears signals")
LARGE = 200_000


@interruptible
@numba.njit(nogil=True)
def count_until_told(flags):
    """Marks its start and its end. Left alone, it takes many seconds."""
    flags[0] = 1
    for turn in range(10**10):
        flags[3 + turn % (len(flags) - 3)] += 1
        if flags[2]:
            break
    flags[1] = 1


def test_ctrl_c_is_heard_before_a_large_call_has_ended():
    flags = np.zeros(LARGE)

    def press():
        while not flags[0]:
            threading.Event().wait(0.01)
        signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            count_until_told(flags)
        assert not flags[1]
    finally:
        flags[2] = 1
        signal.signal(signal.SIGINT, before)


def test_a_large_call_gives_its_value_or_its_error():
    mean = interruptible(numba.njit(lambda values, count: values.sum() / count))
    assert mean(np.ones(LARGE), LARGE) == 1
    with pytest.raises(ZeroDivisionError):
        mean(np.ones(LARGE), 0)
