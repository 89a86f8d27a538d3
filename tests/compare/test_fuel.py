"""Fuel against the published coefficients, against physics, and against sampling every step."""

import numpy as np
import pytest

import sliproad
from sliproad.sim.fuel import CAR, CO2_PER_FUEL, HEAVY, fuel_rate
from sliproad.sim.simulation import BriefSimulation
from support import alike, freeway

PEAK = {"time.start": "07:10", "time.end": "07:35", "time.warm_up": "5 min"}


@pytest.mark.parametrize(
    ("kind", "grams_a_second", "density"),
    [
        ({}, 0.19829 + 0.021122 * 20 + 2.7801e-5 * 20**3, 745),
        ({"class": "trailer"}, 0.59448 + 0.082609 * 20 + 0.00027278 * 20**3, 840),
        ({"class": "bicycle"}, 0, 1),
    ],
)
def test_cruising_burns_at_the_published_rate(kind, grams_a_second, density):
    road = freeway(speed_limit="20 m/s", flow="120 veh/h") | {"vehicle_types": alike(**kind)}
    results = BriefSimulation(road).run()
    expected = grams_a_second * results.summary["total_time_veh_h"] * 3600 / density
    # A trip of 150 s is sampled 42 or 43 times.
    assert results.trips["fuel_l"].sum() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("engine", "mass"), [(CAR, 1743), (HEAVY, 25104)])
def test_speed_is_bought_at_an_engines_efficiency(engine, mass):
    """Fuel holds 42.4 kJ a gram, and engines turn a quarter to a half of any extra into work."""
    speeds = np.arange(0.05, 25, 0.1)
    extra = sum(fuel_rate(engine, v, 0.3) - fuel_rate(engine, v, 0.0) for v in speeds) * 0.1 / 0.3
    assert 0.25 < mass * 25**2 / 2 / (extra * 42_400) < 0.5


def test_a_car_idles_at_rest_and_cuts_its_fuel_when_braking():
    assert (fuel_rate(CAR, 0.0, 0.0), fuel_rate(CAR, 20.0, -1.0)) == (0.1271, 0)


def test_a_gallon_gives_the_co2_that_the_epa_reckons_with():
    grams = [engine.density * 3.785 * CO2_PER_FUEL for engine in (CAR, HEAVY)]
    assert grams == pytest.approx([8887, 10180], rel=0.015)  # blends differ by that much


def test_sampling_in_a_jam_comes_close_to_taking_every_step(monkeypatch):
    def litres():
        return BriefSimulation("on-ramp", variant="alinea", overrides=PEAK).run().trips["fuel_l"]

    sampled = litres().sum()
    monkeypatch.setattr("sliproad.sim.micro.tables.trips.steps_between_samples", lambda _: 1)
    # Some 150,000 samples, whose deviation is about their mean, give a standard error of 0.3%.
    assert sampled == pytest.approx(litres().sum(), rel=0.008)


def test_a_brief_run_has_the_summary_of_a_full_one():
    given = {"variant": "alinea", "overrides": PEAK}
    brief, full = BriefSimulation("on-ramp", **given).run(), sliproad.run("on-ramp", **given)
    assert brief.summary | {"engine_seconds": 0} == full.summary | {"engine_seconds": 0}
