"""What the report says, read from its HTML."""

import base64
import html
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

import sliproad
from sliproad.report.figures import signed
from sliproad.report.main_road import find_main_road
from sliproad.report.page import Section, Table, framed, warned
from sliproad.report.plots import lines, plot
from sliproad.report.run.heat_map import find_focus
from sliproad.report.run.report import run_report
from sliproad.report.space_time import SpeedField
from sliproad.report.tables import table
from support import locking_ring

ROAD = """
format = 1
time.duration = "15 min"
[corridor]
length = "3 km"
lanes = 2
speed_limit = "100 km/h"
"""

FORK = """
format = 1
time.duration = "5 min"
[links]
in = { from = "a", to = "b", length = 500, speed_limit = "50 km/h" }
quiet = { from = "b", to = "c", length = 900, speed_limit = "50 km/h" }
busy = { from = "b", to = "d", length = 300, speed_limit = "50 km/h" }
[flows]
few = { links = ["in", "quiet"], flow = "60 veh/h", arrivals = "regular" }
many = { links = ["in", "busy"], flow = "900 veh/h", arrivals = "regular" }
"""

BYPASS = """
format = 1
time.duration = "2 min"
flows.all = { links = ["in", "main", "out"], flow = "900 veh/h" }
[links]
in = { from = "a", to = "b", length = 200, speed_limit = "50 km/h", chainage = 0 }
main = { from = "b", to = "c", length = 300, speed_limit = "50 km/h", chainage = 200 }
out = { from = "c", to = "d", length = 200, speed_limit = "50 km/h", chainage = 500 }
away = { from = "b", to = "e", length = 250, speed_limit = "50 km/h" }
back = { from = "e", to = "c", length = 250, speed_limit = "50 km/h" }
"""


RING = """
format = 1
time.duration = "2 min"
flows.cars = { links = ["ring", "ring", "ring"], flow = "600 veh/h" }
[links.ring]
from = "a"
to = "a"
speed_limit = "50 km/h"
shape = [[0, 0], [100, 0], [100, 100], [0, 100], [0, 0]]
"""


def headings(page):
    return [html.unescape(title) for title in re.findall(r"<h2>(.*?)</h2>", page)]


def lettering(page):
    """The text inside the plots. Parsing also shows that each is well formed."""
    pictures = re.findall(r'src="data:image/svg\+xml;base64,(.*?)"', page)
    trees = [ElementTree.fromstring(base64.b64decode(picture)) for picture in pictures]
    return {text.text for tree in trees for text in tree.iterfind(".//{*}text")}


def test_the_report_accounts_for_every_vehicle(run_text):
    # One every 6 s from the start, the last at 894 s.
    flow = 'arrivals = "regular"\nflow = { "00:00" = "600 veh/h", "00:14:57" = 0 }'
    page = run_report(run_text(ROAD + flow))
    balance = r"150 vehicles demanded = (\d+) arrived \+ (\d+) on the road \+ (\d+) waiting"
    assert sum(map(int, re.search(balance, page).groups())) == 150


def test_a_ramps_name_is_lettered_in_the_plots_as_typed(metered, names):
    assert names.ramp in lettering(run_report(metered))


def test_any_name_can_go_into_a_legend():
    labels = ["_north", "$x^$", "東名"]
    with plot(section := Section(""), "") as axes:
        lines(axes, dict.fromkeys(labels, pd.Series([0, 1])))
    assert [label for label, _ in section.blocks[0].legend] == labels


def test_a_section_with_nothing_to_show_is_left_out():
    sections = [None, Section("Empty", note="A note"), Section("No rows", [Table(["Site"], [])])]
    assert headings(framed({"version": "1", "warnings": []}, "Subject", sections)) == []


def test_a_run_without_vehicles_says_so_and_draws_nothing(run_text):
    page = run_report(run_text(ROAD))
    assert "No vehicle set out" in page
    assert "<img" not in page


def test_reopened_results_lack_only_what_needs_single_vehicles(metered, tmp_path):
    sliproad.save(metered, tmp_path / "out", report=False)
    reopened = headings(run_report(sliproad.open_results(tmp_path / "out")))
    assert set(headings(run_report(metered))) - set(reopened) == {"Trajectories", "Replay"}


def test_gridlock_comes_first_with_its_place_and_time():
    page = run_report(sliproad.run(locking_ring("20 min")))
    assert headings(page)[0].startswith("Gridlock from 00:0")
    assert ">ring-0<" in page.partition("</aside>")[0]


def test_a_ring_is_its_own_main_road(run_text):
    results = run_text(RING)
    assert find_main_road(results.cells, results._replay.network).extent == (0, 400)
    assert {"Trajectories", "Replay"} <= set(headings(run_report(results)))


def test_a_bypass_leaves_by_its_first_link_and_returns_by_its_last(run_text):
    results = run_text(BYPASS)
    road = find_main_road(results.cells, results._replay.network)
    assert road.landmarks == [(200, "exit", "away"), (500, "entry", "back")]


def test_the_main_road_follows_the_traffic_rather_than_the_longer_branch(run_text):
    results = run_text(FORK)
    road = find_main_road(results.cells, results._replay.network)
    assert road.starts == {"in": 0, "busy": 500}
    assert road.landmarks == [(500, "exit", "quiet")]


def test_a_through_lane_keeps_its_track_beside_an_acceleration_lane(metered):
    network = metered._replay.network
    _, track = find_main_road(metered.cells, network).lanes(network)
    main = [link for link in network.links.values() if link.spec.chainage is not None]
    assert [len(link.lanes) for link in main] == [2, 3, 2]
    assert {track[link.first_lane + len(link.lanes) - 1] for link in main} == {1}


def test_the_close_look_is_at_an_overloaded_lane_drop(run_text):
    results = run_text(ROAD + 'flow = "3200 veh/h"\nsegments.drop = { from = "2 km", lanes = 1 }')
    network = results._replay.network
    field = SpeedField.along(find_main_road(results.cells, network), results.cells)
    focus = find_focus(network, field)
    assert focus.congested
    assert focus.distance == pytest.approx(2000, abs=400)  # drivers merge some way before the end


@pytest.mark.parametrize("values", [[1, 1e-4, 1e-9], [2, 3, 12]])
def test_a_logarithmic_axis_shows_numbers_and_not_the_formulas_for_them(values):
    with plot(section := Section(""), "Gaps") as axes:
        axes.semilogy(values)
    uri = section.blocks[0].uri
    labels = re.findall(r">([^<>]+)</text>", base64.b64decode(uri.partition(",")[2]).decode())
    assert {"10", "0.0001"} & set(labels)
    assert not any("$" in label for label in labels)


def test_results_with_empty_cells_give_a_report_after_being_read_back(tmp_path):
    sliproad.run("incident", overrides={"time.end": "07:25"}, out=tmp_path / "a", report=False)
    results = sliproad.open_results(tmp_path / "a")
    assert results.events["detail"].fillna("").eq("").any()
    sliproad.save(results, tmp_path / "b")
    assert "lifted" in (tmp_path / "b" / "report.html").read_text(encoding="utf-8")


def test_every_page_names_its_variant_and_counts_the_warnings_that_it_leaves_out():
    summary = {"version": "1", "variant": "wet", "warnings": [f"No. {n}" for n in range(32)]}
    page = framed(summary, "Subject", [])
    assert "<dt>Variant</dt><dd>wet</dd>" in page
    assert "No. 29" in page and "2 more are in summary.json" in page


def test_a_table_writes_each_kind_of_column_and_counts_the_rows_that_it_leaves_out():
    sites = {name: {"delay": {"mean": 1234.56}, "change": 2} for name in ("x" * 500, "b", "c")}
    columns = [("Site", "name"), ("Delay", "delay.mean", 1), ("Change", "change", signed, 0)]
    made = table(sites, [*columns, ("Fields", len)], most=2, rest_in="sites.csv")
    assert made.rows[1:] == [["b", "1,234.6", "+2", "3"]]
    assert made.rows[0][0].endswith("x…")
    assert (made.text_columns, made.note) == (1, "1 more are in sites.csv.")


def test_a_warning_that_has_a_notice_of_its_own_is_not_repeated():
    summary = {"version": "1", "warnings": ["Stopped short.", "Another."]}
    page = framed(summary, "Subject", [], notices=[warned(["Stopped short."], "Not converged")])
    assert headings(page) == ["Not converged", "Warnings"]
    assert page.count("Stopped short.") == page.count("Another.") == 1


def test_a_change_that_rounds_to_nothing_has_no_sign():
    values = [0.04, -0.04, 1000, -0.06, None]
    assert [signed(value) for value in values] == ["0.0", "0.0", "+1,000.0", "−0.1", "–"]
