"""Capacity, delay, queues and level of service, by junction and by movement."""

from operator import itemgetter

import pandas as pd

from sliproad.report.figures import DASH, number, shortened
from sliproad.report.page import Block, Section, Table, Text
from sliproad.report.tables import table
from sliproad.sim.results.results import Results
from sliproad.sim.results.service import WITH_SIGNALS, WITHOUT_SIGNALS, level_of_service

_MOST_LISTED, _MOST_IN_DETAIL, _MOST_MOVEMENTS = 15, 6, 16
_CONTROLS = ("signal", "roundabout", "stop", "give way", "none")
_JUNCTION_HEADER = ("Junction", "Control", "Flow (veh/h)", "Delay (s)", "Stops per vehicle")
_FIGURES = [
    ("Flow (veh/h)", "flow_veh_h", 0),
    ("Capacity (veh/h)", "capacity_veh_h", 0),
    ("Degree of saturation", "degree_of_saturation", 2),
    ("Delay (s)", "mean_delay_s", 0),
    ("Stops per vehicle", "stops_per_vehicle", 2),
    ("Mean queue (veh)", "mean_queue_veh", 1),
    ("95% queue (veh)", "queue_95_veh", 0),
    ("95% queue (m)", "queue_95_m", 0),
]
_LEVEL = ("Level", itemgetter("level_of_service"))
_OF_MOVEMENT = [("From", "from"), ("Turn", "turn"), *_FIGURES, _LEVEL]


def junctions(results: Results) -> Section | None:
    """A table of the junctions with most delay, and one of movements for the first few."""
    if "movements" not in results.tables:
        return None
    # Stored results may lack some columns.
    columns = results.movements.columns.union([key for _, key, _ in _FIGURES], sort=False)
    used = results.movements.reindex(columns=columns).dropna(subset="mean_delay_s")
    if not len(used := _with_whole_roundabouts(used)):
        return None
    weight = used["vehicles"].where(used["vehicles"] > 0, used["final_queue_veh"])
    used = used.assign(
        weight=weight, delay=weight * used["mean_delay_s"], stops=weight * used["stops_per_vehicle"]
    )
    groups = used.groupby("junction", sort=False)
    totals = groups["delay"].sum()

    def with_most_delay(count: int) -> list[str]:
        """In the order of the table, which for a corridor is that along the road."""
        return list(totals.index[totals.index.isin(totals.nlargest(count).index)])

    rows = [_junction_row(name, groups.get_group(name)) for name in with_most_delay(_MOST_LISTED)]
    header = [*_JUNCTION_HEADER, "Highest saturation", "Level", "Worst movement"]
    blocks: list[Block] = [Table(header, rows, 2)]
    for name in with_most_delay(_MOST_IN_DETAIL):
        movements = groups.get_group(name)
        shown = movements.nlargest(_MOST_MOVEMENTS, "delay").sort_index()
        more = f"The {len(shown)} movements with most delay." * (len(shown) < len(movements))
        blocks += [Text(more, opening=shortened(name, 80)), table(shown, _OF_MOVEMENT)]
    note = (
        f"Levels A to E end at {_listed(WITH_SIGNALS)} s of delay with signals, and at "
        f"{_listed(WITHOUT_SIGNALS)} s without. A movement whose degree of saturation (demand over "
        "capacity) is above 1 is at F. Capacities are by the Highway Capacity Manual's methods. "
        "Movements that share a lane share its capacity, and have one queue in metres."
    )
    if len(totals) > _MOST_IN_DETAIL:
        note += f" Those with most delay are shown. All {len(totals):,} are in movements.csv."
    lead = (
        "Delay is control delay, from slowing for the junction to regaining speed after it. It is "
        "for the time after the warm-up, and includes that of vehicles still queuing at the end. "
        "A queue is within its 95% length 95% of the time."
    )
    return Section("Junctions", blocks, lead, note)


def _with_whole_roundabouts(movements: pd.DataFrame) -> pd.DataFrame:
    """A street's roundabout has a node for each arm. It becomes one junction, of its entries."""
    name = movements["junction"].str.extract("^(.+)/(?:east|north|west|south)$")[0]
    rings = movements["to"].str.extract("^(.+)-ring-")[0]
    name = name.where(name.isin(rings.dropna()))
    arms = movements[name.notna()].assign(
        junction=name.dropna(), control="roundabout", turn="entry"
    )
    arms.loc[arms["from"].str.contains("-bypass-"), "turn"] = "bypass"
    enters = (arms["turn"] == "bypass") | (movements["control"][arms.index] == "give way")
    return pd.concat([movements[name.isna()], arms[enters]]).sort_index()


def _listed(bounds: tuple[int, ...]) -> str:
    return f"{', '.join(map(str, bounds[:-1]))} and {bounds[-1]}"


def _junction_row(name: str, movements: pd.DataFrame) -> list[str]:
    control = min(movements["control"], key=_CONTROLS.index)
    delay, stops = movements[["delay", "stops"]].sum() / movements["weight"].sum()
    # Where some streams never wait, a level for them all together would hide the ones that do.
    all_wait = control == "signal" or (movements["control"] == control).all()
    return [
        shortened(name, 50),
        "priority" if control == "none" else control,
        number(movements["flow_veh_h"].sum()),
        number(delay),
        number(stops, 2),
        number(movements["degree_of_saturation"].max(), 2),
        level_of_service(delay, signalised=control == "signal") if all_wait else DASH,
        movements["level_of_service"].max(),
    ]
