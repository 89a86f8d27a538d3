"""Generated plate surveys with the coefficients of Clegg (2007), ISTTT 17, planted in them.

They have the days and hours of his survey in York. No part of the simulator is used.
"""

import numpy as np
import pandas as pd

DATES = np.array(
    [f"2001-06-{day}" for day in range(25, 30)]
    + [f"2001-07-{day:02}" for day in (2, 3, 4, 5, 6, 11, 12, 13, 16)],
    dtype="datetime64[D]",
)
WEEKDAYS = np.busday_count(DATES[0], DATES)
LASTED = np.array([0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 7, 8, 0, 10])
CLOSURE = {"closed": "2001-07-03..2001-07-16", "reopened": "2001-07-13"}
OPENS, CLOSES = 7.75 * 3600, 9.25 * 3600

RECURRENCE = {  # Table 2, all sites
    "intercept": 39.0,
    "weekdays_apart": -0.666,
    "different_week": -3.71,
    "same_weekday": 3.72,
}
JOURNEYS = {  # Tables 4 and 5, with minutes as seconds
    ("C", "A", "journeys"): (574, -20.9, -1.55),
    ("C", "A", "mean_travel_time_s"): (64.8, 123.6, -9.72),
    ("E", "K", "journeys"): (216, 55.4, -3.47),
    ("E", "K", "mean_travel_time_s"): (383.4, -48.84, -6.84),
}
REROUTING = {  # Table 7
    "intercept": 21.1,
    "first_closed": -6.33,
    "first_weekdays_closed": 0.421,
    "second_closed": 9.90,
    "second_weekdays_closed": -0.398,
}
_TENURE, _ATTENDANCE = 20, 0.7


def plates(random, count, characters):
    """Digits, some more common than others."""
    digits = random.choice(10, (count, characters), p=np.arange(10, 20) / 145)
    return digits @ 10 ** np.arange(characters)


def table(parts, characters):
    """From (site, day, times, plates)."""
    rows = [
        pd.DataFrame({"site": site, "time": DATES[day] + times.astype("m8[s]"), "plate": codes})[
            (times >= OPENS) & (times < CLOSES)
        ]
        for site, day, times, codes in parts
    ]
    survey = pd.concat(rows).sort_values(["site", "time"], ignore_index=True)
    return survey.assign(plate=survey["plate"].astype(str).str.zfill(characters))


def recurring_survey(seed, sites="ABC", vehicles=2500, characters=4, day_sd=0.0):
    """Recurrence is exactly the paper's line. `day_sd` varies each day's share of strangers.

    Drivers come for good, for a run of 20 weekdays, for one week, or on one day of the week.
    """
    random, parts = np.random.default_rng(seed), []
    level, slope, other_week, same_day = (value / 100 for value in RECURRENCE.values())
    kinds = [(level + slope * _TENURE + other_week, WEEKDAYS >= 0)]
    for first in range(1 - _TENURE, WEEKDAYS[-1] + 1):
        kinds.append((-slope, (first <= WEEKDAYS) & (first + _TENURE > WEEKDAYS)))
    kinds += [(-other_week, week == WEEKDAYS // 5) for week in range(4)]
    kinds += [(same_day, weekday == WEEKDAYS % 5) for weekday in range(5)]
    turnout = 1 + day_sd * random.standard_normal(len(DATES))
    for site in sites:
        sizes = [random.poisson(vehicles * share / _ATTENDANCE**2) for share, _ in kinds]
        due = np.repeat([days for _, days in kinds], sizes, axis=0)
        codes, habits = plates(random, len(due), characters), random.random(len(due))
        regulars = (level + same_day) / _ATTENDANCE
        for day in range(len(DATES)):
            came = due[:, day] & (random.random(len(due)) < _ATTENDANCE * turnout[day])
            shares = (habits[came] + 0.05 * random.standard_normal(came.sum())) % 1
            strangers = random.poisson(vehicles * (1 - regulars * turnout[day]))
            times = OPENS + (CLOSES - OPENS) * np.append(shares, random.random(strangers))
            parts.append(
                (site, day, times, np.append(codes[came], plates(random, strangers, characters)))
            )
    return table(parts, characters)


def closure_survey(seed, characters=4, day_sd=0.03, strangers=600):
    """Journeys from C to A and from E to K, and drivers who switch from A to K between days.

    The planted flows are of the first hour, which trimming leaves. Flows vary by `day_sd` from day
    to day at all sites together, and times by twice as much, or four times on a closed day.
    """
    random, parts = np.random.default_rng(seed), []
    terms = np.column_stack([np.ones(len(DATES)), LASTED > 0, LASTED])
    for day in range(len(DATES)):
        weather = 1 + day_sd * random.standard_normal()
        for first, second in (("C", "A"), ("E", "K")):
            flow = terms[day] @ JOURNEYS[first, second, "journeys"]
            mean = terms[day] @ JOURNEYS[first, second, "mean_travel_time_s"]
            mean *= 1 + 2 * day_sd * (1 + (LASTED[day] > 0)) * random.standard_normal()
            count = random.poisson(1.75 * flow * weather)
            left, codes = (
                random.uniform(OPENS - 900, CLOSES, count),
                plates(random, count, characters),
            )
            arrived = left + random.gamma(40, mean / 40, count)
            parts += [(first, day, left, codes), (second, day, arrived, codes)]
        for site in "ACEK":
            count = random.poisson(strangers * weather)
            times = random.uniform(OPENS, CLOSES, count)
            parts.append((site, day, times, plates(random, count, characters)))
    means = list(REROUTING.values())
    expected = (terms @ means[:3])[:, None] + terms[:, 1:] @ means[3:]
    counts = random.poisson(expected * (1 - np.eye(len(DATES))))
    first, second = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(DATES))
    codes, times = plates(random, len(first), characters), random.uniform(30000, 31200, len(first))
    for day in range(len(DATES)):
        for site, days in (("A", first), ("K", second)):
            parts.append((site, day, times[days == day], codes[days == day]))
    return table(parts, characters)
