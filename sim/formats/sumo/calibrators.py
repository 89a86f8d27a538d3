"""Calibrators that only feed traffic in, which are flows by another name."""

from collections.abc import Iterator, Set
from dataclasses import replace

from sliproad.sim.formats.sumo.element import Element
from sliproad.sim.formats.sumo.network import Network
from sliproad.sim.formats.sumo.notes import Notes


def source_flows(
    calibrators: list[Element], in_use: Set[str], network: Network, notes: Notes
) -> Iterator[Element]:
    """Those of the calibrators on links that are not `in_use`, where there is nobody to remove."""
    for calibrator in calibrators:
        link, lane = network.lanes.get(calibrator.get("lane"), (calibrator.get("edge"), None))
        flows = list(calibrator.each("flow"))
        feeds = flows and all(flow.get("vehsPerHour") and flow.get("route") for flow in flows)
        if not feeds or link in in_use or link not in network.links:
            notes.leave_out("<calibrator>")
            continue
        notes.replace("calibrators on edges without other traffic by flows")
        entry = {
            "departPos": calibrator.get("pos"),
            "departLane": "free" if lane is None else str(lane),
        }
        for number, flow in enumerate(flows):
            # SUMO's ids hold no spaces, so this one is free.
            own = entry | flow.attributes | {"id": f"{calibrator.text('id')} {number}"}
            yield replace(flow, attributes=own)
