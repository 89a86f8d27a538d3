"""Streams that give way, in the micro model and in `validate`."""

import json

import numpy as np
import pandas as pd
import pytest
import tomlkit
from priority_delay import compare

import sliproad
from junctions import crossroads, harders
from sliproad.calibration.priority.comparison import MinorStreams
from sliproad.calibration.priority.tally import micro_model, run_and_tally
from sliproad.cli import app
from sliproad.sim.simulation import Simulation
from support import freeway

QUICK = {"against": "ctm", "fit": "none", "replications": 2, "workers": 1}


def streams_of(scenario):
    streams = MinorStreams(Simulation(scenario)._network)
    ends = [(movement.source.id, movement.target.id) for movement in streams.movements]
    return [{ends[number] for number in stream.movements} for stream in streams.all]


@pytest.mark.parametrize("way", ["south-north", "south-east"])
def test_queuing_delay_is_within_20_per_cent_or_3_s_of_equation_13(way):
    stream = compare(way, 0.5, runs=30)
    assert stream["micro_delay_s"]["mean"] == pytest.approx(stream["a2_delay_s"], rel=0.2, abs=3)


def test_the_queue_at_a_red_light_is_the_deterministic_one_even_beyond_the_network():
    scenario = crossroads({"west-east": 900}, 20, "west", signal="s")
    scenario["signals"] = {"s": {"phases": [{"duration": 3600, "state": "r"}], "as_written": True}}
    scenario["flows"]["west-east"]["arrivals"] = "regular"
    simulation = Simulation(scenario)
    tally = run_and_tally(simulation, [1000])
    assert simulation.results().summary["vehicles"]["waiting"] > 100
    late = 1000 - np.arange(0, 1000, 4) - 392 / (50 / 3.6)
    assert tally.queue.sum() == pytest.approx((late > 0).sum(), abs=1)
    assert tally.delay.sum() == pytest.approx(late[late > 0].sum(), rel=0.001)  # desired speeds
    assert micro_model(simulation).movements[tally.queue.argmax()].target.id == "to-east"


def test_movements_form_one_stream_only_if_they_share_lanes_and_have_no_lights():
    scenario = crossroads({"south-north": 100}, 5, "south", give_way=True)
    assert {("from-south", f"to-{arm}") for arm in ("west", "north", "east")} in streams_of(
        scenario
    )
    scenario["links"]["from-west"]["lanes"] = 2
    assert {("from-west", "to-north")} in streams_of(scenario)
    lit = crossroads({"south-north": 100}, 5, "south", give_way=True, signal="s")
    assert not streams_of(lit | {"signals": {"s": {"phases": [{"duration": 60, "state": "g"}]}}})


def test_validate_shows_a_stream_in_the_summary_a_table_the_terminal_and_the_report(
    tmp_path, capsys
):
    scenario = crossroads({"west-east": 500, "south-north": 150}, 30, "south", give_way=True)
    scenario = json.loads(json.dumps(scenario).replace("from-south", "<b>007"))
    scenario["time"]["warm_up"] = "5 min"
    scenario["flows"]["west-east"]["arrivals"] = "regular"
    (tmp_path / "x.toml").write_text(tomlkit.dumps({"format": 1} | scenario))
    flags = [f"--{name}={value}" for name, value in (QUICK | {"out": tmp_path / "out"}).items()]
    app(["validate", str(tmp_path / "x.toml"), *flags], standalone_mode=False)
    found = json.loads((tmp_path / "out/summary.json").read_text())["priority"]
    (stream,) = found["streams"]
    assert (found["begin_s"], found["end_s"], stream["to"]) == (300, 1800, ["to-north"])
    # The count of the priority flow may be out by a vehicle or two in 200.
    assert stream["harders_capacity_veh_h"] == pytest.approx(harders(500, 6.5, 4), rel=0.01)
    table = pd.read_csv(tmp_path / "out/priority.csv")
    assert table.loc[0, "micro_delay_high_s"] == pytest.approx(
        stream["micro_delay_s"]["high"], abs=1e-4
    )
    assert "<b>007" in capsys.readouterr().out
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;007 → to-north" in page and "<b>007" not in page


@pytest.mark.parametrize(
    "scenario", [freeway("5 min"), crossroads({"west-east": 500}, 5, "south", give_way=True)]
)
def test_validate_adds_nothing_where_nobody_gives_way(scenario):
    results = sliproad.validate(scenario, **QUICK)
    assert "priority" not in results.summary and "priority" not in results.tables
