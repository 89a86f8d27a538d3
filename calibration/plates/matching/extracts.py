"""Single pairs of sightings, kept from the fits: some to plot, and on request all the journeys."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sliproad.calibration.data.plates.survey import Survey
from sliproad.calibration.plates.matching.fit import USUAL_LONGEST, PairFit
from sliproad.calibration.plates.matching.sightings import SiteSightings
from sliproad.calibration.plates.matching.tables import dates
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.formats.tables.times import DAY

_COLUMNS = ["from", "to", "date", "survey_day", "time_s", "difference_s", "probability"]
_MOST_POINTS, _MOST_PAIRS = 4000, 12


@dataclass
class Extracts:
    """Call it with each pair's fit."""

    survey: Survey
    with_plates: bool
    _points: list[tuple[float, pd.DataFrame]] = field(default_factory=list)
    _journeys: list[pd.DataFrame] = field(default_factory=list)

    def __call__(self, up: SiteSightings, down: SiteSightings, fit: PairFit | None) -> None:
        if fit is None:
            day = np.flatnonzero(up.day == np.bincount(up.day).argmax())
            some = day[:: len(day) // _MOST_POINTS + 1]
            which, second = down.equal_plates(up.plate[some], up.time[some], 0, USUAL_LONGEST)
            first = some[which]
            lag, probability = down.time[second] - up.time[first], np.zeros(len(first))
        else:
            first, lag, probability = fit.first, fit.lag, fit.probability
        busiest = np.bincount(up.day[first], probability + 1e-9, 1).argmax()
        shown = np.flatnonzero(up.day[first] == busiest)
        shown = shown[:: len(shown) // _MOST_POINTS + 1]
        points = self._rows(up, down, first[shown], lag[shown], probability[shown])
        self._points.append((float(probability.sum()), points))
        if self.with_plates and len(likely := np.flatnonzero(probability > 0.5)):
            rows = self._rows(up, down, first[likely], lag[likely], probability[likely])
            plates = self.survey.spellings[up.plate[first[likely]]]
            self._journeys.append(rows.assign(plate=plates))

    def tables(self) -> dict[str, pd.DataFrame]:
        """`time_differences` holds the busiest day of the busiest pairs, thinned if need be."""
        busiest = sorted(self._points, key=lambda entry: -entry[0])[:_MOST_PAIRS]
        tables = {"time_differences": pd.concat([rows for _, rows in busiest], ignore_index=True)}
        if self.with_plates:
            parts = self._journeys or [pd.DataFrame(columns=[*_COLUMNS, "plate"])]
            journeys = pd.concat(parts, ignore_index=True)
            tables["journeys"] = journeys.rename(columns={"difference_s": "travel_time_s"})
        return tables

    def _rows(
        self,
        up: SiteSightings,
        down: SiteSightings,
        first: Integers,
        lag: Floats,
        probability: Floats,
    ) -> pd.DataFrame:
        day = up.day[first]
        date = pd.Series(dates(self.survey, day), dtype=object)
        values = up.site, down.site, date, day, up.time[first] - day * DAY, lag, probability
        return pd.DataFrame(dict(zip(_COLUMNS, values, strict=True)))
