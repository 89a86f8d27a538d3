"""Workers on this machine, kept by loky, which never reruns a user's script.

Where that is safe they are forked, and so begin with all that this process has imported and
compiled. Elsewhere they start afresh, which takes a few seconds.
"""

import gc
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import loky
from loky.backend import get_context

from sliproad.sim.batch.parcels import WorkerError, perform

_MOST_LOSSES = 2
"""A death loses every job in flight, so one job's third loss is taken to be no accident."""
_BROKEN_BY_FORK = re.compile(
    rb"lib(g|i)?omp|libtbb|libmkl|libcuda|libjvm|jaxlib|tensorflow|polars|grpc"
)
"""Libraries whose own threads would be missing from a fork, which would then wait for them."""


class LocalPool:
    """So many processes, which are replaced if one of them dies."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._executor = self._start()

    def size(self) -> int:
        return self._workers

    def submit(self, parcel: bytes) -> Future[bytes]:
        try:
            future: Future[bytes] = self._executor.submit(perform, parcel)
        except BrokenExecutor:
            self.close()
            self._executor = self._start()
            future = self._executor.submit(perform, parcel)
        return future

    def recover(self, error: BaseException, losses: int) -> None:
        """Raises WorkerError unless a job that has been lost so often is worth another try."""
        if not isinstance(error, BrokenExecutor):
            raise error
        if losses > _MOST_LOSSES:
            raise WorkerError(
                f"a worker died {losses} times at the same jobs. Either memory is short, so try "
                "fewer workers, or a controller ends or crashes its process."
            ) from error

    def close(self) -> None:
        self._executor.shutdown(wait=True, kill_workers=True)

    def _start(self) -> Any:
        context = multiprocessing.get_context("fork") if _can_fork() else get_context("loky")
        executor = loky.ProcessPoolExecutor(
            self._workers,
            context=context,
            initializer=_settle_in,
            initargs=(os.getpid(), context.Lock()),
        )
        with _ctrl_c_held(), warnings.catch_warnings():
            # Python counts the threads of numpy's and Arrow's pools, which do look after forks.
            warnings.filterwarnings("ignore", ".* is multi-threaded", DeprecationWarning)
            executor.submit(int)  # the first job starts the processes
        return executor


def _can_fork() -> bool:
    if sys.platform == "linux" and threading.active_count() == 1:
        with suppress(OSError):
            return not _BROKEN_BY_FORK.search(Path("/proc/self/maps").read_bytes())
    return False


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Processes started in the block never hear Ctrl-C, not even while Python is starting."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _settle_in(parent: int, compiling: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    from sliproad.sim.jit.compiler import take_turns_to_compile

    take_turns_to_compile(compiling)
    # loky would take a large scenario for a leak, and fork a new worker from a second thread.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    gc.freeze()  # collections then pass over the libraries, and leave a fork's pages shared


def _end_with(parent: int) -> None:
    """A parent that is killed outright cannot end its workers, so they look for themselves."""
    if sys.platform == "win32":
        import ctypes

        synchronise, for_ever, kernel = 0x00100000, -1, ctypes.windll.kernel32
        if not (handle := kernel.OpenProcess(synchronise, False, parent)):
            return
        kernel.WaitForSingleObject(handle, for_ever)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)
