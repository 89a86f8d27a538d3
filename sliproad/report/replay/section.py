"""The replay as a section of a page.

`traffic.js` and `lights.js` unpack its numbers. Each column is 32-bit integers, stored as
differences from the one before. Rows go vehicle by vehicle, so the differences are small. They are
folded to be positive and their bytes are grouped by significance, which leaves zlib long runs of
zeros.
"""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd

from sliproad.report.figures import shortened
from sliproad.report.main_road import MainRoad
from sliproad.report.page import Scale, Section, Text, Widget
from sliproad.report.plots import LIGHT_COLOURS
from sliproad.sim.network.geometry import Line, points_along
from sliproad.sim.network.network import Network
from sliproad.sim.results.results import Replay
from sliproad.sim.scenario.roads import LANE_WIDTH
from sliproad.sim.units import KM_H

_MOST_BYTES = 9_000_000
"""What the rest of a page leaves of 15 MB."""
_UNITS = {
    "position": 0.2,
    "speed": 0.25,
    "length": 0.1,
    "laneLength": 0.1,
    "x": 0.1,
    "y": 0.1,
    "changeTime": 0.1,
}
"""What 1 stands for, in SI units, in the columns that are not counts."""
_UNKNOWN = len(LIGHT_COLOURS)
_FROM_THE_KERB = ("near", "through", "far", "back")
_THIN = 0.3
"""The most that a corridor's breadth may be of its length."""
_STRAIGHT = np.sin(np.radians(8))
_STRETCH = 3.0
_MOST_LABELS = 500
_MOST_POINTS = 400_000


class Layout:
    """The lanes' `shapes` in metres from the middle of the map, with y upwards."""

    def __init__(self, network: Network, road: MainRoad) -> None:
        self._network, self._road = network, road
        shapes = network.lane_shapes
        if sum(map(len, shapes)) > _MOST_POINTS:
            shapes = [shape[[0, len(shape) // 2, -1]] for shape in shapes]
        main = [shapes[network.links[name].first_lane] for name in road.starts]
        points, line = np.concatenate(shapes), np.concatenate(main)
        ahead = np.linalg.eigh(np.cov(line.T))[1][:, -1]
        ahead = ahead if (line[-1] - line[0]) @ ahead >= 0 else -ahead
        steps = np.concatenate([np.diff(shape, axis=0) for shape in main])
        if not steps[:, 1].any():
            ahead = np.array([1.0 if steps[:, 0].sum() >= 0 else -1.0, 0.0])
        turn = np.array([[ahead[0], -ahead[1]], [ahead[1], ahead[0]]])
        length, breadth = np.ptp(points @ turn, axis=0)
        self.thin = bool(breadth <= _THIN * length)
        turn = turn if self.thin else np.eye(2)
        middle = points.mean(axis=0)
        self.shapes: list[Line] = [(shape - middle) @ turn for shape in shapes]
        sideways, along = np.abs((steps @ turn)[:, 1]).sum(), np.hypot(*steps.T).sum()
        straight = self.thin and sideways <= _STRAIGHT * along
        crossed = any(node.radius for node in network.scenario.nodes.values())
        self.stretch = _STRETCH if straight and not crossed else 1.0
        """How much widths may be exaggerated. It would distort bends and junctions."""

    def point_at(self, distance: float) -> list[float]:
        """Where the main road's middle lane is, at a distance along it."""
        starts = self._road.starts
        name = max((n for n in starts if starts[n] <= distance), key=starts.__getitem__)
        link = self._network.links[name]
        shape = self.shapes[link.first_lane + len(link.lanes) // 2]
        return _along(shape, (distance - starts[name]) / link.length)

    def labels(self) -> list[dict[str, Any]]:
        """Names to write on the map, the most wanted first: meters, then ramps, then distances."""
        network, found = self._network, []
        for name, meter in network.scenario.meters.items():
            at = _along(self.shapes[network.link(meter.link, name).first_lane], 1)
            found.append({"text": f"{shortened(name, 30)} meter", "at": at, "onRoad": False})
        low, high = self._road.extent
        spacing = 500 * max(round((high - low) / 50_000), 1)
        posts = np.arange(np.ceil(low / spacing) * spacing, high, spacing)
        marks = [(m.distance, shortened(m.name, 30)) for m in self._road.landmarks[:_MOST_LABELS]]
        for distance, text in [*marks, *((post, f"{post / 1000:g} km") for post in posts)]:
            found.append({"text": text, "at": self.point_at(distance), "onRoad": True})
        return found[:_MOST_LABELS]


def replay_section(
    replay: Replay,
    road: MainRoad,
    time: float,
    distance: float,
    scale: Scale,
    signals: pd.DataFrame | None = None,
) -> Section:
    """A player that opens at a time, and at a distance along the main road."""
    layout = Layout(replay.network, road)
    packed = pack(replay, layout.shapes, light_columns(replay.network, signals))
    if len(packed["bytes"]) > _MOST_BYTES:
        return Section("Replay", [Text("The network is too large for a replay in this page.")])
    data = packed | {
        "start": replay.network.scenario.time.start,
        "interval": replay.interval,
        "openAt": time,
        "centre": layout.point_at(distance),
        "openWhole": replay.network.scenario.guideway is not None,
        "thin": layout.thin,
        "stretch": layout.stretch,
        "laneWidth": LANE_WIDTH,
        "labels": layout.labels(),
        "colours": list(scale.colours),
        "lightColours": list(LIGHT_COLOURS.values()),
        "topSpeed": scale.high * KM_H,
    }
    lead = f"Positions were recorded every {replay.interval:g} s, and are interpolated between."
    if replay.one_in > 1:
        lead += (
            f" Only one vehicle in {replay.one_in} is shown, so traffic is denser than it looks."
        )
    hint = (
        "Drag the map to move it, or pick a place on the overview. "
        "Zoom with the buttons, a pinch, or Ctrl and the wheel."
    )
    player = Widget("replay/player.html", {"data": data, "scale": scale})
    return Section("Replay", [player], lead, hint)


def pack(replay: Replay, shapes: list[Line], lights: dict[str, Any]) -> dict[str, Any]:
    """Rows, lanes and lights. `columns` gives the name, size and unit of each part of `bytes`."""
    network, order = replay.network, np.argsort(replay.trip, kind="stable")
    # Lanes of one link share a group. A path inside a junction is a group by itself.
    group = np.arange(network.lane_count)
    for link in network.links.values():
        group[link.first_lane : link.first_lane + len(link.lanes)] = link.first_lane
    ways = []
    for join in network.joins:
        start, end = join.source.first_lane + join.from_lane, join.target.first_lane + join.to_lane
        inner = join.inner_lane
        ways += [(start, end)] if inner is None else [(start, inner), (inner, end)]
    points = np.concatenate(shapes)
    columns: dict[str, Any] = {
        **{k: getattr(replay, k)[order] for k in ("trip", "frame", "lane", "position", "speed")},
        "length": replay.trip_length[replay.trip[order]],
        "laneLength": replay.lane_length[: network.lane_count],
        "laneGroup": group,
        "lanePoints": [len(shape) for shape in shapes],
        "x": points[:, 0],
        "y": points[:, 1],
        "wayFrom": [start for start, _ in ways],
        "wayTo": [end for _, end in ways],
        **lights,
    }
    planes = b"".join(_planes(values, _UNITS.get(name, 1)) for name, values in columns.items())
    return {
        "columns": [(name, len(values), _UNITS.get(name, 1)) for name, values in columns.items()],
        "bytes": base64.b64encode(zlib.compress(planes, 4)).decode(),
    }


def _planes(values: Any, unit: float) -> bytes:
    whole = np.rint(np.asarray(values, dtype=float) / unit).astype(np.int64)
    steps = np.diff(whole, prepend=0).astype(np.int32)
    folded = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    return bytes(folded.view(np.uint8).reshape(-1, 4).T.tobytes())


def light_columns(network: Network, signals: pd.DataFrame | None) -> dict[str, Any]:
    """Each light's changes, light by light, and the *heads*: a light at the end of a lane."""
    numbers: dict[Any, int] = {}
    counts, times, colours = [], [], []
    colour_of = {state: number for number, state in enumerate(LIGHT_COLOURS)}
    for light, rows in signals.groupby(["signal", "group"]) if signals is not None else ():
        numbers[light] = len(numbers)
        counts.append(len(rows) + 1)
        times += [*rows["begin_s"], rows["end_s"].max()]
        colours += [*rows["state"].map(colour_of), _UNKNOWN]
    groups = {name: signal.groups for name, signal in network.scenario.signals.items()}
    heads = []
    for join in network.joins:
        name, lane = join.spec.signal, join.source.first_lane + join.from_lane
        if name is not None and (light := (name, groups[name][join.spec.signal_index])) in numbers:
            place = _FROM_THE_KERB.index(network.turn(join.source, join.target))
            right_first = place if network.scenario.drive_on == "right" else -place
            heads.append((lane, right_first, numbers[light]))
    shown = list(dict.fromkeys((lane, light) for lane, _, light in sorted(heads)))
    return {
        "lightChanges": counts,
        "changeTime": np.array(times) - network.scenario.time.start,
        "changeColour": colours,
        "headLane": [lane for lane, _ in shown],
        "headLight": [light for _, light in shown],
    }


def _along(shape: Line, share: float) -> list[float]:
    return [round(float(at), 1) for at in points_along(shape, np.array([share]))[0]]
