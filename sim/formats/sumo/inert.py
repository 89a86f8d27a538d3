"""What SUMO's files may hold that does not affect traffic, and so passes without mention.

Every other attribute that the import does not read is reported, as a test of the schemas checks.
"""

import re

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
