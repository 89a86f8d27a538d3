"""Hands jobs to workers a few at a time, and gives their values back in order."""

import numbers
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence, Sized
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import loky

from sliproad.sim.batch.cluster import ClusterPool
from sliproad.sim.batch.fingerprints import fingerprint
from sliproad.sim.batch.local import LocalPool
from sliproad.sim.batch.parcels import outcome, parcel
from sliproad.sim.batch.store import OPEN_STORE, Store
from sliproad.sim.errors import InputError

Job = TypeVar("Job")
Value = TypeVar("Value")

_SENT, _HELD = 2, 8
"""For each worker: the jobs under way, and those with the finished ones that wait their turn."""
_LOOK_UP_EVERY = 0.2
"""Seconds. An endless wait would be deaf to Ctrl-C on Windows, and blind to a lost cluster."""


@dataclass
class _Task:
    job: Any
    store: Store | None
    key: str = ""
    found: bool = False
    """Whether the store had its value."""
    parcel: bytes = b""
    future: Future[bytes] | None = None
    """None once it is finished."""
    losses: int = 0
    value: Any = None
    error: BaseException | None = None

    def keep(self) -> None:
        if self.store is not None and self.error is None:
            self.store.put(self.key, self.value)


class Runner:
    """Runs jobs on `workers` processes, by default one for each core, or on the Dask `cluster` at
    an address. One worker means this process. Use it in a `with` block, whose end stops them."""

    def __init__(self, workers: int | None = None, cluster: str | None = None) -> None:
        if workers is not None and not (isinstance(workers, numbers.Integral) and workers >= 1):
            raise InputError(f"workers: expected a whole number from 1 up, not {workers!r}.")
        if cluster is not None and not (isinstance(cluster, str) and cluster.strip()):
            raise InputError(f"cluster: expected an address, as tcp://HOST:8786, not {cluster!r}.")
        if cluster is not None and workers is not None:
            raise InputError("give workers or a cluster, not both: a cluster has its own workers.")
        # loky counts the cores that may be used, which in a container can be fewer than are seen.
        self._workers, self._cluster = int(workers or loky.cpu_count()), cluster
        self._pool: LocalPool | ClusterPool | None = None
        self.is_local = cluster is None
        self.reused = 0
        """The jobs that were found in a store."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the workers, whatever they are doing. A later `map` starts new ones."""
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.close()

    def map(
        self,
        function: Callable[[Job], Value],
        jobs: Iterable[Job],
        *,
        key: Callable[[Job], str] | None = None,
    ) -> Generator[Value, None, None]:
        """`function(job)` for each job, in order. Jobs are drawn as needed, so they may be endless.

        A job's exception is raised in its turn. Within `keeping`, each value is stored as soon as
        it is there, and a job whose `key` is in the store is not done again. By default the key is
        a fingerprint of the function and the job.
        """
        store = OPEN_STORE.get()

        def task_for(job: Job) -> _Task:
            task = _Task(job, store)
            if store is not None:
                task.key = key(job) if key else fingerprint(function, job)
                with suppress(KeyError):
                    task.value, task.found = store.get(task.key), True
                    self.reused += 1
            return task

        tasks = (task_for(job) for job in jobs)
        alone = isinstance(jobs, Sized) and len(jobs) <= 1 and self._pool is None
        if self._cluster is not None or (not alone and self._workers > 1):
            yield from self._spread(function, tasks)
            return
        for task in tasks:
            if not task.found:
                task.value = function(task.job)
                task.keep()
            yield task.value

    def all(
        self,
        function: Callable[[Job], Value],
        jobs: Sequence[Job],
        progress: Callable[[float], None] | None = None,
    ) -> list[Value]:
        """The same as a list. `progress` is told the share of the jobs that is done."""
        values = []
        for value in self.map(function, jobs):
            values.append(value)
            if progress:
                progress(len(values) / len(jobs))
        return values

    def _started(self) -> LocalPool | ClusterPool:
        if self._pool is None:
            self._pool = ClusterPool(self._cluster) if self._cluster else LocalPool(self._workers)
        return self._pool

    def _spread(self, function: Callable[[Job], Value], tasks: Iterator[_Task]) -> Iterator[Value]:
        line: deque[_Task] = deque()
        more = True
        while more or line:
            if line and line[0].future is None:
                first = line.popleft()
                if first.error is not None:
                    raise first.error
                yield first.value
                continue
            size = self._started().size() if line else 1
            running = {task.future: task for task in line if task.future is not None}
            if more and len(running) < _SENT * size and len(line) < _HELD * size:
                if (task := next(tasks, None)) is None:
                    more = False
                    continue
                if not task.found:
                    task.parcel = parcel(function, task.job)
                    task.future = self._started().submit(task.parcel)
                line.append(task)
                continue
            done, _ = wait(running, _LOOK_UP_EVERY, FIRST_COMPLETED)
            # Dask cancels a future without waking those who wait for it.
            for future in done | {future for future in running if future.cancelled()}:
                self._collect(running[future], future)
                more = more and running[future].error is None

    def _collect(self, task: _Task, future: Future[bytes]) -> None:
        lost = CancelledError() if future.cancelled() else future.exception()
        if lost is not None:
            task.losses += 1
            self._started().recover(lost, task.losses)
            task.future = self._started().submit(task.parcel)
            return
        task.value, task.error = outcome(future.result())
        task.future, task.parcel = None, b""
        task.keep()


def kept(compute: Callable[[], Value], *deciding: object) -> Value:
    """A long piece of work in this process, or its value if the open store has it.

    `deciding` is a name for the work, and all that decides its value.
    """
    return next(Runner(1).map(lambda _: compute(), [deciding], key=lambda job: fingerprint(*job)))
