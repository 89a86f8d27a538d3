"""Takes the journey times of a licence-plate survey."""

from sliproad.calibration.observed.journeys import Timed
from sliproad.calibration.observed.observations import JOURNEYS
from sliproad.calibration.plates.matching.study import match_survey
from sliproad.calibration.plates.survey import Survey
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.times import DAY

_LEAST_MATCHES = 5
_LEAST_IN_TIME = 0.8
"""Where more journeys than this allows ended after the survey, those seen are the quick ones."""


def survey_journeys(survey: Survey, interval: float) -> Timed:
    """The mean time between each pair of sites, in the intervals that have matches enough."""
    profiles = match_survey(survey, interval=interval).profiles
    sound = profiles[
        (profiles["matches"] >= _LEAST_MATCHES) & (profiles["in_time"] >= _LEAST_IN_TIME)
    ]
    if sound.empty:
        raise InputError(
            f"{survey.name}: no two sites have {_LEAST_MATCHES} matched plates in any interval of "
            f"{interval / 60:g} min. `sliproad plates match` shows what the survey holds."
        )
    rows = sound.assign(
        begin=sound["begin_s"] + DAY * sound["survey_day"],
        end=sound["end_s"] + DAY * sound["survey_day"],
        vehicles=sound["journeys"],
        travel_time=sound["mean_travel_time_s"],
        travel_time_se=sound["mean_travel_time_se_s"],
    )
    return Timed(rows[JOURNEYS], survey.day, list(survey.warnings), survey.set_aside)
