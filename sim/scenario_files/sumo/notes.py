"""Collects what the import leaves out or changes, and words it as a few warnings.

*Inert* attributes and options do not affect traffic, and so pass without mention. Every other one
that the import does not read is reported, as a test of the schemas checks.
"""

import re
from collections import Counter
from collections.abc import Set

from sliproad.sim.scenario_files.sumo.element import Element

_VEHICLE = "color line personNumber containerNumber arrival routeLength"
_PLACE = "name color angle friendlyPos lines personCapacity containerCapacity"
_DETECTOR = "name file pos show detectPersons"
_THRESHOLDS = "timeThreshold speedThreshold jamThreshold"
_WORDS = {
    # netconvert's own settings, and what it has already worked into lanes, states and requests.
    "net": """version junctionCornerDetail junctionLinkDetail rectangularLaneCut walkingareas
        limitTurnSpeed checkLaneFoesAll checkLaneFoesRoundabout tlsIgnoreInternalJunctionJam
        spreadType avoidOverlap junctionHigherSpeed internalJunctionsVehicleWidth
        junctionsMinimalShape junctionsEndpointShape xmlns:xsi xsi:noNamespaceSchemaLocation""",
    "type": """priority numLanes speed allow disallow discard oneway width widthResolution maxWidth
        minWidth sidewalkWidth bikeLaneWidth spreadType friction""",
    "edge": "priority name shape spreadType length distance routingType crossingEdges",
    "lane": "index width customShape outlineShape type acceleration",
    "junction": "z intLanes shape name radius customShape rightOfWay fringe roundabout",
    "request": "index foes cont",
    # Nobody changes lanes inside a junction.
    "connection": """dir pass uncontrolled speed length shape type contPos indirect changeLeft
        changeRight""",
    "tlLogic": "nodes pos",
    "phase": "name",
    "wautJunction": "procedure synchron",
    # Drawing, emissions and passengers.
    "vType": """color guiShape imgFile osgFile width height mass emissionClass personCapacity
        containerCapacity boardingDuration loadingDuration boardingFactor""",
    # Labels, and what SUMO and its routers record in the files that they write.
    **dict.fromkeys(("vehicle", "trip", "flow"), _VEHICLE),
    "route": """color cost savings exitTimes routeLength reason replacedOnEdge replacedOnIndex
        replacedAtTime""",
    "routeDistribution": "last",
    "stop": """actType tripId line arrival started ended depart actualArrival friendlyPos
        priorEdges priorEdgesLength""",
    **dict.fromkeys(("busStop", "trainStop", "containerStop"), _PLACE),
    "parkingArea": f"{_PLACE} width length lefthand",
    "chargingStation": f"{_PLACE} power totalPower efficiency chargeInTransit chargeDelay",
    # SUMO's router takes the best edge of a zone, whatever its weight.
    "taz": "shape center fill color name",
    **dict.fromkeys(("tazSource", "tazSink"), "weight"),
    **dict.fromkeys(("e1Detector", "inductionLoop"), _DETECTOR),
    # We count a vehicle as queuing below 10 km/h, in every table.
    **dict.fromkeys(
        ("e2Detector", "laneAreaDetector", "e3Detector", "entryExitDetector"),
        f"{_DETECTOR} {_THRESHOLDS} friendlyPos openEntry expectArrival",
    ),
    "variableSpeedSign": "name pos",
    "rerouter": "name pos visible",
}
INERT_ATTRIBUTES = {tag: frozenset(words.split()) for tag, words in _WORDS.items()}

# Options for SUMO's outputs, messages, window and use of the computer.
INERT_OPTIONS = re.compile(
    r""".*(output|dump|log|warning|xml-validation|thread|gui|emission|phemlight|precision).*
    | (save-|write-|window-|netstate|tripinfo|vehroute|summary|personinfo|person-fcd|game).*
    | (person-)?device\.(tripinfo|vehroute|fcd\.|ssm|bt).* | tls\.actuated\.show-detectors
    | human-readable-time | verbose | print-options | language | route-steps | routing-algorithm
    | start | quit-on-end | delay | breakpoints | edgedata-files | selection-file | demo
    | disable-textures | registry-viewport | tracker-interval | osg-view | scale-suffix
    | [vHXWltgQGSdBDTs]""",
    re.VERBOSE,
)
# Other parameters are free-form labels, devices that only measure, or read elsewhere.
_ACTIVE_PARAMETER = re.compile(
    r"""(has|device)\.(?!ssm|emissions|fcd\.|tripinfo|vehroute|bt|rerouting\.(device|period|prob))
    | (junctionModel|carFollowModel|laneChangeModel|parking)\.""",
    re.VERBOSE,
)


class Notes:
    """Counts by kind, so that a thousand stops make one entry."""

    def __init__(self) -> None:
        self._left_out: Counter[str] = Counter()
        self._replaced: Counter[str] = Counter()
        self._clipped: Counter[str] = Counter()
        self._remarks: list[str] = []

    def leave_out(self, what: str) -> None:
        """Record something that has no counterpart."""
        self._left_out[what] += 1

    def replace(self, what: str) -> None:
        """Record something that runs as its nearest counterpart."""
        self._replaced[what] += 1

    def remark(self, sentence: str) -> None:
        """Record a warning of its own."""
        self._remarks.append(sentence)

    def clip(self, what: str, value: float, low: float, high: float) -> float:
        """`value` brought into a scenario's range, on record if that changes it."""
        if low <= value <= high:
            return value
        self._clipped[what] += 1
        return low if value < low else high

    def leave_out_rest(
        self, element: Element, attributes: Set[str], children: Set[str] = frozenset()
    ) -> None:
        """Record all of an element but the attributes and children that are dealt with."""
        inert = INERT_ATTRIBUTES.get(element.tag, ())
        for key in element.attributes:
            if key not in attributes and key not in inert:
                self.leave_out(f"{key} of <{element.tag}>")
        for child in element.children:
            if child.tag != "param":
                if child.tag not in children:
                    self.leave_out(f"<{child.tag}>")
            elif _ACTIVE_PARAMETER.match(child.get("key")):
                self.leave_out(f"parameter {child.get('key')}")

    def warnings(self) -> tuple[str, ...]:
        """A sentence for each kind of note there is."""
        lists = (
            ("Not supported, so left out of the SUMO import", self._left_out),
            ("Replaced by the nearest that Sliproad has", self._replaced),
            ("Clipped to the range that Sliproad allows", self._clipped),
        )
        listed = [
            f"{heading}: {', '.join(f'{what} ({n})' for what, n in sorted(counts.items()))}."
            for heading, counts in lists
            if counts
        ]
        return (*listed, *self._remarks)
