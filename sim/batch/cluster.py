"""Workers on a Dask cluster. Jobs carry all that they need, so no file system is shared."""

import logging
import time
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from importlib.metadata import version

from sliproad.sim.batch.parcels import WorkerError, perform

_CONNECT_WITHIN = 5.0
_WORKERS_WITHIN = 60.0
_COUNT_EVERY = 1.0


class ClusterPool:
    """A connection to a scheduler. Dask itself reruns the jobs of a worker that is lost."""

    def __init__(self, address: str) -> None:
        self._address = address
        try:
            import distributed
        except ImportError:
            raise WorkerError("a cluster needs Dask: pip install 'sliproad[cluster]'") from None
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_WITHIN, set_as_default=False
            )
        except Exception as error:
            raise self._error(
                f"cannot be reached ({error}). Give the address that `dask scheduler` prints, "
                "as in tcp://HOST:8786."
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._counted_at = 0, 0.0
        self._empty_since: float | None = None

    def size(self) -> int:
        now = time.monotonic()
        if now - self._counted_at > _COUNT_EVERY:
            try:
                threads = self._client.nthreads(callback_timeout=_WORKERS_WITHIN)
            except Exception as error:
                raise self._error("the connection to the scheduler was lost.") from error
            self._threads, self._counted_at = sum(threads.values()), now
        if self._threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
            logging.getLogger("sliproad").warning("Waiting for workers at %s.", self._address)
        elif now - self._empty_since > _WORKERS_WITHIN:
            raise self._error(
                f"has had no worker for {_WORKERS_WITHIN:.0f} s. Start some with `dask worker`."
            )
        return max(self._threads, 1)

    def submit(self, parcel: bytes) -> Future[bytes]:
        # Sent by value, so that a worker without Sliproad can say so.
        def sliproad_job(parcel: bytes, wanted: str) -> bytes:
            from sliproad.sim.batch.cluster import perform_as

            return perform_as(wanted, parcel)

        try:
            future: Future[bytes] = self._executor.submit(sliproad_job, parcel, _version())
        except Exception as error:
            raise self._error("the connection to the scheduler was lost.") from error
        return future

    def recover(self, error: BaseException, losses: int) -> None:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            raise self._error(
                "one job ended every worker that took it. Either memory is short, or a "
                "controller ends or crashes its process."
            ) from error
        if isinstance(error, ImportError):
            raise self._error(f"a worker needs Sliproad {_version()} ({error}).") from error
        raise self._error("the connection to the scheduler was lost.") from error

    def close(self) -> None:
        with suppress(Exception):  # the scheduler drops the jobs of a client that has gone
            self._client.close(timeout=1)

    def _error(self, cause: str) -> WorkerError:
        return WorkerError(f"cluster {self._address}: {cause}")


@cache
def _version() -> str:
    return version("sliproad")


def perform_as(wanted: str, parcel: bytes) -> bytes:
    """Do a job, unless this worker's version might give other results than the sender's."""
    if _version() != wanted:
        raise ImportError(f"it has {_version()}")
    return perform(parcel)
