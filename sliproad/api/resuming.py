"""Keeps a study's finished runs, so that the same command takes up where it was stopped."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sliproad.api.arguments import PathLike
from sliproad.sim.batch import Store
from sliproad.sim.errors import ControllerError, InputError

FINISHED = "finished-runs.txt"


@contextmanager
def resuming(out: PathLike | None) -> Iterator[Store | None]:
    """Runs wait beside the results folder until it appears. The block exports them into it."""
    if out is None:
        yield None
        return
    folder = Path(out).resolve()
    store = Store(folder.parent / f".{folder.name}.{FINISHED}", folder / FINISHED)
    try:
        yield store
    except (InputError, ControllerError, KeyboardInterrupt) as error:
        if len(store):
            kept = f"{len(store):,} finished run(s) are kept, and will not be run again."
            if isinstance(error, KeyboardInterrupt):
                logging.getLogger("sliproad").warning(kept)
            else:
                error.args = (f"{str(error).rstrip('.')}. {kept}",)
        raise
    with suppress(OSError):
        store.path.unlink()
