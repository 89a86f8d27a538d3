"""Keeps Ctrl-C answering during compiled calls whose work grows with the input.

Python hears no signal while its main thread is in compiled code. So a call on large arrays goes to
another thread, which the main one waits for. If interrupted, that call runs to its end unheeded.
"""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, cast

import numpy as np

from sliproad.sim.jit.compiler import JIT_IS_ON, Function, specialised

_SMALL_BYTES = 1_000_000
"""A call on less is over in a moment, and may be one of thousands."""


def bytes_in(thing: object) -> int:
    """The size of the arrays in some nested tuples."""
    if isinstance(thing, tuple):
        return sum(map(bytes_in, thing))
    return thing.nbytes if isinstance(thing, np.ndarray) else 0


def interruptible(compiled: Function) -> Function:
    """A decorator for a cached function that only Python calls."""

    @functools.wraps(compiled, updated=())
    def call(*arguments: Any) -> Any:
        if bytes_in(arguments) < _SMALL_BYTES:
            return compiled(*arguments)
        # The compiler stays on this thread: it can be interrupted, but not left running at exit.
        specialised(compiled, *arguments)
        outcome: Future[Any] = Future()
        job = functools.partial(compiled, *arguments)
        thread = threading.Thread(target=_settle, args=(outcome, job), daemon=True)
        thread.start()
        while thread.is_alive():
            thread.join(0.1)
        return outcome.result()

    return cast(Function, call) if JIT_IS_ON else compiled


def _settle(outcome: Future[Any], job: Callable[[], Any]) -> None:
    try:
        outcome.set_result(job())
    except Exception as error:
        outcome.set_exception(error)
