"""The replay as a section of a page."""

import pandas as pd

from sliproad.report.main_road import MainRoad
from sliproad.report.page import Scale, Section, Text, Widget
from sliproad.report.plots import LIGHT_COLOURS
from sliproad.report.replay.layout import Layout
from sliproad.report.replay.lights import light_columns
from sliproad.report.replay.packing import pack
from sliproad.sim.results.replay import Replay
from sliproad.sim.scenario.roads import LANE_WIDTH
from sliproad.sim.units import KM_H

_MOST_BYTES = 9_000_000
"""What the rest of a page leaves of 15 MB."""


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
    return Section("Replay", [player, Text(hint, quiet=True)], lead)
