"""Drivers who recur over days."""

import datetime
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import sliproad
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.demand.population import Day, expected_recurrence
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.cameras import Population
from sliproad.sim.scenario.expansion import expand
from support import freeway

DATES = [day.date() for day in pd.bdate_range("2025-06-02", periods=15)]


def drivers(scenario, dates=DATES, **habits):
    """A table of each day's departures, by driver."""
    network, tables = Network(expand(sliproad.load(scenario))), {}
    for date in dates:
        day = Day(Population(**habits), 1, DATES[0], date)
        drawn = draw_departures(network, day.run_seed, day)
        exits = [drawn.routes[route][1][-1] for route in drawn.route]
        columns = {"time": drawn.time, "exit": exits, "type": drawn.vehicle_type}
        tables[date] = pd.DataFrame(columns, index=drawn.key)
    return tables


def shared(days, first, second):
    return days[first].index.isin(days[second].index).mean()


def test_the_default_drivers_recur_as_they_did_in_york():
    days = drivers(freeway("60 min", flow="20000 veh/h"))
    for first, second in combinations(DATES, 2):
        other_week = first.isocalendar().week != second.isocalendar().week
        same_day = first.weekday() == second.weekday()
        york = 39.0 - 0.666 * np.busday_count(first, second) - 3.71 * other_week + 3.72 * same_day
        # Table 2 of the paper, all sites. Sampling adds 0.35 points, and ours is not a line.
        assert 100 * shared(days, first, second) == pytest.approx(york, abs=1.7)


@pytest.mark.parametrize("demand", ["random", "regular", "small flows"])
def test_recurrence_is_as_the_habits_imply_for_any_kind_of_demand(demand):
    scenario = freeway("60 min", flow="4000 veh/h", arrivals=demand)
    if demand == "small flows":
        flows = {f"f{n}": {"origin": "start", "flow": "0.8 veh/h"} for n in range(1500)}
        scenario = freeway("60 min", flow=None) | {"flows": flows}
    habits = {"regulars": 0.5, "usual_days": 0.7, "attendance": 0.9, "turnover": 0.05}
    days = drivers(scenario, [DATES[0], DATES[1], DATES[5]], **habits)
    for other, chance in [(DATES[1], 0.5 * 0.95 * 0.7 * 0.9), (DATES[5], 0.45 * 0.95**5 * 0.89)]:
        assert expected_recurrence(Population(**habits), DATES[0], other) == pytest.approx(chance)
        error = np.sqrt(chance * (1 - chance) / len(days[other]))
        assert shared(days, DATES[0], other) == pytest.approx(chance, abs=3 * error)


def test_each_day_keeps_the_profile_of_the_demand():
    flow = {"00:00": "2000 veh/h", "00:20": "9000 veh/h", "00:40": 0, "00:50": "3000 veh/h"}
    times = pd.concat(drivers(freeway("60 min", flow=flow), turnover=1.0).values())["time"]
    counts = np.histogram(times, np.arange(0, 3601, 600))[0]
    expected = len(DATES) * np.array([2000, 2000, 9000, 9000, 0, 3000]) / 6
    assert (np.abs(counts - expected) <= 3 * np.sqrt(expected)).all()  # Poisson counts


def test_a_regular_keeps_a_vehicle_a_journey_and_roughly_a_time():
    scenario = freeway(
        "10 h", mix={"car": 0.5, "truck": 0.5}, off_ramps={"town": {"at": "2 km", "share": "50%"}}
    )
    first, second = drivers(scenario, DATES[:2], departure_sd=120).values()
    both = first.join(second.add_suffix("_again"), how="inner")
    assert both["exit"].nunique() == both["type"].nunique() == 2
    assert both["exit"].equals(both["exit_again"])
    assert both["type"].equals(both["type_again"])
    # Three standard errors of a deviation from 7,000 values.
    assert (both["time"] - both["time_again"]).std() == pytest.approx(120 * 2**0.5, rel=0.026)


def test_less_demand_on_one_day_takes_drivers_from_the_same_population():
    habits = {"regulars": 1.0}
    (usual,) = drivers(freeway("60 min"), DATES[3:4], **habits).values()
    (less,) = drivers(freeway("60 min") | {"demand_scale": 0.5}, DATES[3:4], **habits).values()
    assert len(less) == pytest.approx(900, abs=3 * 900**0.5)  # a Poisson count
    assert less["time"].to_numpy() == pytest.approx(usual["time"][less.index])


def test_no_regular_is_replaced_over_a_weekend_faster_than_over_a_night():
    friday, monday = datetime.date(2025, 6, 6), datetime.date(2025, 6, 9)
    always = {"regulars": 1.0, "usual_days": 1.0, "attendance": 1.0, "weeks_away": 0.0}
    days = drivers(freeway("5 h"), [friday, monday], turnover=0.1, **always)
    assert shared(days, friday, monday) == pytest.approx(0.9, abs=0.01)  # 3 standard errors
