"""Puts the parts of a run's report together, leaving out those that its results cannot give."""

from collections.abc import Iterator

from sliproad.report.directions import find_carriageways
from sliproad.report.page import Section, framed
from sliproad.report.plots import speed_scale
from sliproad.report.replay.section import replay_section
from sliproad.report.run.cameras import cameras
from sliproad.report.run.detectors import detectors, flow_density
from sliproad.report.run.guideway import routing_section, service
from sliproad.report.run.heat_map import find_focus, heat_maps, trajectories
from sliproad.report.run.journeys import journeys, route_choice
from sliproad.report.run.junctions import junctions
from sliproad.report.run.merges import merges
from sliproad.report.run.overview import events, key_figures, notices
from sliproad.report.run.progression import progression
from sliproad.report.run.queues import meters, queues
from sliproad.report.run.safety import safety
from sliproad.report.space_time import SpeedField
from sliproad.sim.results.results import Results


def run_report(results: Results) -> str:
    summary = results.summary
    sections = [key_figures(results), service(results), routing_section(results)]
    if summary["vehicles"]["demanded"] and len(results.cells):
        sections += _traffic(results)
    facts = {"Model": f"{summary['model']}, {summary['step_s']:.3g} s step"}
    return framed(summary, "Traffic simulation", sections, facts, notices(results))


def _traffic(results: Results) -> Iterator[Section | None]:
    network, replay = results._network, results._replay
    scale = speed_scale(results.cells["speed_km_h"])
    roads = find_carriageways(results.cells, network)
    road, fields = next(iter(roads), None), [SpeedField.along(r, results.cells) for r in roads]
    if road:
        yield heat_maps(results, roads, fields, scale)
    if road and network is not None:
        focus, signals = find_focus(network, fields[0]), results.tables.get("signals")
        yield (greens := progression(results, road, focus))
        if replay and len(replay.frame):
            yield None if greens else trajectories(results.summary, replay, road, focus, scale)
            yield replay_section(replay, road, focus.time, focus.distance, scale, signals)
    yield junctions(results)
    yield flow_density(results, road, scale)
    parts = queues, detectors, meters, events, route_choice, merges, safety, cameras, journeys
    yield from (part(results) for part in parts)
