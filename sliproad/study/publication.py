"""Writing any command's results to a folder, and keeping its finished work until then."""

import logging
import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from sliproad.sim.batch import Store, keeping
from sliproad.sim.errors import ControllerError, InputError
from sliproad.sim.results.folder import claim, staged, write_results
from sliproad.sim.results.results import FORMAT, Results
from sliproad.sim.scenario_files.writer import parameter_file
from sliproad.study.checks import PathLike
from sliproad.study.context import Study
from sliproad.study.declaration import catalogue, module_of
from sliproad.study.overview import overview_of

FINISHED = "finished-runs.txt"

Files = Callable[[dict[str, Any]], Mapping[str, str]]


class Command(NamedTuple):
    """What `@command` was told."""

    words: str
    folder: Callable[[Mapping[str, Any]], Iterable[str | None]]
    report: str | None
    files: Files


def headed(results: Results, command: str, study: Study) -> Results:
    """The results, with the fields that every summary has."""
    head = {"format": FORMAT, "version": version("sliproad"), "command": command}
    summary = head | study.facts | {"seed": study.seed} | results.summary
    return replace(results, summary=summary | {"warnings": summary.get("warnings", [])})


@contextmanager
def resuming(out: PathLike) -> Iterator[Store]:
    """Work that is finished in the block waits beside the results folder until that appears."""
    folder = Path(out).resolve()
    store = Store(folder.parent / f".{folder.name}.{FINISHED}", folder / FINISHED)
    try:
        with keeping(store):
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


def write(results: Results, command: Command, folder: Path, report: bool) -> None:
    """Fill a staged folder: the files that a scenario can include, any report, and the tables."""
    texts = dict(command.files(results.summary))
    for file, included in results.summary.get("includes", {}).items():
        first = included["about"], included["table"], included["settings"]
        texts[file] = parameter_file(*first, **included.get("also", {}))
    if report and command.report:
        texts["report.html"] = pkgutil.resolve_name(f"sliproad.report.{command.report}")(results)
    elif report:
        from sliproad.report.default import default_report

        known = command.words in catalogue()
        shown = overview_of(command.words, results, {"out": Path()}) if known else []
        texts["report.html"] = default_report(results, shown)
    for file, text in texts.items():
        (folder / file).write_text(text, encoding="utf-8", errors="replace")
    write_results(results, folder)


def save(results: Results, out: PathLike, *, report: bool = True) -> None:
    """Write a results folder, as the command that gave the results would have.

    Like a command, it replaces no input, no edited file and no results of another command.

    Args:
        results: Of any command, or from `open_results`.
        out: The folder, for `summary.json` and the tables.
        report: Also write `report.html`.

    Example:
        >>> results = sliproad.run("on-ramp", overrides={"time.end": "07:10"})
        >>> sliproad.save(results, "ten-minutes", report=False)
        >>> len(sliproad.open_results("ten-minutes").trips) == len(results.trips)
        True
    """
    words = results.summary["command"]
    check_input = claim(out, words)
    for path in sorted(results._inputs):
        check_input(path)
    command = Command(words, lambda _: (), None, lambda _: {})
    if words in catalogue():
        command = pkgutil.resolve_name(f"{module_of(words)}:{catalogue()[words]}").command
    with staged(out) as folder:
        write(results, command, folder, report)
