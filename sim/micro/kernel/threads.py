"""The parts of a step that threads can share, and how they do.

Each thread takes a range of blocks, in which it writes only to its own vehicles and masks. Whatever
touches anything else is left to the main thread, in the order of slots. So the results do not
depend on the number of threads. The main thread takes any share that a helper is late for.

`world.pool` has the round under way and its job, then for each member the last round that was
claimed and the last that was done. They lie a cache line apart.
"""

import ctypes
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from sliproad.sim.jit.blocks import BLOCK, blocks_for, placed
from sliproad.sim.jit.callbacks import call
from sliproad.sim.jit.compiler import JIT_IS_ON, fused, inner, out_of_line
from sliproad.sim.jit.intrinsics import observe, prefetch_fields, publish
from sliproad.sim.micro.kernel.acceleration import drive_block
from sliproad.sim.micro.kernel.motion import count_in_cells, handle_events, move_block
from sliproad.sim.micro.lane_change.decision import screen_block
from sliproad.sim.micro.prefetch import FOR_ACCELERATION, FOR_DECISIONS, FOR_MOTION
from sliproad.sim.micro.state import CROWDED, Visit, Worker, World
from sliproad.sim.records import rows

SCREENING, DRIVING, MOVING, COUNTING = range(4)
ROUND, JOB, DISMISSED = range(3)
CLAIMED, DONE, WORDS_EACH = 16, 24, 16
Kernel = Callable[[World], int]
_SPINS = 4000
"""Looks at a word before a waiting thread offers its core to another."""


@out_of_line
def _fetch(world: World, job: int, block: int) -> None:
    first = placed(world.vehicles, block, 0)
    if job == SCREENING:
        prefetch_fields(first, FOR_DECISIONS, BLOCK)
    elif job == DRIVING:
        prefetch_fields(first, FOR_ACCELERATION, BLOCK)
    else:
        prefetch_fields(first, FOR_MOTION, BLOCK)


@fused
def _work(world: World, member: int, members: int) -> None:
    job = world.pool[JOB]
    if job == COUNTING:  # two tasks, neither of which can be split
        if member == 0:
            handle_events(world)
        if member == min(1, members - 1):
            count_in_cells(world)
        return
    blocks, worker = blocks_for(world.run[0].slots_used), world.worker[0]
    worker.defers = job == SCREENING or members > 1
    last = blocks * (member + 1) // members - 1
    for block in range(blocks * member // members, last + 1):
        if block < last and world.run[0].on_road >= CROWDED:
            _fetch(world, job, block + 1)
        if job == SCREENING:
            screen_block(world, block)
        elif job == DRIVING:
            drive_block(world, block)
        else:
            move_block(world, block)
    worker.defers = False


@fused
def _take_share(world: World, member: int, number: int) -> None:
    if publish(world.pool, CLAIMED + member * WORDS_EACH, number) < number:
        _work(world, member, world.run[0].threads)
        publish(world.pool, DONE + member * WORDS_EACH, number)


@inner
def _pause(world: World, spins: int) -> int:
    if spins < _SPINS:
        return spins + 1
    call(world.run[0].yield_core, ())
    return 0


@fused
def _do_round(world: World) -> None:
    run, pool = world.run[0], world.pool
    members = 1 if pool[JOB] == DRIVING and run.plugged else run.threads  # for one `Situation`
    if members == 1:
        _work(world, world.worker[0].member, members)
        return
    number, spins = pool[ROUND] + 1, 0
    publish(pool, ROUND, number)
    for member in range(run.threads):
        _take_share(world, member, number)
    for member in range(run.threads):
        while observe(pool, DONE + member * WORDS_EACH) < number:
            spins = _pause(world, spins)


@fused
def share_out(world: World, job: int) -> None:
    """Have a job done, by all the threads that there are."""
    world.pool[JOB] = job
    _do_round(world)


@fused
def assist(world: World) -> None:
    """A helper's part, until it is dismissed."""
    seen = spins = 0
    while not observe(world.pool, DISMISSED):
        number = observe(world.pool, ROUND)
        if number > seen:
            _take_share(world, world.worker[0].member, number)
        seen, spins = number, _pause(world, spins)


def on_threads(kernel: Kernel, threads: int) -> Kernel:
    """The kernel on so many threads, whenever the road is crowded enough to gain by them."""
    if threads == 1 or not JIT_IS_ON:
        return kernel

    def help_out(world: World, member: int) -> None:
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
        with ThreadPoolExecutor(threads - 1) as executor:
            try:
                helpers = [executor.submit(help_out, world, member) for member in range(1, threads)]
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
