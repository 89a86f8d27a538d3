"""The results folder, which appears whole or not at all.

Files are written to a hidden folder beside the target, which then takes the target's place. Only an
empty folder or earlier results are ever replaced, and files that a user added to those are kept.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from sliproad.sim.errors import InputError
from sliproad.sim.results.csv_files import read_csv, write_csv
from sliproad.sim.results.results import FORMAT, Results
from sliproad.sim.results.staging import clear_up, staging_folder

SUMMARY = "summary.json"
TRAJECTORIES = "trajectories.parquet"
_GENERATOR = "sliproad"


def _our_summary(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        ours = isinstance(summary, dict) and summary.get("generator") == _GENERATOR
        if ours and isinstance(summary.get("files"), list):
            return dict(summary)
    return None


def _strangers(folder: Path) -> list[Path]:
    """What a user has added to earlier results. Refuses a folder that holds anything but those."""
    if not folder.exists():
        return []
    if not folder.is_dir():
        raise InputError(f"{folder}: is a file, so results cannot go there. Choose another --out.")
    if Path.cwd().is_relative_to(folder):
        raise InputError(
            f"{folder}: results cannot replace the working folder. Name one inside it."
        )
    entries, summary = sorted(folder.iterdir()), _our_summary(folder)
    if entries and summary is None:
        raise InputError(
            f"{folder}: holds files that Sliproad did not write, and is left as it is. "
            "Choose another --out."
        )
    return [entry for entry in entries if summary and entry.name not in summary["files"]]


@contextmanager
def staged(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a folder to write into. If the block ends well, it becomes `folder`."""
    target = Path(folder).resolve()
    made: list[Path] = []
    try:
        clear_up(target)
        _strangers(target)
        made = [path for path in target.parents if not path.exists()]
        with staging_folder(target) as staging:
            yield staging
            _publish(staging, target)
    except OSError as error:
        raise InputError(f"{folder}: results cannot be written ({error.strerror}).") from error
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()  # goes only if nothing was published in it


def _publish(staging: Path, target: Path) -> None:
    for entry in _strangers(target):
        if (staging / entry.name).exists():
            raise InputError(f"{entry}: was not written by Sliproad, and would be overwritten.")
        if entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, staging / entry.name, symlinks=True)
        else:
            shutil.copy2(entry, staging / entry.name, follow_symlinks=False)
    earlier = staging.with_suffix(".old")
    try:
        if target.exists():
            target.rename(earlier)
        staging.rename(target)
    finally:
        if earlier.exists() and not target.exists():
            earlier.rename(target)
    shutil.rmtree(earlier, ignore_errors=True)


def write_results(results: Results, folder: Path) -> None:
    """Write the tables, then the summary, which lists every file that the folder then holds."""
    text_columns = {}
    for name, table in results.tables.items():
        if name == "trajectories":
            table.to_parquet(folder / TRAJECTORIES, index=False)
        else:
            text_columns[name] = write_csv(table, folder / f"{name}.csv")
    for name, content in results._files.items():
        if isinstance(content, str):
            (folder / name).write_text(content, encoding="utf-8", errors="replace")
        else:
            np.savez(folder / name, **content)
    files = sorted([SUMMARY, *(path.name for path in folder.iterdir())])
    summary = results.summary | {"generator": _GENERATOR, "files": files, "tables": text_columns}
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8", errors="replace")


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Read a results folder back: its summary and its tables, but not its trajectories."""
    summary = _our_summary(Path(folder))
    if summary is None:
        raise InputError(f"{folder}: is not a folder of Sliproad's results.")
    if summary.get("format") != FORMAT:
        raise InputError(
            f"{folder}: this version of Sliproad reads results of format {FORMAT} only."
        )
    tables = {}
    for name, text_columns in summary["tables"].items():
        path = Path(folder) / f"{name}.csv"
        try:
            tables[name] = read_csv(path, text_columns)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error}).") from None
    return Results(summary, tables)
