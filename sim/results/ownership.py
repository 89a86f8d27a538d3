"""Which files in a results folder may be replaced: those that the same command wrote, unchanged.

A hidden record in the folder names the command, and holds a checksum of each file that it wrote.
Folders of version 0.1.0 have only the list of files in their summary.
"""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sliproad.sim.errors import InputError

SUMMARY = "summary.json"
RECORD = ".sliproad.json"
GENERATOR = "sliproad"
_WRITTEN_TOGETHER_S = 0.1


class Record(NamedTuple):
    """What a command wrote to a folder."""

    command: str
    files: frozenset[str]
    checksums: dict[str, str] | None


def our_json(path: Path) -> dict[str, Any] | None:
    """The content of a summary or a record, if it is one."""
    with suppress(OSError, ValueError, RecursionError):
        found = json.loads(path.read_text(encoding="utf-8-sig"))
        if isinstance(found, dict) and found.get("generator") == GENERATOR:
            return found
    return None


def write_record(folder: Path, command: str) -> None:
    """Record all that a new folder holds."""
    checksums = {path.name: _checksum(path) for path in sorted(folder.iterdir())}
    record = {"generator": GENERATOR, "command": command, "sha256": checksums}
    (folder / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def record_of(folder: Path) -> Record | None:
    """None for a folder that holds no results."""
    if (found := our_json(folder / RECORD)) and isinstance(found.get("sha256"), dict):
        files = frozenset([RECORD, *found["sha256"]])
        return Record(str(found.get("command")), files, found["sha256"])
    if (found := our_json(folder / SUMMARY)) and isinstance(found.get("files"), list):
        return Record(str(found.get("command")), frozenset(map(str, found["files"])), None)
    return None


def replaceable_files(folder: Path, command: str) -> frozenset[str]:
    """The names that new results of `command` would replace. Refuses if that would lose work."""
    if not folder.exists():
        return frozenset()
    if not folder.is_dir():
        raise InputError(f"{folder}: is a file, so results cannot go there. Choose another --out.")
    if Path.cwd().is_relative_to(folder) or os.path.ismount(folder):
        what = "a mounted disk" if os.path.ismount(folder) else "the working folder"
        raise InputError(f"{folder}: results cannot replace {what}. Name a folder inside it.")
    entries, record = sorted(folder.iterdir()), record_of(folder)
    if not entries:
        return frozenset()
    if record is None:
        raise InputError(
            f"{folder}: holds files that Sliproad did not write, and is left as it is. "
            "Choose another --out."
        )
    if record.command != command:
        raise InputError(
            f"{folder}: holds the results of `{record.command}`, which `{command}` does not "
            "replace. Choose another --out."
        )
    for entry in entries:
        if entry.name in record.files - {RECORD} and _is_edited(entry, record):
            raise InputError(
                f"{entry}: has been changed since Sliproad wrote it, and is not replaced. "
                "Choose another --out, or rename or delete the file."
            )
    return record.files


def numbered(path: Path) -> Iterator[Path]:
    """The path, then `NAME-2`, `NAME-3` and so on."""
    yield path
    for number in itertools.count(2):
        yield path.with_name(f"{path.name}-{number}")


def stem(path: str | os.PathLike[str]) -> str:
    """A file's name without its endings."""
    name = Path(os.path.abspath(path)).name  # noqa: PTH100 (names "." and "..", but follows no link)
    endings = "csv|tsv|txt|xlsx|parquet|toml|sumocfg|sumo|cfg|net|xml|tntp|gz"
    return re.sub(rf"(\.({endings}))+$", "", name, flags=re.IGNORECASE)


def default_folder(name: str, command: str) -> Path:
    """The results folder if none is given. A number follows a name that another command has."""
    folders = numbered(Path("results", re.sub(r"[^\w.-]|^\.", "_", name) or "run"))
    return next(f for f in folders if not (record := record_of(f)) or record.command == command)


def _is_edited(path: Path, record: Record) -> bool:
    if path.is_symlink() or not path.is_file():
        return True
    if record.checksums is not None:
        return _checksum(path) != record.checksums[path.name]
    # The summary was written last. Times prove little, so such results are kept in any case.
    return path.stat().st_mtime > path.with_name(SUMMARY).stat().st_mtime + _WRITTEN_TOGETHER_S


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
