"""A plan of lanes, as the models see it."""

from collections.abc import Iterable

LanePlan = tuple[tuple[float, int], ...]
"""(From when, lanes of the first direction), in order of time. The other has the rest."""


def plan_of(begins: Iterable[float], lanes: Iterable[int]) -> LanePlan:
    """Without the periods in which nothing changes."""
    plan: list[tuple[float, int]] = []
    for begin, count in zip(begins, lanes, strict=True):
        if not plan or count != plan[-1][1]:
            plan.append((float(begin), int(count)))
    return tuple(plan)


def during(plan: LanePlan, start: float, end: float) -> LanePlan:
    """The part that bears on a period. Its first split also holds before its time."""
    begun = [lanes for begin, lanes in plan if begin <= start] or [plan[0][1]]
    steps = [(start, begun[-1]), *(step for step in plan if start < step[0] < end)]
    return plan_of(*zip(*steps, strict=True))
