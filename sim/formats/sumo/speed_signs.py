"""Turns variable speed signs into incidents, one for each link and speed."""

from collections import defaultdict
from itertools import groupby
from statistics import fmean
from typing import Any

from sliproad.sim import units
from sliproad.sim.formats.sumo.config import Config
from sliproad.sim.formats.sumo.element import Element
from sliproad.sim.formats.sumo.network import Network, write_speed
from sliproad.sim.formats.sumo.notes import Notes
from sliproad.sim.formats.sumo.reading import Reader, locate
from sliproad.sim.scenario.fields import TOP_SPEED

_STANDSTILL = 0.11
"""A lane with a lower limit than this is closed."""

_Changes = dict[float, dict[int, float]]
"""By time, the lanes of a link that get a new speed. A negative one is the lane's own."""


def read_speed_signs(
    signs: list[Element],
    reader: Reader,
    network: Network,
    classes: set[str],
    config: Config,
    notes: Notes,
) -> dict[str, dict[str, Any]]:
    """An incident only lowers a limit, so a link is given the highest that its signs show."""
    changes: dict[str, _Changes] = defaultdict(lambda: defaultdict(dict))
    for sign in signs:
        notes.leave_out_rest(sign, {"id", "lanes", "file"}, {"step"})
        holder = reader.read(locate(sign.get("file"), sign)) if sign.get("file") else sign
        for name in sign.text("lanes").replace(";", " ").split():
            if (lane := network.lane_of(sign, name)) is None:
                notes.leave_out("speed signs inside junctions")
                continue
            for step in holder.each("step"):
                speed = notes.clip("speed of <step>", step.number("speed", -1.0), -1e9, TOP_SPEED)
                changes[lane[0]][max(step.time("time"), config.begin)][lane[1]] = speed
    incidents: dict[str, dict[str, Any]] = {}
    for link, own in changes.items():
        lanes = network.lanes_for(link, classes)
        shown = _shown(network.links[link], lanes, own, config, notes) if lanes else []
        incidents |= {f"{link} limit {n}": {"link": link} | t for n, t in enumerate(shown, 1)}
    return incidents


def _shown(
    link: dict[str, Any], lanes: list[int], changes: _Changes, config: Config, notes: Notes
) -> list[dict[str, Any]]:
    usual = {n: units.SPEED.parse((link | link["lanes"][n])["speed_limit"]) for n in lanes}
    speeds, steps = dict(usual), []
    for time in sorted({config.begin, *changes}):
        speeds |= {n: usual[n] if v < 0 else v for n, v in changes[time].items() if n in usual}
        closed = [n for n in lanes if speeds[n] < _STANDSTILL]
        others = [speeds[n] for n in lanes if n not in closed] or [_STANDSTILL]
        as_usual = all(speeds[n] == usual[n] for n in lanes if n not in closed)
        if not as_usual and len(set(others)) > 1:
            notes.replace("speed signs that differ between lanes by their mean")
        steps.append((time, (closed, max(usual.values()) if as_usual else fmean(others))))
    steps = [next(alike) for _, alike in groupby(steps, lambda step: step[1])]
    ends = [*(time for time, _ in steps[1:]), None]
    timed = zip(steps, ends, strict=True)
    periods = [(sign, when) for (begin, sign), end in timed if (when := config.period(begin, end))]
    top = max(*usual.values(), *(speed for (_, speed), _ in periods))
    if top > max(usual.values()):
        link["speed_limit"] = write_speed(top)
        for number in lanes:
            link["lanes"][number].pop("speed_limit", None)
    return [
        ({"lanes": closed} if closed else {}) | {"speed_limit": write_speed(speed)} | when
        for (closed, speed), when in periods
        if closed or speed < top
    ]
