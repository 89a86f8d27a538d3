"""Expands a corridor with junctions into the tables of the general form."""

from sliproad.sim.scenario.checking import dotted
from sliproad.sim.scenario.corridor import Corridor
from sliproad.sim.scenario.drawing import Drawing
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.street.compass import POINTS
from sliproad.sim.scenario.street.counts import Counts
from sliproad.sim.scenario.street.crossings import draw_crossing
from sliproad.sim.scenario.street.plans import signal_tables
from sliproad.sim.scenario.street.roads import Roads
from sliproad.sim.scenario.street.roadside import Roadside
from sliproad.sim.scenario.street.site import Site
from sliproad.sim.scenario.street.traffic import Traffic
from sliproad.sim.units import LENGTH


def lay_out_street(
    scenario: Scenario, corridor: Corridor, typed: Document
) -> tuple[Drawing, list[str]]:
    """The street, and warnings about its counts. `typed` is the corridor as plain data."""
    _check(scenario, corridor)
    junctions = sorted(corridor.junctions.items(), key=lambda item: item[1].at)
    sites = [Site(scenario, *junction, POINTS.index(corridor.heading)) for junction in junctions]
    drawing, counts = Drawing(scenario), Counts(sites, scenario.time)
    roads = Roads(corridor, sites, counts, drawing)
    ways = {site: draw_crossing(drawing, roads, site) for site in sites}
    for name, signal in signal_tables(scenario, corridor, sites, counts).items():
        drawing.add("signals", name, signal)
    shared: Document = {key: typed[key] for key in ("mix", "arrivals") if key in typed}
    traffic = Traffic(drawing, roads, counts, ways, shared)
    roadside = Roadside(corridor, typed, drawing, roads)
    roadside.add_buses(traffic.whole_street)
    roadside.add_detectors()
    roadside.add_cameras()
    roadside.add_incidents()
    return drawing, counts.imbalances(corridor.balance == "mid-block")


def with_free_lane_choice(vehicle_types: Document) -> Document:
    """On a street, cars have no pull to the kerb, which would leave one lane to do all the work."""
    types = {"car": {"like": "car"}} | vehicle_types
    return {
        name: {"kerb_bias": 0} | kind if kind.get("like", "car") == "car" else kind
        for name, kind in types.items()
    }


def _check(scenario: Scenario, corridor: Corridor) -> None:
    inside = f"must lie inside the corridor, which is {LENGTH.write(corridor.length)} long."
    for name, junction in corridor.junctions.items():
        if not 0 < junction.at < corridor.length:
            raise scenario.error(dotted(["corridor", "junctions", name, "at"]), inside)
    for name, segment in corridor.segments.items():
        end = corridor.length if segment.end is None else segment.end
        if not segment.start < end <= corridor.length + 0.05:
            cause = f"must end after it starts, and {inside}"
            raise scenario.error(dotted(["corridor", "segments", name]), cause)
        for key in ("time_gap_factor", "gradient"):
            if getattr(segment, key) is not None:
                cause = "is for freeways. On a street, set it on the links of `sliproad convert`."
                raise scenario.error(dotted(["corridor", "segments", name, key]), cause)
    for table, journeys in (("flows", scenario.flows), ("trips", scenario.trips)):
        for name, journey in journeys.items():
            if journey.origin and not journey.destination and not scenario.turns:
                cause = "give a destination, such as end. Only counted traffic turns by the counts."
                raise scenario.error(dotted([table, name]), cause)
