"""Configurations, and the ways in which files are saved or broken."""

import gzip

import pytest

from sliproad.sim.scenario_files.sumo import xml_files

NAMED = '<routes><trip id="Straße" depart="0" from="a" to="c"/></routes>'


def test_a_silent_configuration_runs_in_steps_of_a_second_until_the_road_is_empty(sample):
    time = sample().time
    assert (time.start, time.end, time.step) == (0, None, 1)
    assert sample.warnings == ()


def test_options_are_read_under_their_synonyms_and_with_clock_times(sample):
    scenario = sample(
        options='<b v="7:00:30"/><time><e value="1:01:00:00"/></time>'
        '<step-length>0.25</step-length><srand value="42"/>'
    )
    assert (scenario.time.start, scenario.time.end, scenario.time.step) == (25230, 90000, 0.25)
    assert scenario.seed == 42


def test_an_end_of_minus_one_is_no_end(sample):
    assert sample(options='<end value="-1"/>').time.end is None


def test_a_step_and_an_end_beyond_our_range_are_clipped_with_a_warning(sample):
    time = sample(options='<step-length value="2"/><end value="1e9"/>').time
    assert (time.step, time.end) == (1, 31 * 86400)
    assert sample.warnings == (
        "Clipped to the range that Sliproad allows: end (1), step-length (1).",
    )


def test_only_options_that_change_traffic_are_warned_of(sample):
    sample(
        options='<tripinfo-output value="t.xml"/><gui-settings-file value="none.xml"/>'
        '<time-to-teleport value="-1"/><lateral-resolution value="0.8"/>'
    )
    assert sample.warnings == (
        "Not supported, so left out of the SUMO import: option lateral-resolution (1).",
    )


@pytest.mark.parametrize("spelling", ["in/my (2).xml", "in/my%20(2).xml", r".\in\my (2).xml"])
def test_file_lists_may_hold_spaces_escapes_and_backslashes(sample, spelling):
    config = sample.write()
    (sample.folder / "in").mkdir()
    (sample.folder / "in" / "my (2).xml").write_text(NAMED, encoding="utf-8")
    config.write_text(config.read_text().replace("road.rou.xml", f"road.rou.xml , {spelling},"))
    assert list(sample.read().trips) == ["t", "Straße"]


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(NAMED.encode(), mtime=0),
        NAMED.encode("utf-8-sig"),
        NAMED.encode("utf-16"),
        f"\ufeff{NAMED}".encode("utf-16-be"),
        f'<?xml version="1.0" encoding="UTF-8"?>{NAMED}'.encode("utf-16"),
        f'<?xml version="1.0" encoding="UTF-16"?>{NAMED}'.encode(),
        f"<?xml version='1.0' encoding='windows-1252'?>\r\n{NAMED}".encode("cp1252"),
        f'\n<?xml version="1.0" encoding="GB18030"?>{NAMED}'.encode("gb18030"),
    ],
    ids=range(8),
)
def test_packing_and_encoding_do_not_change_what_is_read(sample, data):
    sample.write()
    (sample.folder / "road.rou.xml").write_bytes(data)
    assert list(sample.read().trips) == ["Straße"]


def test_an_include_is_relative_to_its_own_file(sample):
    (sample.folder / "in").mkdir()
    (sample.folder / "in" / "outer.xml").write_text('<routes><include href="inner.xml"/></routes>')
    (sample.folder / "in" / "inner.xml").write_text(NAMED, encoding="utf-8")
    assert list(sample('<include href="in/outer.xml"/>').trips) == ["Straße"]


def test_a_bare_network_is_a_road_without_traffic(sample):
    sample.write()
    assert list(sample.read("road.net.xml").links) == ["a", "ramp", "b", "c"]
    assert "no traffic" in sample.warnings[0]


def test_a_route_file_is_not_a_scenario(sample):
    sample.write()
    assert "<routes> names no net-file" in sample.refusal("road.rou.xml")


def test_a_missing_file_is_reported_where_it_is_named(sample):
    sample.write()
    (sample.folder / "road.add.xml").unlink()
    assert "road.sumocfg: line 3: option: there is no file" in sample.refusal()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"<routes>\n<trip>\n</routes>", "line 3: not valid XML: <trip> of line 2 is not closed"),
        (b"<routes>\n<trip id=1/>", "line 2: not valid XML"),
        (gzip.compress(NAMED.encode(), mtime=0)[:-12], "cut short"),
        (b'<!DOCTYPE r [<!ENTITY a "b"><!ENTITY c "&a;&a;">]><r>&c;</r>', "line 1: XML entities"),
        (b"<a>" * 10_000, "nested more than 50 deep"),
        (b'<routes><include href="road.rou.xml"/></routes>', "includes itself"),
    ],
    ids=range(7),
)
def test_a_broken_file_is_refused_by_name_and_cause(sample, data, cause):
    sample.write()
    (sample.folder / "road.rou.xml").write_bytes(data)
    message = sample.refusal()
    assert message.startswith(str(sample.folder / "road.rou.xml"))
    assert cause in message


def test_a_small_file_that_unpacks_beyond_the_limit_is_refused(sample, monkeypatch):
    monkeypatch.setattr(xml_files, "MOST_BYTES", 100_000)
    sample.write()
    (sample.folder / "road.rou.xml").write_bytes(gzip.compress(b"<routes>" + b" " * 200_000))
    assert "road.rou.xml: is too large" in sample.refusal()


def test_includes_that_multiply_are_refused(sample):
    for level in range(20):
        twice = f'<include href="{level + 1}.xml"/>' * 2
        (sample.folder / f"{level}.xml").write_text(f"<routes>{twice}</routes>")
    (sample.folder / "20.xml").write_text("<routes/>")
    sample.write('<include href="0.xml"/>')
    assert "files at most" in sample.refusal()
