"""Lays out the kernel's tables of junctions: each path's conflicts, stop lines and gaps."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from sliproad.sim.micro import state
from sliproad.sim.micro.state import NOBODY
from sliproad.sim.network.conflicts import Conflict, Side, all_way_stops, is_on_ring
from sliproad.sim.network.gaps import Gaps
from sliproad.sim.network.network import Join, Network
from sliproad.sim.records import table_of

_AT_A_RING, _ACROSS_ONCOMING, _JOINING, _CROSSING = 1.8, 1.5, 0.6, 0.0
"""By how many seconds the lag that a driver needs is shorter than the critical gap. A gap runs from
front to front, so some of it is gone when the way is clear. And the Manual's capacities are for
priority vehicles that may come at any headway, which leaves more long gaps than a lane of real ones
does. These allowances are fitted to give those capacities."""
_LEAST_INSIDE = 2.0
"""There is no waiting inside a junction on less path than this."""

_Meeting = tuple[Side, Side, Conflict]


class Paths:
    """Fills in `lanes` for each *controlled* path: one with a conflict or a stop sign."""

    def __init__(self, network: Network, lanes: Any, first_lights: dict[str, int]) -> None:
        meetings: dict[Join, list[_Meeting]] = defaultdict(list)
        for conflict in network.conflicts:
            one, other = conflict.one, conflict.other
            lit = one.join.spec.signal and other.join.spec.signal
            if not conflict.merge or one.yields or other.yields or lit:  # the rest just zip
                meetings[one.join].append((one, other, conflict))
                meetings[other.join].append((other, one, conflict))
        controlled = [join for join in network.joins if join in meetings or join.spec.stop]
        records: list[dict[str, Any]] = []
        gaps, all_way = Gaps(network), all_way_stops(network)
        keepers: dict[str, int | None] = {}
        for join in controlled:
            path, spec, own = lanes[join.inner_lane], join.spec, meetings[join]
            path.controlled, path.first_conflict = True, len(records)
            records += [_record(*meeting) for meeting in own]
            path.conflicts_end, path.wait_at = len(records), _wait_at(join, own)
            if spec.signal is not None:
                path.light = first_lights[spec.signal] + spec.signal_index
            crosses = any(not conflict.merge for _, _, conflict in own)
            yields = [conflict for side, _, conflict in own if side.yields]
            # A roundabout locks if it is ever full, so those on it keep going and others stay out.
            path.pushes_in = not is_on_ring(join.target)
            circulates = not path.pushes_in and not yields and spec.signal is None
            path.keeps_clear = spec.keep_clear and (crosses or bool(yields)) and not circulates
            path.critical_gap, path.follow_up = gaps[join]
            path.enters_ring = not path.pushes_in and bool(yields) and spec.signal is None
            path.least_lag = path.critical_gap - _allowance(path, own)
            minor = (spec.give_way or spec.stop) and spec.signal is None and not path.wait_at
            path.queue = join.source.first_lane + join.from_lane if minor else join.inner_lane
            node, path.arm = join.source.spec.to_node, join.source.index
            path.all_way = keepers.setdefault(node, join.inner_lane) if node in all_way else NOBODY
            path.stop_sign, path.visibility = spec.stop, max(spec.visibility, 2.0)
        self.numbers = np.array([join.inner_lane for join in controlled], dtype=np.int64)
        self.conflicts = table_of(state.ConflictZone, records)


def _allowance(path: Any, meetings: list[_Meeting]) -> float:
    yields = [conflict for own, _, conflict in meetings if own.yields]
    if path.enters_ring:
        # Side by side, two streams leave gaps that are more nearly random.
        lanes = {side.join.from_lane for own, side, _ in meetings if own.yields}
        return _AT_A_RING / math.sqrt(len(lanes))
    if all(conflict.oncoming for conflict in yields):
        return _ACROSS_ONCOMING
    return _JOINING if all(conflict.merge for conflict in yields) else _CROSSING


def _record(own: Side, foe: Side, conflict: Conflict) -> dict[str, Any]:
    spans = {"start": own.start, "end": own.end, "foe_start": foe.start, "foe_end": foe.end}
    return spans | {"foe_path": foe.join.inner_lane, "yields": own.yields, "merge": conflict.merge}


def _wait_at(join: Join, meetings: list[_Meeting]) -> float:
    """Short of every stream that it waits for there."""
    spec = join.spec
    minor = (spec.give_way or spec.stop) and spec.signal is None
    if spec.wait_inside is False or (spec.wait_inside is None and minor):
        return 0.0
    if isinstance(spec.wait_inside, float):
        place = min(spec.wait_inside, join.length)
        starts = [
            own.start for own, _, _ in meetings if own.yields and own.start + own.end > 2 * place
        ]
        starts += [own.start for own, _, conflict in meetings if own.yields and conflict.oncoming]
        place = min([place, *starts])
    else:
        starts = [own.start for own, _, conflict in meetings if own.yields and conflict.oncoming]
        place = min(starts, default=0.0)
    return place if place >= _LEAST_INSIDE else 0.0
