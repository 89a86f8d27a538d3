"""The flags of every command that rests on a static assignment."""

from typing import Annotated

import typer

from sliproad.cli.flags import stem
from sliproad.cli.table_flags import flag

Source = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, a .sumocfg, an example's name, or a TNTP network."
    ),
]
Trips = Annotated[str | None, flag("FILE", "TNTP trips. By default those beside the network.")]
Nodes = Annotated[str | None, flag("FILE", "TNTP coordinates, for the map. Likewise.")]
TollWeight = Annotated[float | None, flag("W", "TNTP: the time that a unit of toll is worth.")]
DistanceWeight = Annotated[
    float | None, flag("W", "The time that a unit of length is worth. On a scenario, s a km.")
]
DemandScale = Annotated[float, flag("X", "Multiplies all traffic.")]
Begin = Annotated[str | None, flag("TIME", "Take the mean flows from this time of day.")]
End = Annotated[str | None, flag("TIME", "And up to this one.")]
Overrule = Annotated[
    bool, typer.Option("--overrule", help="Also free the journeys that state their route.")
]
BprB = Annotated[float | None, flag("B", "A scenario's delay at capacity, over free time: 0.15.")]
BprPower = Annotated[float | None, flag("P", "The power of its flow over capacity: 4.")]
SkipUnconnected = Annotated[
    bool, typer.Option("--skip-unconnected", help="Leave out trips that have no route.")
]


def source_name(source: str, variant: str | None) -> str:
    """How the default results folder begins."""
    return stem(source).removesuffix(".tntp") + (f"-{variant}" if variant else "")
