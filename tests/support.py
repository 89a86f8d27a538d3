"""Small scenarios and checks that several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sliproad
from sliproad.study.checks import checked_option
from sliproad.study.options import FieldData

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")

LAWS = ["idm+", "idm", "krauss", "gipps", "newell"]


def alike(law="idm+", **changes):
    """Cars that are all the same: 5 m long, 2 m apart at rest, with a time gap of 1.5 s."""
    car = {
        "law": law,
        "length": "5 m",
        "min_gap": "2 m",
        "time_gap": "1.5 s",
        "speed_factor": 1,
        "acceleration": "2 m/s2",
        "imperfection": 0,
        "start_delay": 0,
    }
    return {"car": car | changes}


def pure_newell():
    """Newell's rule with no bounds to speak of, which is the kinematic wave model."""
    return alike("newell", acceleration=100, deceleration=100, emergency_deceleration=100)


def freeway(duration="10 min", **corridor):
    """A scenario of one corridor."""
    road = {"length": "3 km", "lanes": 2, "speed_limit": "108 km/h", "flow": "1800 veh/h"}
    road = {key: value for key, value in (road | corridor).items() if value is not None}
    return {"time": {"duration": duration}, "corridor": road}


def link(start, end, length, speed_limit="20 m/s", **more):
    """A table for `links`."""
    return {"from": start, "to": end, "length": length, "speed_limit": speed_limit, **more}


def one_light(phases, flow, duration, length=2000, **more):
    """A single lane with a signal between the links `in` and `out`. It may stay red."""
    plan = [{"duration": duration, "state": state} for duration, state in phases]
    return {
        "time": {"duration": duration},
        "links": {"in": link("a", "b", length), "out": link("b", "c", 500)},
        "connections": [{"from": "in", "to": "out", "signal": "light"}],
        "signals": {"light": {"phases": plan, "as_written": True}},
        "flows": {"cars": {"origin": "in", "flow": flow, "arrivals": "regular"}},
        **more,
    }


def locking_ring(duration=None):
    """A ring of 180 m that fills, since nobody leaves it before thirty laps.

    Its cars queue bumper to bumper, so they cannot make room by closing up.
    """
    laps = {f"ring-{n}": link(f"n{n}", f"n{(n + 1) % 3}", 60) for n in range(3)}
    flow = {"links": ["in", *list(laps) * 30], "flow": {"0": "1500 veh/h", "600": 0}}
    links = laps | {"in": link("outside", "n0", 200)}
    tight = {"vehicle_types": {"car": {"min_gap": "0.1 m"}}}
    return {"time": {"duration": duration}, "links": links, "flows": {"laps": flow}, **tight}


def guideway_loop(flow="120 veh/h", fleet=12, minutes=60, **station):
    """A ring of 1,400 m with two stations. Everyone goes from a to b."""
    lengths = {"by-a": 200, "out": 500, "by-b": 200, "back": 500}
    links = {
        name: link(f"n{n}", f"n{(n + 1) % 4}", length, "15 m/s")
        for n, (name, length) in enumerate(lengths.items())
    }
    stations = {name: {"beside": f"by-{name}", "dwell": "10 s"} | station for name in "ab"}
    return {
        "time": {"duration": f"{minutes} min"},
        "guideway": {"fleet": fleet, "stations": stations},
        "links": links,
        "flows": {"ab": {"origin": "a", "destination": "b", "flow": flow}},
    }


def blind(seen):
    """A law for a driver who never brakes."""
    return 0.0


def closing_in(**safety):
    """A blind driver at 20 m/s, 100 m behind one at 10 m/s."""
    start = {"origin": "road", "depart": 0}
    return {
        "time": {"duration": 60, "step": 0.1},
        "links": {"road": link("a", "b", 2000)},
        "vehicle_types": alike(blind),
        "safety": safety,
        "trips": {
            "slow": start | {"entry_position": 205, "entry_speed": "10 m/s"},
            "fast": start | {"entry_position": 100, "entry_speed": "20 m/s"},
        },
    }


class Alarm(sliproad.Controller):
    """Keeps the alarm `busy` on from `begin` until `end`, in seconds."""

    begin: float
    end: float

    def start(self, road):
        road.set_alarm("busy", False)

    def control(self, road):
        road.set_alarm("busy", self.begin <= road.time < self.end)


def least_gap(rows):
    """The least gap between neighbours in any lane, at any time in some trajectories."""
    rows = rows.sort_values(["time_s", "link", "lane", "position_m"])
    ahead = rows.shift(-1)
    together = (ahead[["time_s", "link", "lane"]] == rows[["time_s", "link", "lane"]]).all(axis=1)
    gaps = (ahead["position_m"] - ahead["length_m"] - rows["position_m"])[together]
    return gaps.min() if len(gaps) else np.inf


def sliproad_command(*arguments, cwd, **environment):
    """Run the command line as a user would."""
    return subprocess.run(
        [sys.executable, "-m", "sliproad", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


def field_data(**given):
    """The options of `validate` that say what its field data are, as it would be given them."""
    hints = FieldData.__annotations__
    return dict.fromkeys(hints) | {
        name: checked_option(f"--{name.replace('_', '-')}", hints[name], value)
        for name, value in given.items()
        if value is not None
    }
