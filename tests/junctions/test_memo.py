"""Remembered answers are those of the very same arguments and owner."""

import numpy as np

from sliproad.sim.memo import remembering


class Scale:
    def __init__(self, factor):
        self.factor, self.calls = factor, 0

    @remembering
    def total(self, values, extra):
        self.calls += 1
        return self.factor * values.sum() + extra


def test_only_the_same_question_to_the_same_owner_is_answered_from_memory():
    double, values = Scale(2), np.array([1.0, 2.0])
    assert [double.total(values.copy(), extra) for extra in (0, 1, 0)] == [6, 7, 6]
    assert double.calls == 2
    assert Scale(3).total(values, 0) == 9
    values[0] = 5.0
    assert double.total(values, 0) == 14
