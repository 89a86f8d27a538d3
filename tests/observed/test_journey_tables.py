"""Journey times keep their times of day, whatever the header. Generated files."""

import pytest

from sliproad.calibration.data.journeys import read_journeys
from sliproad.sim.errors import InputError
from sliproad.study.context import table_options


@pytest.fixture
def begins(tmp_path):
    def begins(header, first, second, **reading):
        text = f"From,To,{header},Travel Time (s)\na,b,{first},300\na,b,{second},600\n"
        (tmp_path / "a.csv").write_text(text)
        return read_journeys(tmp_path / "a.csv", table_options(reading)).rows["begin"] / 3600

    return begins


@pytest.mark.parametrize(
    "column",
    [
        ("Timestamp", "2024-05-14 07:00", "2024-05-14 08:00"),
        ("Departure Time", "07:00", "08:00"),
        ("Period", "07:00-08:00", "08:00-09:00"),
        ("Time", "07:00-08:00", "08:00-09:00"),
    ],
)
def test_a_peak_is_not_spread_over_the_whole_run(begins, column):
    assert list(begins(*column)) == [7, 8]


@pytest.mark.parametrize("header", ["Period Ending", "End Time", "Abfahrt"])
def test_times_that_may_not_be_beginnings_are_asked_about(begins, header):
    with pytest.raises(InputError, match=f"'{header}' holds times.*--column begin=HEADER"):
        begins(header, "07:00", "08:00")
    assert begins(header, "07:00", "08:00", columns={"begin": "none"}).isna().all()


def test_other_durations_are_no_times_of_day(begins):
    assert begins("Max Travel Time", "6:10", "12:30").isna().all()
