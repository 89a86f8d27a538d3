"""Hands jobs to workers a few at a time, and gives their values back in order."""

import numbers
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence, Sized
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar, cast

from sliproad.sim.batch.pool import Pool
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
    key: str | None
    parcel: bytes = b""
    future: Future[bytes] | None = None
    """None once it is finished."""
    losses: int = 0
    value: Any = None
    error: BaseException | None = None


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
        self._workers: int | None = workers
        self._cluster: str | None = cluster
        self._pool: Pool | None = None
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

        def task_for(job: Job) -> tuple[_Task, bool]:
            if store is None:
                return _Task(None), False
            from sliproad.sim.batch.fingerprints import fingerprint

            name = key(job) if key else fingerprint(function, job)
            with suppress(KeyError):
                task = _Task(name, value=store.get(name))
                self.reused += 1
                return task, True
            return _Task(name), False

        tasks = ((job, *task_for(job)) for job in jobs)
        alone = isinstance(jobs, Sized) and len(jobs) <= 1 and self._pool is None
        if self._cluster is not None or (not alone and self._local_workers() > 1):
            yield from self._spread(function, tasks, store)
            return
        for job, task, found in tasks:
            if not found:
                task.value = function(job)
                _keep(task, store)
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

    def _local_workers(self) -> int:
        if self._workers is None:
            from sliproad.sim.batch.local import cores

            self._workers = cores()
        return int(self._workers)

    def _started(self) -> Pool:
        if self._pool is None and self._cluster is not None:
            from sliproad.sim.batch.cluster import ClusterPool

            self._pool = ClusterPool(self._cluster)
        elif self._pool is None:
            from sliproad.sim.batch.local import LocalPool

            self._pool = LocalPool(self._local_workers())
        return self._pool

    def _spread(
        self,
        function: Callable[[Job], Value],
        tasks: Iterator[tuple[Job, _Task, bool]],
        store: Store | None,
    ) -> Iterator[Value]:
        from sliproad.sim.batch.shipping import parcel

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
                if (drawn := next(tasks, None)) is None:
                    more = False
                    continue
                job, task, found = drawn
                if not found:
                    task.parcel = parcel(function, job)
                    task.future = self._started().submit(task.parcel)
                line.append(task)
                continue
            done, _ = wait(running, _LOOK_UP_EVERY, FIRST_COMPLETED)
            # Dask cancels a future without waking those who wait for it.
            for future in done | {future for future in running if future.cancelled()}:
                self._collect(running[future], future, store)
                more = more and running[future].error is None

    def _collect(self, task: _Task, future: Future[bytes], store: Store | None) -> None:
        from sliproad.sim.batch.shipping import outcome

        lost = CancelledError() if future.cancelled() else future.exception()
        if lost is not None:
            task.losses += 1
            self._started().recover(lost, task.losses)
            task.future = self._started().submit(task.parcel)
            return
        task.value, task.error = outcome(future.result())
        task.future, task.parcel = None, b""
        if task.error is None:
            _keep(task, store)


def _keep(task: _Task, store: Store | None) -> None:
    if store is not None and task.key is not None:
        store.put(task.key, task.value)


def kept(compute: Callable[[], Value], *deciding: object) -> Value:
    """A long piece of work in this process, or its value if the open store has it.

    `deciding` is a name for the work, and all that decides its value.
    """
    if (store := OPEN_STORE.get()) is None:
        return compute()
    from sliproad.sim.batch.fingerprints import fingerprint

    key = fingerprint(*deciding)
    with suppress(KeyError):
        return cast(Value, store.get(key))
    store.put(key, value := compute())
    return value
