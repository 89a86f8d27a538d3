"""The results folder, which appears whole or not at all.

Files are written to a hidden folder beside the target, which then takes the target's place.
`ownership.py` says what may be replaced. Files that a user added move into the new folder.

A run holds a lock on `.NAME.xxxxxxxx.lock` for as long as it uses the folders `.new` and `.old` of
the same stem. The system frees the lock however the run ends, so a lock that can be taken proves
that the run is dead. Where there are no locks nothing is proved, and nothing is cleared.
"""

import json
import logging
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock

from sliproad.sim.errors import InputError
from sliproad.sim.inputs import note_inputs
from sliproad.sim.results.csv_files import read_csv, write_csv
from sliproad.sim.results.ownership import (
    GENERATOR,
    RECORD,
    SUMMARY,
    numbered,
    our_json,
    record_of,
    replaceable_files,
    write_record,
)
from sliproad.sim.results.results import FORMAT, Results, batches

TRAJECTORIES = "trajectories.parquet"
_NO_LOCK = OSError, NotImplementedError


@contextmanager
def _writing_to(folder: str | os.PathLike[str]) -> Iterator[Path]:
    try:
        _clear_up(target := Path(os.path.realpath(folder)))
        yield target
    except OSError as error:
        raise InputError(f"{folder}: results cannot be written ({error.strerror}).") from error


def claim(folder: str | os.PathLike[str], command: str) -> Callable[[Path], None]:
    """Refuse a folder that `command` may not replace. Gives a check for each of its inputs."""
    with _writing_to(folder) as target:
        replaced = replaceable_files(target, command)

    def check_input(path: Path) -> None:
        with suppress(OSError):
            if path.name in replaced and path.parent.samefile(target):
                raise InputError(
                    f"{path}: is an input of this command, and its results would replace it. "
                    "Choose another --out."
                )

    return check_input


@contextmanager
def staged(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a folder for `write_results`. If the block ends well, it becomes `folder`."""
    with _writing_to(folder) as target:
        made = [path for path in target.parents if not path.exists()]
        try:
            with _staging_folder(target) as staging:
                yield staging
                if record := record_of(staging):
                    _publish(staging, target, record.command)
        finally:
            for path in made:
                with suppress(OSError):
                    path.rmdir()  # goes only if nothing was published in it


def _publish(staging: Path, target: Path, command: str) -> None:
    """The folder may have changed during the work. Then neither it nor the work is lost."""
    try:
        replaced = replaceable_files(target, command)
        for entry in staging.iterdir():
            if entry.name not in replaced and os.path.lexists(target / entry.name):
                raise InputError(f"{target / entry.name}: is yours, and is not replaced.")
    except InputError as error:
        elsewhere = staging.rename(_free_name(target))
        cause = str(error).partition(" Choose another --out")[0]
        raise InputError(f"{cause} The new results are in {elsewhere} instead.") from None
    if target.exists():
        target.rename(staging.with_suffix(".old"))  # which `_finish` then deals with
    staging.rename(target)


def write_results(results: Results, folder: Path) -> None:
    """Write the tables, then the summary, which lists every file, and the record of them all."""
    text_columns = {}
    for name in results.tables:
        if name == "trajectories":
            results.tables[name].to_parquet(folder / TRAJECTORIES, index=False)
        else:
            text_columns[name] = write_csv(batches(results.tables, name), folder / f"{name}.csv")
    for name, content in results._files.items():
        if isinstance(content, str):
            (folder / name).write_text(content, encoding="utf-8", errors="replace")
        else:
            np.savez(folder / name, **content)
    files = sorted([SUMMARY, RECORD, *(path.name for path in folder.iterdir())])
    summary = results.summary | {"generator": GENERATOR, "files": files, "tables": text_columns}
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8", errors="replace")
    write_record(folder, results.summary["command"])


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Read a results folder back: its summary and its tables, but not its trajectories.

    Args:
        folder: One that a command wrote as its `out`. Any other raises InputError.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ran = sliproad.run("on-ramp", overrides={"time.end": "07:15"}, out=folder, report=False)
    ...     opened = sliproad.open_results(folder)
    >>> opened.summary["vehicles"] == ran.summary["vehicles"]
    True
    """
    summary = our_json(source := Path(folder, SUMMARY))
    if summary is None or not isinstance(summary.get("tables"), dict):
        raise InputError(f"{folder}: is not a folder of Sliproad's results.")
    if summary.get("format") != FORMAT:
        raise InputError(
            f"{folder}: this version of Sliproad reads results of format {FORMAT} only."
        )
    note_inputs([source])
    tables = {}
    for name, text_columns in summary["tables"].items():
        path = Path(folder) / f"{name}.csv"
        try:
            tables[name] = read_csv(path, text_columns)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error}).") from None
    return Results(summary, tables, _inputs={source.resolve()})


@contextmanager
def _staging_folder(target: Path) -> Iterator[Path]:
    """A new folder beside `target`, which is removed at the end unless it has been renamed."""
    target.parent.mkdir(parents=True, exist_ok=True)
    staging = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.new")
    lock = FileLock(staging.with_suffix(".lock"), timeout=0)
    try:
        with suppress(*_NO_LOCK):
            lock.acquire()
        staging.mkdir()
        yield staging
    finally:
        try:
            _finish(staging, target)
        finally:
            lock.release()
        staging.with_suffix(".lock").unlink(missing_ok=True)


def _clear_up(target: Path) -> None:
    """Finish what killed runs have left half done."""
    ours = re.compile(rf"\.{re.escape(target.name)}\.[0-9a-f]{{8}}\.lock")
    locks: list[Path] = []
    with suppress(OSError):
        locks = [path for path in target.parent.iterdir() if ours.fullmatch(path.name)]
    for lock in locks:
        # A run locks its file before it makes a folder, so a file alone may be about to be locked.
        if lock.with_suffix(".new").exists() or lock.with_suffix(".old").exists():
            with suppress(*_NO_LOCK):
                with FileLock(lock, timeout=0):
                    _finish(lock.with_suffix(".new"), target)
                lock.unlink(missing_ok=True)


def _free_name(path: Path) -> Path:
    """The path, with a number after it if something is there."""
    return next(name for name in numbered(path) if not os.path.lexists(name))


def _finish(staging: Path, target: Path) -> None:
    """Undo a swap that stopped half way, or complete one that did not. It can be run again."""
    earlier = staging.with_suffix(".old")
    if earlier.exists() and (staging.exists() or not target.exists()):
        # If anything has filled its place since, the rename fails and all stays as it is.
        earlier.rename(target)
    elif earlier.exists():
        record = record_of(earlier)
        for entry in sorted(earlier.iterdir()):
            if record is None or entry.name not in record.files:
                shutil.move(entry, _free_name(target / entry.name))
        if record and record.checksums is None:
            kept = earlier.rename(_free_name(target / "earlier"))
            notice = "The earlier results have no checksums, so they are kept in %s."
            logging.getLogger("sliproad").warning(notice, kept)
        else:
            earlier.rename(staging)  # or, half removed, it would pass for a user's files
    shutil.rmtree(staging, ignore_errors=True)
