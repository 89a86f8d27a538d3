"""What the report shows of junctions and signals."""

import pytest

import sliproad
from sliproad.report.directions import find_directions
from sliproad.report.main_road import find_main_road
from sliproad.report.run.report import run_report

SHORT = {"time.end": "07:33"}
SIGNALS = {"mill-lane": 300, "market-street": 720, "station-road": 1230, "park-avenue": 1600}


@pytest.mark.parametrize("heading", ["east", "west"])
def test_each_direction_has_its_stop_lines_just_before_the_junctions(heading):
    results = sliproad.run("arterial", overrides=SHORT | {"corridor.heading": heading})
    road = find_main_road(results.cells, results._network)
    groups = ["eastbound", "westbound"][:: 1 if heading == "east" else -1]
    directions = find_directions(results._network, road)
    for direction, group, sense in zip(directions, groups, (1, -1), strict=True):
        assert {(line.signal, line.group) for line in direction.stop_lines} == {
            (name, group) for name in SIGNALS
        }
        for line in direction.stop_lines:
            assert 5 < sense * (SIGNALS[line.signal] - line.distance) < 20


def test_the_report_shows_junctions_and_greens_as_far_as_the_results_allow(tmp_path):
    sliproad.run("arterial", overrides=SHORT, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("Worst movement", "driving down the plot", "Delay per person"):
        assert words in page
    assert "Worst movement" in run_report(sliproad.open_results(tmp_path / "out"))
    fluid = run_report(sliproad.run("arterial", overrides=SHORT, model="ltm"))
    assert "Time and distance" in fluid
    assert "Worst movement" not in fluid
