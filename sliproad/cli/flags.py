"""Makes a command's flags from its declaration, and passes them on to its function."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from sliproad.cli.terminal import progress_bar, say, show
from sliproad.sim.results.ownership import default_folder, stem
from sliproad.study.declaration import REQUIRED, Option, catalogue, declaration, module_of

_PLACEHOLDERS = {
    r"^(Annotated\[)?Mapping": "NAME=VALUE",
    r"within\((\w+)": r"\1",
    "time_of_day": "TIME",
    "Dates|datetime": "DATE",
    "PathLike": "PATH",
    r"^(Annotated\[)?int": "N",
    r"^(Annotated\[)?float": "X",
    "": "TEXT",
}
"""By what an option's annotation holds, what stands for its value in the help."""


def click_command(words: str) -> click.Command:
    """One of the `catalogue`."""
    function = catalogue()[words]
    about, own, shared = declaration(module_of(words), function)
    options = [option for option in own + shared if "PYTHON_ONLY" not in option.annotation]
    arguments = [option for option in own if option.positional and option.default is REQUIRED]

    def call(**flags: Any) -> None:
        given = {name: list(v) or None if isinstance(v, tuple) else v for name, v in flags.items()}
        given |= {option.name: option.default for option in options if given[option.name] is None}
        _call(words, getattr(import_module(module_of(words)), function), given)

    return click.Command(
        words.split()[-1],
        callback=call,
        params=[_argument(o) if o in arguments else _flag(o) for o in options],
        help="\n\n".join([about, *(f"{o.name.upper()}: {o.help}" for o in arguments)]),
        short_help=about.partition("\n")[0],
    )


def _repeats(option: Option) -> bool:
    return bool(re.search(r"Many\[|Dates|Variants|^(Annotated\[)?Mapping", option.annotation))


def _argument(option: Option) -> click.Argument:
    return click.Argument([option.name], required=True, nargs=-1 if _repeats(option) else 1)


def _flag(option: Option) -> click.Option:
    kind = re.sub(r"^Annotated\[|\W.*", "", option.annotation)
    text = option.help + " Repeatable." * _repeats(option)
    if kind == "bool":
        flag = option.flag + f"/--no-{option.flag[2:]}" * (option.default is not False)
        return click.Option(
            [option.name, flag], is_flag=True, default=option.default, help=text, show_default=True
        )
    usual = option.default not in (None, (), REQUIRED)
    return click.Option(
        [option.name, option.flag],
        type={"int": int, "float": float}.get(kind, str),
        multiple=_repeats(option),
        required=option.default is REQUIRED,
        metavar=_placeholder(option.annotation),
        help=text + f"  [default: {option.default}]" * usual,
    )


def _placeholder(annotation: str) -> str:
    if choices := re.search(r"Literal\[(.*?)\]", annotation):
        return choices[1].replace("'", "").replace(", ", "|")
    found = ((re.search(pattern, annotation), text) for pattern, text in _PLACEHOLDERS.items())
    return next(match.expand(text) for match, text in found if match)


def _call(words: str, function: Any, given: dict[str, Any]) -> None:
    from sliproad.study.command import warnings_of
    from sliproad.study.overview import overview_of

    with progress_bar(words) as progress:
        if computes := hasattr(function, "command"):
            source = next(iter(function.__signature__.parameters))
            first = given[source][0] if isinstance(given[source], list) else given[source]
            name = "-".join(filter(None, [stem(first), *function.command.folder(given)]))
            given |= {
                "out": Path(given["out"] or default_folder(name, words)),
                "progress": progress,
            }
        result = function(**given)
    for warning in warnings_of(result):
        say(f"Warning: {warning}", error=True)
    show(overview_of(words, result, given))
    if computes:
        out = given["out"]
        say(f"Report: {out / 'report.html'}" if given["report"] else f"Results: {out}")
