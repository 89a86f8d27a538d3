"""Threads that help the kernel for the length of one call."""

import ctypes
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from sliproad.sim.jit.compiler import JIT_IS_ON
from sliproad.sim.micro.kernel.threads import CLAIMED, DISMISSED, DONE, WORDS_EACH
from sliproad.sim.micro.state import CROWDED, Visit, Worker, World
from sliproad.sim.records import rows

Kernel = Callable[[World], int]


def on_threads(kernel: Kernel, threads: int) -> Kernel:
    """The kernel on so many threads, whenever the road is crowded enough to gain by them."""
    if threads == 1 or not JIT_IS_ON:
        return kernel

    def assist(world: World, member: int) -> None:
        # Spare rows keep the one in use off the cache lines of other threads.
        worker = rows(Worker, 32, member=member)[16:]
        try:
            kernel(world._replace(worker=worker, trail=rows(Visit, len(world.trail))))
        finally:  # lest the main thread wait for ever for one that has failed
            world.pool[DONE + member * WORDS_EACH] = np.iinfo(np.int64).max

    def advance(world: World) -> int:
        run = world.run[0]
        if run.on_road < CROWDED:
            return kernel(world)
        world = world._replace(pool=np.zeros(CLAIMED + threads * WORDS_EACH, dtype=np.int64))
        run.threads, run.yield_core = threads, _yield_core()
        with ThreadPoolExecutor(threads - 1) as pool:
            try:
                helpers = [pool.submit(assist, world, member) for member in range(1, threads)]
                reason = kernel(world)
            finally:
                world.pool[DISMISSED], run.threads = 1, 1
        for helper in helpers:
            helper.result()
        return reason

    return advance


@cache
def _yield_core() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0
