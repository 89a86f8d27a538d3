"""Arguments and flags that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, a .sumocfg, or an example's name.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change one value of the scenario. Repeatable."
    ),
]
Variant = Annotated[
    str | None, typer.Option(metavar="NAME", help="One of the scenario's variants.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The results folder. By default under results/.")
]
Seed = Annotated[
    int | None, typer.Option(min=0, metavar="N", help="The seed of the random numbers.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes to use. By default one for each core.")
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, as tcp://HOST:8786.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]


def overrides(settings: list[str] | None) -> dict[str, Any]:
    """The values of `--set`, by key."""
    from sliproad.sim.scenario.overrides import parse_setting

    return dict(map(parse_setting, settings or []))


def stem(path: str) -> str:
    """A file's name without its endings."""
    return re.sub(
        r"(\.(csv|tsv|txt|xlsx|parquet|toml|sumocfg|sumo|cfg|net|xml|gz))+$",
        "",
        Path(path).name,
        flags=re.I,
    )


def default_out(name: str) -> Path:
    """The results folder if none is given."""
    return Path("results", re.sub(r"[^\w.-]|^\.", "_", name) or "run")


def study_out(scenario: str, variant: str | None, study: str) -> Path:
    """The same for a study of a scenario."""
    return default_out("-".join(filter(None, (stem(scenario), variant, study))))
