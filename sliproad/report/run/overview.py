"""A run as a whole: what went wrong, the key figures, and the log of events."""

from typing import Any

import pandas as pd

from sliproad.report.figures import DASH, number, rest_note, shortened
from sliproad.report.page import Notice, Section, Table, Text, Tile, Tiles
from sliproad.report.tables import table
from sliproad.sim.engine.gridlock import STUCK_AFTER
from sliproad.sim.results.results import Results, jam_events
from sliproad.sim.units import HOUR, KM_H, clock

_MOST_PLACES, _MOST_EVENTS = 6, 30
_UNFINISHED = "Unfinished trips count with their wait and delay so far, and have no travel time."
_FULLER = 1.5
"""Delay per person tells us more if some vehicles hold so many times the people of others."""


def notices(results: Results) -> list[Notice]:
    """Gridlock and collisions, the gravest first."""
    summary = results.summary
    found = [_gridlock(summary)] if summary["gridlock"] else []
    if count := summary["collisions"]:
        found.append(_collisions(count, results.tables.get("collisions", [])))
    return found


def _collisions(count: int, log: pd.DataFrame) -> Notice:
    columns = [
        ("Time", "time_s", clock),
        ("Vehicle", "vehicle"),
        ("Link", "link"),
        ("Lane", "lane", 0),
        ("Position (m)", "position_m", 0),
    ]
    first = table(log, columns, most=_MOST_PLACES, rest_in="collisions.csv")
    text = Text(f"Collisions between vehicles: {count:,}.")
    return Notice("Collisions", [text, first], severe=True)


def _gridlock(summary: dict[str, Any]) -> Notice:
    places, stuck, loop = summary["gridlock"], summary["stuck"], summary["gridlock_loop"]
    outcome = (
        f"At the end {stuck:,} were still stuck. The mean delay counts their time so far."
        if stuck
        else "All were moving again by the end."
    )
    if loop:
        outcome += f" They wait for one another round a loop: {' → '.join(loop)}."
    columns = [
        ("Link", "link"),
        ("Lane", "lane", lambda lane: "all" if lane is None else lane),
        ("Position (m)", "position_m", 0),
        ("From", "since_s", clock),
        ("Last seen", "last_seen_s", clock),
        ("Most vehicles", "vehicles", 0),
    ]
    text = Text(f"Vehicles stood still for over {STUCK_AFTER / 60:g} minutes. {outcome}")
    first = table(places, columns, most=_MOST_PLACES, rest_in="summary.json")
    title = f"Gridlock from {clock(places[0]['since_s'])}"
    said = [warning for warning in summary["warnings"] if warning.startswith("Gridlock:")]
    return Notice(title, [text, first], severe=True, covers=said)


def key_figures(results: Results) -> Section:
    """The summary's means and totals, and where every vehicle is."""
    summary, count = results.summary, results.summary["vehicles"]
    if not count["demanded"]:
        return Section("Key figures", [Text("No vehicle set out during this period.")])
    if "trips" in results.tables:
        counted = results.trips[~results.trips["warm_up"]]
        done = counted[counted["status"] == "arrived"]
        time, distance = done["travel_time_s"].sum(), done["distance_m"].sum()
        unfinished = f"{_UNFINISHED} " if len(done) < len(counted) else ""
        basis = (
            f"Means are over {len(counted):,} trips, of which {len(done):,} arrived. {unfinished}"
            f"{_warm_up(summary)} This is one run, and another seed may give other figures."
        )
    else:
        links = results.links[results.links["begin_s"] >= summary["start_s"] + summary["warm_up_s"]]
        region = links["length_m"] * (links["end_s"] - links["begin_s"])
        time = region @ links["density_veh_km"] / 1000
        distance = region @ links["flow_veh_h"] / HOUR
        demand = "as stated" if summary["demand"] == "mean" else "as this seed draws them"
        basis = (
            f"The model is {summary['model']}, with flows {demand}. Mean times come from "
            f"cumulative curves. {_UNFINISHED} {_warm_up(summary)} To learn how far this model "
            "can be trusted on this road, use sliproad validate."
        )
    speed = distance / time / KM_H if time else None
    total = summary["total_time_veh_h"]
    tiles = [
        _duration("Mean travel time", summary["mean_travel_time_s"], "of those that arrived"),
        _duration("Mean delay", summary["mean_delay_s"], "of all, with the entry wait"),
        _duration("Mean entry wait", summary["mean_entry_wait_s"], "of all that set out"),
        Tile("Mean speed", number(speed), "km/h" if time else "", "on the road"),
        Tile("Total time", number(total, int(total < 100)), "veh·h", "all vehicles, with waits"),
    ]
    persons = results.tables.get("trips", pd.DataFrame()).get("persons")
    if persons is not None and persons.max() > _FULLER * persons.min():
        note = "by the vehicles' occupancy"
        tiles.insert(2, _duration("Delay per person", summary["mean_person_delay_s"], note))
    balance = (
        f"{count['demanded']:,.0f} vehicles demanded = {count['arrived']:,.0f} arrived + "
        f"{count['in_network']:,.0f} on the road + {count['waiting']:,.0f} waiting to enter "
        "at the end."
    )
    if jams := jam_events(summary):
        balance += f" On the way there were {jams}. The time of a way round counts as delay."
    return Section("Key figures", [Tiles(tiles), Text(balance)], note=basis)


def _warm_up(summary: dict[str, Any]) -> str:
    return (
        f"The warm-up lasts until {clock(summary['start_s'] + summary['warm_up_s'])}: the counts "
        "of vehicles include it, while the means and the total time do not."
        if summary["warm_up_s"]
        else "There is no warm-up, so the figures include the first trips on an empty road."
    )


def _duration(label: str, seconds: float | None, note: str) -> Tile:
    if seconds is None:
        return Tile(label, DASH, note="no completed trips")
    if seconds >= 1000:
        return Tile(label, number(seconds / 60, 1), "min", note)
    return Tile(label, number(seconds, int(seconds < 10)), "s", note)


def events(results: Results) -> Section:
    """Closures, diversions and alarms. Speed limits may change every minute, so they make way."""
    log, diverted = results.events, results.summary["diverted"]
    shown = log if len(log) <= _MOST_EVENTS else log[log["event"] != "speed limit"]
    shown = (shown if len(shown) else log).head(_MOST_EVENTS)
    words = [(key.capitalize(), key) for key in ("event", "subject", "detail")]
    note = rest_note(len(log), len(shown), "events.csv")
    listed = table(shown, [("Time", "time_s", clock), *words], note=note)
    counts = [[shortened(name, 80), number(count)] for name, count in diverted.items()]
    followed = Table(["Diversion", "Drivers who followed it"], counts[:_MOST_EVENTS])
    return Section("Events", [listed, followed])
