"""The flags of the commands that rest on a static assignment."""

from typing import Annotated

import typer

from sliproad.cli.flags import flag

Source = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, a .sumocfg, an example's name, or a TNTP network."
    ),
]
Overrule = Annotated[
    bool, typer.Option("--overrule", help="Also free the journeys that state their route.")
]


class PeriodFlags:
    """Which of a scenario's traffic is assigned."""

    begin: Annotated[str | None, flag("TIME", "Take the mean flows from this time of day.")] = None
    end: Annotated[str | None, flag("TIME", "And up to this one.")] = None
    overrule: Overrule = False


class NetworkFlags:
    """The trips and the costs of links, on a scenario or a TNTP network."""

    trips: Annotated[
        str | None, flag("FILE", "TNTP trips. By default those beside the network.")
    ] = None
    nodes: Annotated[str | None, flag("FILE", "TNTP coordinates, for the map. Likewise.")] = None
    toll_weight: Annotated[
        float | None, flag("W", "TNTP: the time that a unit of toll is worth.")
    ] = None
    distance_weight: Annotated[
        float | None, flag("W", "The time that a unit of length is worth. On a scenario, s a km.")
    ] = None
    demand_scale: Annotated[float, flag("X", "Multiplies all traffic.")] = 1.0
    skip_unconnected: Annotated[
        bool, typer.Option("--skip-unconnected", help="Leave out trips that have no route.")
    ] = False
    bpr_b: Annotated[
        float | None, flag("B", "A scenario's delay at capacity, over free time: 0.15.")
    ] = None
    bpr_power: Annotated[float | None, flag("P", "The power of its flow over capacity: 4.")] = None
