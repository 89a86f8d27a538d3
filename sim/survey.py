"""One day of a survey over several: a run with that day's drivers, cut down to what was seen."""

from contextlib import closing
from typing import Any, NamedTuple

import pandas as pd

from sliproad.sim.batch.packed_scenario import Packed
from sliproad.sim.cameras.sites import camera_sites
from sliproad.sim.demand.population import Day
from sliproad.sim.errors import ControllerError
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation


class DaySimulation(BriefSimulation):
    """A run whose drivers are those of a population on one day."""

    def __init__(self, scenario: Scenario, day: Day) -> None:
        plates = scenario.plates.model_validate(
            scenario.document().get("plates", {}) | {"date": day.date}
        )
        super().__init__(
            scenario.model_copy(update={"plates": plates}), seed=day.run_seed, _day=day
        )
        self.sites = camera_sites(self._network)


class Surveyed(NamedTuple):
    """`passings` are those within each camera's hours. Their `vehicle` numbers the day's trips,
    and their `driver` holds from day to day."""

    summary: dict[str, Any]
    passings: pd.DataFrame
    sightings: pd.DataFrame
    read_rates: dict[str, float]


def survey_day(job: tuple[Packed, Day]) -> Surveyed:
    """Simulate a day, as a job for the runner."""
    packed, day = job
    try:
        with packed.opened() as scenario, closing(DaySimulation(scenario, day)) as run:
            results = run.run()
    except ControllerError as error:
        error.args = (f"on {day.date}: {error}",)
        raise
    warnings = [packed.reworded(text, scenario) for text in results.summary["warnings"]]
    seen = surveyed(run, results, [site.name for site in run.sites])
    return seen._replace(summary=results.summary | {"warnings": warnings})


def surveyed(run: DaySimulation, results: Results, cameras: list[str]) -> Surveyed:
    """What some of a run's cameras saw."""
    drivers = run.departures.key[results.passings["vehicle"].to_numpy()]
    passings = results.passings.assign(driver=drivers)
    sites = [site for site in run.sites if site.name in cameras]
    begin = passings["camera"].map({site.name: site.begin for site in sites}).astype(float)
    end = passings["camera"].map({site.name: site.end for site in sites}).astype(float)
    return Surveyed(
        results.summary,
        passings[passings["time_s"].between(begin, end, inclusive="left")],
        results.sightings,
        {site.name: site.recording.read_rate for site in sites},
    )
