"""The tables of trips and of entry queues, from the kernel's records, and each trip's fuel."""

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.demand.departures import Departures
from sliproad.sim.engine.recorder import interval_table
from sliproad.sim.fuel import CAR, CO2_PER_FUEL, HEAVY, add_rates
from sliproad.sim.micro.labels import Labels
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.demand import Trip
from sliproad.sim.scenario.schema import Scenario

_LEAST_INTERVAL, _LEAST_STEPS = 3.0, 7
_HEAVY = {"truck", "trailer", "bus", "coach"}
_BURN_NOTHING = {"bicycle", "pedestrian", "scooter", "wheelchair", "evehicle", "tram", "subway"}
_BURN_NOTHING |= {"rail", "rail_urban", "rail_electric", "rail_fast"}
"""Vehicle classes, with SUMO's. The model has nothing for those that run on rails."""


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


class FuelConsumption:
    """Adds up each trip's fuel after the warm-up, for which it takes over the kernel's sampling.

    A type is heavy by its class, or by what it is like.
    """

    def __init__(self, model: MicroModel) -> None:
        self._model, timing = model, model.network.scenario.time
        types, of_trip = model.departures.vehicle_types.values(), model.departures.vehicle_type
        heavy = [kind.like != "car" or kind.vehicle_class in _HEAVY for kind in types]
        self._heavy = np.array(heavy, dtype=bool)[of_trip]
        self._burns = np.array([kind.vehicle_class not in _BURN_NOTHING for kind in types])[of_trip]
        self._sums = np.zeros(len(of_trip))
        self._dt, self._counted_from = float(timing.step), timing.start + timing.warm_up
        self._first_step = math.floor(timing.warm_up / timing.step + 1e-6) + 1
        model.run.sample_every = steps_between_samples(timing.step)
        model.on_samples = self._take

    def added_to(self, trips: pd.DataFrame) -> pd.DataFrame:
        """The table of trips with `fuel_l` and `co2_kg`. Waiting to enter counts as idling."""
        self._model.flush_samples()
        count, depart = len(trips), trips["depart_s"].to_numpy()
        heavy, entered = self._heavy[:count], depart + trips["entry_wait_s"].to_numpy()
        waited = np.maximum(entered - np.maximum(depart, self._counted_from), 0.0)
        grams = self._sums[:count] * self._model.run.sample_every * self._dt
        grams = (grams + waited * np.where(heavy, HEAVY.idle, CAR.idle)) * self._burns[:count]
        litres = grams / np.where(heavy, HEAVY.density, CAR.density)
        return trips.assign(fuel_l=litres, co2_kg=grams * CO2_PER_FUEL / 1000)

    def _take(self, rows: Any) -> None:
        add_rates(rows, self._first_step, self._dt, self._heavy, self._sums)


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
    return interval_table(times, {"origin": origins}, values)


def steps_between_samples(dt: float) -> int:
    """A prime number, so that samples do not keep time with signals or drivers' decisions."""
    least = max(math.ceil(_LEAST_INTERVAL / dt - 1e-6), _LEAST_STEPS)
    return next(n for n in itertools.count(least) if all(n % d for d in range(2, n)))
