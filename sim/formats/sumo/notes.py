"""Collects what the import leaves out or changes, and words it as a few warnings."""

import re
from collections import Counter
from collections.abc import Set

from sliproad.sim.formats.sumo.element import Element
from sliproad.sim.formats.sumo.inert import INERT_ATTRIBUTES

# Other parameters are free-form labels, devices that only measure, or read elsewhere.
_ACTIVE_PARAMETER = re.compile(
    r"""(has|device)\.(?!ssm|emissions|fcd\.|tripinfo|vehroute|bt|rerouting\.(device|period|prob))
    | (junctionModel|carFollowModel|laneChangeModel|parking)\.""",
    re.VERBOSE,
)


class Notes:
    """Counts by kind, so that a thousand stops make one entry."""

    def __init__(self) -> None:
        self._left_out: Counter[str] = Counter()
        self._replaced: Counter[str] = Counter()
        self._clipped: Counter[str] = Counter()
        self._remarks: list[str] = []

    def leave_out(self, what: str) -> None:
        """Record something that has no counterpart."""
        self._left_out[what] += 1

    def replace(self, what: str) -> None:
        """Record something that runs as its nearest counterpart."""
        self._replaced[what] += 1

    def remark(self, sentence: str) -> None:
        """Record a warning of its own."""
        self._remarks.append(sentence)

    def clip(self, what: str, value: float, low: float, high: float) -> float:
        """`value` brought into a scenario's range, on record if that changes it."""
        if low <= value <= high:
            return value
        self._clipped[what] += 1
        return low if value < low else high

    def leave_out_rest(
        self, element: Element, attributes: Set[str], children: Set[str] = frozenset()
    ) -> None:
        """Record all of an element but the attributes and children that are dealt with."""
        inert = INERT_ATTRIBUTES.get(element.tag, ())
        for key in element.attributes:
            if key not in attributes and key not in inert:
                self.leave_out(f"{key} of <{element.tag}>")
        for child in element.children:
            if child.tag != "param":
                if child.tag not in children:
                    self.leave_out(f"<{child.tag}>")
            elif _ACTIVE_PARAMETER.match(child.get("key")):
                self.leave_out(f"parameter {child.get('key')}")

    def warnings(self) -> tuple[str, ...]:
        """A sentence for each kind of note there is."""
        lists = (
            ("Not supported, so left out of the SUMO import", self._left_out),
            ("Replaced by the nearest that Sliproad has", self._replaced),
            ("Clipped to the range that Sliproad allows", self._clipped),
        )
        listed = [
            f"{heading}: {', '.join(f'{what} ({n})' for what, n in sorted(counts.items()))}."
            for heading, counts in lists
            if counts
        ]
        return (*listed, *self._remarks)
