"""The tables of trips and of entry queues, from the kernel's records."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.demand.departures import Departures
from sliproad.sim.engine.recorder import interval_table
from sliproad.sim.micro.labels import Labels
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.demand import Trip
from sliproad.sim.scenario.schema import Scenario


class TripLabels(Labels):
    """The labels of a road, whose trips are its departures."""

    def __init__(self, network: Network, departures: Departures) -> None:
        super().__init__(network)
        self._departures = departures

    @cached_property
    def type_of_trip(self) -> Any:
        """As Python's strings."""
        names = np.array(list(self._departures.vehicle_types), dtype=object)
        return names[self._departures.vehicle_type]

    @cached_property
    def name_of_trip(self) -> Any:
        """A single trip's own name; for a flow's vehicle, the flow's name and a number."""
        sources, of_trip = self._departures.sources, self._departures.source
        single = np.array([isinstance(source.journey, Trip) for source in sources], dtype=bool)
        names = pa.array([source.name for source in sources], pa.string()).take(of_trip)
        numbers = pa.array(self._departures.ordinal, mask=single[of_trip]).cast(pa.string())
        joined = pc.binary_join_element_wise(names, numbers, ".", null_handling="skip")
        return joined.to_pandas().array


def free_flow_time_so_far(model: MicroModel) -> Any:
    """For each vehicle on the road, what the way that it has come takes at its desired speed."""
    world, on_road = model.world, model.on_road()
    limit = world.route_lanes["posted_limit"][on_road["route_lane"]]
    free_speed = np.minimum(on_road["max_speed"], on_road["speed_factor"] * limit)
    uncounted = (on_road["odometer"] - on_road["timed_to"]) / free_speed
    # A bus is credited with its whole dwell as that begins.
    to_dwell = np.where(on_road["leaves_at"] < FAR, on_road["leaves_at"] - model.run.now, 0.0)
    return world.trips["free_flow_time"][on_road["trip"]] + uncounted - to_dwell


def trips_table(model: MicroModel, labels: Labels) -> pd.DataFrame:
    """A row for each vehicle that has set out, with its wait and its delay so far."""
    scenario, departures, now = model.network.scenario, model.departures, model.run.now
    count = int(np.searchsorted(departures.time, now + 1e-6, side="right"))
    trips, on_road = model.world.trips[:count], model.on_road()
    distance = trips["distance"].copy()
    distance[on_road["trip"]] = on_road["odometer"]
    earned, until = trips["free_flow_time"].copy(), np.maximum(now, trips["depart"])
    earned[on_road["trip"]] = free_flow_time_so_far(model)
    if len(leaves_at := model.world.buses["leaves_at"][:count]):  # as yet unspent in a bay
        earned -= np.where(leaves_at < FAR, leaves_at - now, 0.0).clip(0)
    (as_origin, as_destination), routes = model.network.end_names(), departures.route[:count]
    origins = [as_origin[route[0]] for _, route in departures.routes]
    destinations = [as_destination[route[-1]] for _, route in departures.routes]
    entered, arrived = trips["entered"], trips["arrived"]
    table = pd.DataFrame(
        {
            "vehicle": labels.name_of_trip[:count],
            "type": named(list(departures.vehicle_types), departures.vehicle_type[:count]),
            "origin": named(origins, routes),
            "destination": named(destinations, routes),
            **trip_times(scenario, trips["depart"], entered, arrived, now),
            "delay_s": np.fmin(arrived, until) - trips["depart"] - earned,
            "distance_m": distance,
            "lane_changes": trips["lane_changes"].copy(),
            "stops": trips["stops"].copy(),
            "persons": departures.persons()[:count],
        },
        copy=False,
    )
    for trip, link in model.detours.exits.items():
        table.loc[trip, "destination"] = as_destination[link]
    return table.astype({"vehicle": "str"})


def trip_times(scenario: Scenario, depart: Any, entered: Any, arrived: Any, now: float) -> Any:
    """The columns of `trips` that follow from its three times, in which NaN means not yet."""
    status = np.isfinite(entered).astype(int) + np.isfinite(arrived)
    return {
        "status": named(["waiting", "in_network", "arrived"], status),
        "warm_up": depart < scenario.time.start + scenario.time.warm_up,
        "depart_s": depart.copy(),
        "entered_s": entered.copy(),
        "arrived_s": arrived.copy(),
        "entry_wait_s": (np.fmin(entered, now) - depart).clip(0),
        "travel_time_s": arrived - entered,
    }


def named(names: list[str], numbers: Any) -> Any:
    """A column of text, which is made without a Python object for each row."""
    return pd.Series(names, dtype="str").array.take(numbers)


def origins_table(trips: pd.DataFrame, times: Any) -> pd.DataFrame:
    """For each origin and interval: the vehicles that set out, entered and were left waiting."""
    of_trip, origins = pd.factorize(trips["origin"])
    intervals, values = len(times) - 1, {}
    for name, column in (("demanded", "depart_s"), ("entered", "entered_s")):
        interval = np.searchsorted(times[1:] + 1e-6, trips[column].to_numpy(float))
        counts = np.bincount(interval * len(origins) + of_trip, minlength=len(times) * len(origins))
        values[name] = counts.reshape(len(times), len(origins))[:intervals]  # the last is "never"
    values["waiting"] = (values["demanded"] - values["entered"]).cumsum(axis=0)
    return interval_table(times, {"origin": pd.Series(origins, dtype="str")}, values)
