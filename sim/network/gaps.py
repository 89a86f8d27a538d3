"""Critical gaps and follow-up times, where a connection states none.

They are the Highway Capacity Manual's for cars on the level: chapter 19 at lights, 20 at two-way
stops, 21 at all-way stops and 22 at roundabouts.
"""

from collections import defaultdict

from sliproad.sim.network.conflicts import Conflict, all_way_stops, is_on_ring
from sliproad.sim.network.network import Join, Network
from sliproad.sim.scenario.roads import ROUNDABOUT_GAPS

_AT_LIGHTS, _OFF_MAJOR = (4.5, 2.5), (4.1, 2.2)
_FROM_MINOR = {"near": (6.2, 6.9, 3.3), "through": (6.5, 6.5, 4.0), "far": (7.1, 7.5, 3.5)}
"""The critical gap at a major road of one lane each way, that at a wider one, and the follow-up."""
_AT_A_TEE = 0.7
"""A turn across needs so much less where no minor road faces it."""
_ALL_WAY = {"near": 3.3, "through": 3.9, "far": 4.1}


class Gaps:
    """`gaps[join]` is its critical gap and its follow-up time, in seconds."""

    def __init__(self, network: Network) -> None:
        self._network, self._all_way = network, all_way_stops(network)
        self._foes: dict[Join, dict[Join, Conflict]] = defaultdict(dict)
        for conflict in network.conflicts:
            for own, foe in ((conflict.one, conflict.other), (conflict.other, conflict.one)):
                if own.yields:
                    self._foes[own.join][foe.join] = conflict

    def __getitem__(self, join: Join) -> tuple[float, float]:
        (gap, follow_up), spec = self._usual(join), join.spec
        return (
            gap if spec.critical_gap is None else spec.critical_gap,
            follow_up if spec.follow_up is None else spec.follow_up,
        )

    def _usual(self, join: Join) -> tuple[float, float]:
        foes = self._foes[join]
        if join.spec.signal is not None:
            return _AT_LIGHTS
        turn = self._network.turn(join.source, join.target).replace("back", "far")
        if join.source.spec.to_node in self._all_way:
            return 0.0, _ALL_WAY[turn]
        if foes and is_on_ring(join.target) and all(foe.target is join.target for foe in foes):
            lanes = sorted({j.from_lane for j in join.source.joins if j.target is join.target})
            circulating = len({foe.from_lane for foe in foes})
            gaps = ROUNDABOUT_GAPS[min(len(lanes), 2), min(circulating, 2)]
            return gaps[min(lanes.index(join.from_lane), 1)]
        oncoming = [conflict.oncoming for conflict in foes.values()]
        if foes and all(oncoming) and not join.spec.stop:
            return _OFF_MAJOR
        if foes and all(conflict.merge for conflict in foes.values()):
            turn = "near"
        elif foes and turn == "near":
            turn = "through"
        narrow, wide, follow_up = _FROM_MINOR[turn]
        gap = wide if any(map(_has_several_lanes, foes)) else narrow
        return gap - _AT_A_TEE * (turn == "far" and not any(oncoming)), follow_up


def _has_several_lanes(join: Join) -> bool:
    return len({j.from_lane for j in join.source.joins if j.target is join.target}) > 1
