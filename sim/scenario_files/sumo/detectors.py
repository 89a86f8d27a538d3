"""Turns induction loops, lane-area detectors and entry-exit detectors into ours."""

from typing import Any

from sliproad.sim.scenario.fields import LONGEST_RUN
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.network import SumoNet
from sliproad.sim.scenario_files.sumo.notes import Notes

_COMMON = {"id", "period", "freq"}
_LONGEST_LOOP, _SHORTEST_AREA = 10.0, 0.1


def read_detectors(found: dict[str, list[Element]], network: SumoNet) -> dict[str, Any]:
    """The scenario's three tables of detectors, from the elements `found` for each."""
    readers = {"detectors": _loop, "area_detectors": _area, "section_detectors": _section}
    tables: dict[str, Any] = {kind: {} for kind in readers}
    for kind, read in readers.items():
        for element in found[kind]:
            name = element.new_id(tables[kind])
            if table := read(element, network):
                tables[kind][name] = table | _interval(element, network.notes)
    return tables


def _loop(loop: Element, network: SumoNet) -> dict[str, Any]:
    if (table := _line(loop, network)) is None:
        network.notes.leave_out("loops inside junctions")
        return {}
    network.notes.leave_out_rest(loop, {*_COMMON, "lane", "pos", "length", "friendlyPos"})
    if length := loop.amount("length", 0.0):
        table["length"] = network.notes.clip("length of a loop", length, 0, _LONGEST_LOOP)
    return table


def _area(area: Element, network: SumoNet) -> dict[str, Any]:
    network.notes.leave_out_rest(area, {*_COMMON, "lane", "lanes", "pos", "endPos", "length"})
    named = area.get("lanes").split() or [area.text("lane")]
    if not (lanes := [found for lane in named if (found := network.lane_of(area, lane))]):
        network.notes.leave_out("lane-area detectors inside junctions")
        return {}
    lengths = [network.links[link]["length"] for link, _ in lanes]
    start, end = area.along("pos", lengths[0], 0.0), area.along("endPos", *[lengths[-1]] * 2)
    length, what = area.number("length", 0.0), "lane-area detectors, to their lane"
    if length > 0 and len(lanes) == 1 and not area.get("pos"):
        start = network.notes.clip(what, round(end - length, 6), 0, end)
    elif length > 0 and len(lanes) == 1 and not area.get("endPos"):
        end = network.notes.clip(what, round(start + length, 2), 0, lengths[0])
    spans = [[0.0, own] for own in lengths]
    spans[0][0], spans[-1][1] = start, end
    stretches = [
        {"link": link, "lanes": [index], "from": span[0], "to": span[1]}
        for (link, index), span in zip(lanes, spans, strict=True)
        if span[1] - span[0] >= _SHORTEST_AREA
    ]
    if not stretches:
        network.notes.leave_out("lane-area detectors without a length")
    return {"stretches": stretches} if stretches else {}


def _section(section: Element, network: SumoNet) -> dict[str, Any]:
    network.notes.leave_out_rest(section, _COMMON, {"detEntry", "detExit"})
    entries = [_line(line, network) for line in section.each("detEntry")]
    exits = [_line(line, network) for line in section.each("detExit")]
    if entries and exits and all(entries + exits):
        return {"entries": entries, "exits": exits}
    network.notes.leave_out("entry-exit detectors that lack an end, or have one inside a junction")
    return {}


def _line(element: Element, network: SumoNet) -> dict[str, Any] | None:
    if (lane := network.lane_of(element, element.text("lane"))) is None:
        return None
    length = network.links[lane[0]]["length"]
    if not element.flag("friendlyPos") and abs(element.number("pos")) > length:
        raise element.invalid("pos", f"is off the lane, which is {length:g} m long")
    return {"link": lane[0], "position": element.along("pos", length), "lanes": [lane[1]]}


def _interval(detector: Element, notes: Notes) -> dict[str, Any]:
    if not (detector.get(key := "period") or detector.get(key := "freq")):
        return {}
    return {"interval": notes.clip("period of a detector", detector.time(key), 0.01, LONGEST_RUN)}
