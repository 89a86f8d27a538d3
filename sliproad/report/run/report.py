"""Puts the parts of a run's report together, leaving out those that its results cannot give."""

from sliproad.report.directions import find_carriageways
from sliproad.report.main_road import MainRoad
from sliproad.report.page import Scale, Section, framed
from sliproad.report.plots import speed_scale, top_speed
from sliproad.report.replay.section import replay_section
from sliproad.report.run.cameras import cameras
from sliproad.report.run.detectors import detectors, flow_density
from sliproad.report.run.events import events
from sliproad.report.run.guideway import routing_section, service
from sliproad.report.run.heat_map import find_focus, heat_maps, trajectories
from sliproad.report.run.journeys import journeys, route_choice
from sliproad.report.run.junctions import junctions
from sliproad.report.run.merges import merges
from sliproad.report.run.overview import key_figures, notices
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


def _traffic(results: Results) -> list[Section | None]:
    scale = speed_scale(top_speed(results.cells))
    roads = find_carriageways(results.cells, results._network)
    road, fields = next(iter(roads), None), [SpeedField.along(r, results.cells) for r in roads]
    sections: list[Section | None] = []
    if road:
        sections.append(heat_maps(results, roads, fields, scale))
        sections += _close_up(results, road, fields[0], scale)
    return [
        *sections,
        junctions(results),
        flow_density(results, road, scale),
        queues(results),
        detectors(results),
        meters(results),
        events(results),
        route_choice(results),
        merges(results),
        safety(results),
        cameras(results),
        journeys(results),
    ]


def _close_up(
    results: Results, road: MainRoad, field: SpeedField, scale: Scale
) -> list[Section | None]:
    if results._network is None:
        return []
    replay, focus = results._replay, find_focus(results._network, field)
    greens = progression(results, road, focus)
    if not (replay and len(replay.frame)):
        return [greens]
    signals = results.tables.get("signals")
    return [
        greens or trajectories(results.summary, replay, road, focus, scale),
        replay_section(replay, road, focus.time, focus.distance, scale, signals),
    ]
