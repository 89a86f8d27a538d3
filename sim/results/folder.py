"""The results folder, which appears whole or not at all.

Files are written to a hidden folder beside the target, which then takes the target's place.
`ownership.py` says what may be replaced. Files that a user added move into the new folder.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from sliproad.sim.errors import InputError
from sliproad.sim.inputs import note_inputs
from sliproad.sim.results.csv_files import read_csv, write_csv
from sliproad.sim.results.long_tables import batches
from sliproad.sim.results.ownership import (
    GENERATOR,
    RECORD,
    SUMMARY,
    our_json,
    record_of,
    replaceable_files,
    write_record,
)
from sliproad.sim.results.results import FORMAT, Results
from sliproad.sim.results.staging import clear_up, free_name, staging_folder, swap

TRAJECTORIES = "trajectories.parquet"


@contextmanager
def _writing_to(folder: str | os.PathLike[str]) -> Iterator[Path]:
    try:
        yield Path(os.path.realpath(folder))
    except OSError as error:
        raise InputError(f"{folder}: results cannot be written ({error.strerror}).") from error


def claim(folder: str | os.PathLike[str], command: str) -> Callable[[Path], None]:
    """Refuse a folder that `command` may not replace. Gives a check for each of its inputs."""
    with _writing_to(folder) as target:
        clear_up(target)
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
        clear_up(target)
        made = [path for path in target.parents if not path.exists()]
        try:
            with staging_folder(target) as staging:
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
        elsewhere = staging.rename(free_name(target))
        cause = str(error).partition(" Choose another --out")[0]
        raise InputError(f"{cause} The new results are in {elsewhere} instead.") from None
    swap(staging, target)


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
