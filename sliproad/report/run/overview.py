"""The top of a run's report: what was run, what went wrong, and the key figures."""

from typing import Any

import pandas as pd

from sliproad.report.frame import rest_in, warned
from sliproad.report.page import Block, Notice, Section, Table, Text, Tile, Tiles, number
from sliproad.sim.engine.gridlock import STUCK_AFTER
from sliproad.sim.results.results import Results, jam_events
from sliproad.sim.units import HOUR, KM_H, clock

_MOST_PLACES = 6
_UNFINISHED = "Unfinished trips count with their wait and delay so far, and have no travel time."
_FULLER = 1.5


def facts(summary: dict[str, Any]) -> dict[str, str]:
    """What it takes to repeat the run."""
    period = f"{clock(summary['start_s'])} to {clock(summary['end_s'])}"
    overnight = " (hours count on past midnight)" if summary["end_s"] > 24 * HOUR else ""
    return {
        "Period": period + overnight,
        "Seed": str(summary["seed"]),
        "Model": f"{summary['model']}, {summary['step_s']:.3g} s step",
    }


def notices(results: Results) -> list[Notice]:
    """Gridlock, collisions and warnings, the gravest first."""
    summary = results.summary
    found, warnings = [], summary["warnings"]
    if summary["gridlock"]:
        found.append(_gridlock(summary["gridlock"], summary["stuck"], summary["gridlock_loop"]))
        warnings = [warning for warning in warnings if not warning.startswith("Gridlock:")]
    if count := summary["collisions"]:
        found.append(_collisions(count, results.tables.get("collisions", pd.DataFrame())))
    return found + warned(warnings)


def _collisions(count: int, log: pd.DataFrame) -> Notice:
    blocks: list[Block] = [Text(f"Collisions between vehicles: {count:,}.")]
    if rows := [
        [clock(row.time_s), row.vehicle, row.link, str(row.lane), number(row.position_m)]
        for row in log.head(_MOST_PLACES).itertuples()
    ]:
        blocks.append(Table(["Time", "Vehicle", "Link", "Lane", "Position (m)"], rows))
        blocks += rest_in("collisions.csv", len(log), _MOST_PLACES)
    return Notice("Collisions", blocks, severe=True)


def _gridlock(places: list[dict[str, Any]], stuck: int, loop: list[str]) -> Notice:
    outcome = (
        f"At the end {stuck:,} were still stuck. The mean delay counts their time so far."
        if stuck
        else "All were moving again by the end."
    )
    if loop:
        outcome += f" They wait for one another round a loop: {' → '.join(loop)}."
    rows = [
        [
            place["link"],
            "all" if place["lane"] is None else str(place["lane"]),
            number(place["position_m"]),
            clock(place["since_s"]),
            clock(place["last_seen_s"]),
            number(place["vehicles"]),
        ]
        for place in places[:_MOST_PLACES]
    ]
    blocks: list[Block] = [
        Text(f"Vehicles stood still for over {STUCK_AFTER / 60:g} minutes. {outcome}"),
        Table(["Link", "Lane", "Position (m)", "From", "Last seen", "Most vehicles"], rows),
        *rest_in("summary.json", len(places), _MOST_PLACES),
    ]
    return Notice(f"Gridlock from {clock(places[0]['since_s'])}", blocks, severe=True)


def key_figures(results: Results) -> Section:
    """The summary's means and totals, and where every vehicle is."""
    summary, count = results.summary, results.summary["vehicles"]
    if not count["demanded"]:
        return Section("Key figures", [Text("No vehicle set out during this period.")])
    if "trips" in results.tables:
        counted = results.trips.loc[
            ~results.trips["warm_up"], ["status", "travel_time_s", "distance_m"]
        ]
        done = counted[counted["status"] == "arrived"]
        time, distance = done["travel_time_s"].sum(), done["distance_m"].sum()
        basis = _basis(summary, len(done), len(counted))
    else:
        links = results.links[results.links["begin_s"] >= summary["start_s"] + summary["warm_up_s"]]
        region = links["length_m"] * (links["end_s"] - links["begin_s"])
        time, distance = (
            region @ links["density_veh_km"] / 1000,
            region @ links["flow_veh_h"] / HOUR,
        )
        basis = _macro_basis(summary)
    speed = distance / time / KM_H if time else None
    total = summary["total_time_veh_h"]
    tiles = [
        _duration("Mean travel time", summary["mean_travel_time_s"], "of those that arrived"),
        _duration("Mean delay", summary["mean_delay_s"], "of all, with the entry wait"),
        _duration("Mean entry wait", summary["mean_entry_wait_s"], "of all that set out"),
        Tile("Mean speed", number(speed), "km/h" if time else "", "on the road"),
        Tile("Total time", number(total, int(total < 100)), "veh·h", "all vehicles, with waits"),
    ]
    if _carries_passengers(results):
        note = "by the vehicles' occupancy"
        tiles.insert(2, _duration("Delay per person", summary["mean_person_delay_s"], note))
    balance = (
        f"{count['demanded']:,.0f} vehicles demanded = {count['arrived']:,.0f} arrived + "
        f"{count['in_network']:,.0f} on the road + {count['waiting']:,.0f} waiting to enter "
        "at the end."
    )
    if events := jam_events(summary):
        balance += f" On the way there were {events}. The time of a way round counts as delay."
    return Section("Key figures", [Tiles(tiles), Text(balance), Text(basis, quiet=True)])


def _carries_passengers(results: Results) -> bool:
    """Whether some vehicles hold so many more people that delay per person can tell us more."""
    persons = results.tables.get("trips", pd.DataFrame()).get("persons")
    return persons is not None and bool(persons.max() > _FULLER * persons.min())


def _basis(summary: dict[str, Any], done: int, counted: int) -> str:
    """What the figures rest on."""
    sentences = [f"Means are over {counted:,} trips, of which {done:,} arrived."]
    sentences += [_UNFINISHED] if done < counted else []
    return " ".join(
        [*sentences, _warm_up(summary), "This is one run, and another seed may give other figures."]
    )


def _macro_basis(summary: dict[str, Any]) -> str:
    demand = "as stated" if summary["demand"] == "mean" else "as this seed draws them"
    return (
        f"The model is {summary['model']}, with flows {demand}. Mean times come from cumulative "
        f"curves. {_UNFINISHED} {_warm_up(summary)} To learn how far this model can be "
        "trusted on this road, use sliproad validate."
    )


def _warm_up(summary: dict[str, Any]) -> str:
    return (
        f"The warm-up lasts until {clock(summary['start_s'] + summary['warm_up_s'])}: the counts "
        "of vehicles include it, while the means and the total time do not."
        if summary["warm_up_s"]
        else "There is no warm-up, so the figures include the first trips on an empty road."
    )


def _duration(label: str, seconds: float | None, note: str) -> Tile:
    if seconds is None:
        return Tile(label, number(None), note="no completed trips")
    if seconds >= 1000:
        return Tile(label, number(seconds / 60, 1), "min", note)
    return Tile(label, number(seconds, int(seconds < 10)), "s", note)
