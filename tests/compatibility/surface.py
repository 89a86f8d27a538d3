"""Today's names, arguments, flags and keys, a line for each, in the form of public.txt."""

import dataclasses
import inspect
from importlib.metadata import entry_points

import click

import sliproad
from sliproad.cli import app
from sliproad.sim.micro.merging.catalogue import MERGE_MODELS

_CLASSES = {
    "Controller": "start control stop",
    "Road": "time scenario guideway detector detector_lanes detectors traffic vehicles_on "
    "waiting_for queue meter_rate meter_capacity set_meter_rate set_speed_limit restrict lift "
    "is_clear set_diversion diverted set_alarm alarm note warn travel_times parties "
    "set_route_shares advise stages signal movements buses request_stage set_plan set_signal",
    "Scenario": "document",
    "Simulation": "__init__ time run_until run vehicles results close",
}
"""Their documented members."""


def _arguments(name, function):
    """`!` marks what a caller must give, and a number the place of what may go unnamed."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name != "self" and not argument.name.startswith("_"):
            positional = argument.kind == argument.POSITIONAL_OR_KEYWORD
            yield f"{name}({argument.name})" + f" {place}" * positional
            if argument.default is argument.empty:
                yield f"{name}({argument.name}) !"


def _python():
    for name in sliproad.__all__:
        thing = getattr(sliproad, name)
        yield name
        if inspect.isfunction(thing):
            yield from _arguments(name, thing)
        elif inspect.isclass(thing) and issubclass(thing, sliproad.Controller):
            for setting, field in thing.model_fields.items():
                yield f"{name}({field.alias or setting})"
                yield from [f"{name}({field.alias or setting}) !"] * field.is_required()
        for member in _CLASSES.get(name, "").split():
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(thing, member)):
                yield from _arguments(f"{name}.{member}", method)
    fields = dataclasses.fields(sliproad.Results)
    yield from (f"Results.{field.name}" for field in fields if not field.name.startswith("_"))
    yield from (f"Situation.{name}" for name in sliproad.Situation.__annotations__)


def _commands(command, name):
    yield name
    for place, parameter in enumerate(command.params):
        for flag in (*parameter.opts, *parameter.secondary_opts):
            line = f"{name} {flag if flag.startswith('-') else f'<{place}>'}"
            yield from (line, f"{line} !")[: 1 + parameter.required]
    for word in command.list_commands(None) if isinstance(command, click.Group) else ():
        yield from _commands(command.get_command(None, word), f"{name} {word}")


def _scenarios():
    schema = sliproad.Scenario.model_json_schema()

    def keys(part, path):
        part = schema["$defs"][part["$ref"].rpartition("/")[2]] if "$ref" in part else part
        for option in part.get("anyOf", ()):
            yield from keys(option, path)
        for inner in ("items", "additionalProperties"):
            if isinstance(part.get(inner), dict):
                yield from keys(part[inner], f"{path}*.")
        for key, value in part.get("properties", {}).items():
            yield f"key {path}{key}"
            yield from keys(value, f"{path}{key}.")

    yield from keys(schema, "")
    for name, model in MERGE_MODELS.items():
        yield from (f"key merge.{key} of {name}" for key in model.model_fields)
    yield from (f"controller {point.name}" for point in entry_points(group="sliproad.controllers"))
    for name, _, variants in sliproad.examples().itertuples(index=False):
        yield from (f"example {name} {variant}".strip() for variant in ("", *variants))


def surface():
    return {*_python(), *_commands(app, "sliproad"), *_scenarios()}
