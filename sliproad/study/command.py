"""The decorators that make a function a command.

Its file also has `overview`, which is given the result, and any options that it names, and yields
what the terminal shows.
"""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar, get_args

from sliproad.sim.errors import warn_caller
from sliproad.sim.inputs import watching_inputs
from sliproad.sim.results.folder import claim, staged
from sliproad.sim.results.results import Results
from sliproad.study.checks import checked_option
from sliproad.study.context import Study
from sliproad.study.declaration import COMMANDS, REQUIRED, declaration
from sliproad.study.publication import FINISHED, Command, Files, headed, resuming, write

_Options = ParamSpec("_Options")
_Result = TypeVar("_Result")


def command(
    *,
    folder: str | Callable[[Mapping[str, Any]], Iterable[str | None]] | None = None,
    report: str | None = None,
    files: Files = lambda _: {},
    keeps_runs: bool = False,
) -> Callable[[Callable[Concatenate[Study, _Options], Results]], Callable[_Options, Results]]:
    """Declare a command that computes. Its function is given a `Study` before its options.

    The command then checks its options, guards its inputs and its results folder, resumes after an
    interruption, and publishes its results.

    Args:
        folder: The end of the default folder's name, after the source and any variant. By default
            the command's last word. Or a function of the options that gives all the parts.
        report: "module:function" in `sliproad.report`, which makes the page from the results. By
            default the page shows the overview and the tables.
        files: Makes more files from the summary, by name, beside those of its `includes`.
        keeps_runs: Finished runs stay in the results folder, so that a later call can add to them.
    """

    def decorate(body: Callable[..., Results]) -> Callable[..., Results]:
        words = body.__module__.removeprefix(f"{COMMANDS}.").replace(".", " ")
        ending = folder or words.split()[-1]
        named = ending if callable(ending) else lambda given: [given.get("variant"), ending]
        declared = Command(words, named, report, files)

        def call(*arguments: Any, **keywords: Any) -> Results:
            given = accept(*arguments, **keywords)
            out, inputs = given["out"], set[Path]()
            with ExitStack() as stack:
                if out is not None:
                    stack.enter_context(watching_inputs(claim(out, words)))
                    store = stack.enter_context(resuming(out))
                    staging = stack.enter_context(staged(out))
                with watching_inputs(inputs.add), ExitStack() as work:
                    study = Study(given, work)
                    study.folder = None if out is None else staging
                    results = headed(body(study, **given), words, study)
                results._inputs.update(inputs)
                if out is not None:
                    if keeps_runs:
                        store.export(staging / FINISHED)
                    write(results, declared, staging, given["report"])
            warn_caller(results.summary["warnings"])
            return results

        accept = _dress(call, body)
        vars(call)["command"] = declared
        return call

    return decorate


def utility(body: Callable[_Options, _Result]) -> Callable[_Options, _Result]:
    """Declare a command that gives no results folder. Its warnings are those of what it returns."""

    def call(*arguments: Any, **keywords: Any) -> _Result:
        result = body(**accept(*arguments, **keywords))  # type: ignore[call-arg]
        warn_caller(warnings_of(result))
        return result

    accept = _dress(call, body)
    return call


def warnings_of(result: Any) -> list[str]:
    """Of results, of a scenario, or of what `check` gives."""
    summary = result.summary if isinstance(result, Results) else result
    said = summary["warnings"] if isinstance(summary, dict) else getattr(result, "_warnings", ())
    return list(said)


def _dress(call: Callable[..., Any], body: Callable[..., Any]) -> Callable[..., dict[str, Any]]:
    """Give a function the signature and the docstring of a command, with the shared options spelt
    out. Returns a function of its arguments that gives all the options, checked."""
    declared = declaration(body.__module__, body.__name__)
    options, hints = declared.own + declared.shared, dict(body.__annotations__)
    if declared.shared:
        hints |= get_args(hints["shared"])[0].__annotations__
    kinds = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature(
        [inspect.Parameter(o.name, kinds[o.positional], default=o.default) for o in options]
    )
    helps = [
        textwrap.fill(f"{o.name}: {o.help}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for o in declared.shared
    ]
    functools.update_wrapper(call, body)
    vars(call)["__signature__"] = signature
    arguments = re.compile(r"\nArgs:(\n.+)+")
    call.__doc__ = arguments.sub(
        lambda own: "\n".join([own[0], *helps]), inspect.getdoc(body) or ""
    )

    def accept(*arguments: Any, **keywords: Any) -> dict[str, Any]:
        given, accepted = signature.bind(*arguments, **keywords).arguments, {}
        for option in options:
            value = given.get(option.name)
            if value is None and option.default is not REQUIRED:
                value = option.default
            if value is not None:
                value = checked_option(option.flag, hints[option.name], value)
            accepted[option.name] = value
        return accepted

    return accept
