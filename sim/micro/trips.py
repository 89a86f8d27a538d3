"""The tables of trips and of entry queues, from the kernel's records."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.demand.departures import Departures
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.watching import LaneLabels
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.demand import Trip


class Labels(LaneLabels):
    """The names that go with the kernel's numbers, as arrays to index by them."""

    def __init__(self, network: Network, departures: Departures) -> None:
        super().__init__(network)
        self._departures = departures
        self.type_of_trip = np.array(list(departures.vehicle_types), dtype=object)[
            departures.vehicle_type
        ]

    @cached_property
    def name_of_trip(self) -> Any:
        """A single trip's own name; for a flow's vehicle, the flow's name and a number."""
        sources, of_trip = self._departures.sources, self._departures.source
        single = np.array([isinstance(source.journey, Trip) for source in sources], dtype=bool)
        names = pa.array([source.name for source in sources], pa.string()).take(of_trip)
        numbers = pa.array(self._departures.ordinal, mask=single[of_trip]).cast(pa.string())
        joined = pc.binary_join_element_wise(names, numbers, ".", null_handling="skip")
        return joined.to_pandas().array


def trips_table(model: MicroModel, labels: Labels) -> pd.DataFrame:
    """A row for each vehicle that has set out so far."""
    scenario, departures, now = model.network.scenario, model.departures, model.run.now
    count = int(np.searchsorted(departures.time, now + 1e-6, side="right"))
    trips, on_road = model.world.trips[:count], model.on_road()
    distance = trips["distance"].copy()
    distance[on_road["trip"]] = on_road["odometer"]
    (as_origin, as_destination), routes = model.network.end_names(), departures.route[:count]
    origins = np.array([as_origin[route[0]] for _, route in departures.routes], dtype=object)
    destinations = np.array([as_destination[r[-1]] for _, r in departures.routes], dtype=object)
    entered, arrived = trips["entered"], trips["arrived"]
    status = np.array(["waiting", "in_network", "arrived"], dtype=object)
    table = pd.DataFrame(
        {
            "vehicle": labels.name_of_trip[:count],
            "type": labels.type_of_trip[:count],
            "origin": origins[routes],
            "destination": destinations[routes],
            "status": status[np.isfinite(entered).astype(int) + np.isfinite(arrived)],
            "warm_up": trips["depart"] < scenario.time.start + scenario.time.warm_up,
            "depart_s": trips["depart"].copy(),
            "entered_s": entered.copy(),
            "arrived_s": arrived.copy(),
            "entry_wait_s": np.fmin(entered, np.maximum(now, trips["depart"])) - trips["depart"],
            "travel_time_s": arrived - entered,
            "delay_s": arrived - trips["depart"] - trips["free_flow_time"],
            "distance_m": distance,
            "lane_changes": trips["lane_changes"].copy(),
            "stops": trips["stops"].copy(),
            "persons": departures.persons()[:count],
        },
        copy=False,
    )
    return table.astype(dict.fromkeys(table.columns[:5], "str"))


def origins_table(trips: pd.DataFrame, times: Any) -> pd.DataFrame:
    """For each origin and interval: the vehicles that set out, entered and were left waiting."""
    parts = []
    for origin, group in trips[["origin", "depart_s", "entered_s"]].groupby("origin", sort=False):
        demanded, entered = (
            np.append(0, np.searchsorted(np.sort(group[column]), times[1:] + 1e-6, side="right"))
            for column in ("depart_s", "entered_s")
        )
        values = (origin, times[:-1], times[1:], np.diff(demanded), np.diff(entered))
        parts.append((*values, (demanded - entered)[1:]))
    columns = ["origin", "begin_s", "end_s", "demanded", "entered", "waiting"]
    frames = [pd.DataFrame(dict(zip(columns, part, strict=True))) for part in parts]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)
