"""A method that updates its attributes in place takes the same steps as one that does not."""

from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

import lrsolvers as lr


class Slot:
    def __init__(self, array):
        self.array = array


def view_and_base(array):
    base = np.stack([array, array])
    return base[1].T, base


#: How the array is kept; how it is found for writing; and for reading.
HOLDERS = {
    "attribute": (lambda array: array, lambda held: held, None),
    "list": (lambda array: [array], lambda held: held[0], None),
    "deque": (lambda array: deque([array], 1), lambda held: held[0], None),
    "nested": (lambda array: {"a": (array,)}, lambda held: held["a"][0], None),
    "namespace": (lambda array: SimpleNamespace(array=array), lambda held: held.array, None),
    "object": (Slot, lambda held: held.array, None),
    "view": (view_and_base, lambda held: held[0].T, lambda held: held[1][1]),
}


class AdamsBashforth(lr.Integrator):
    order, low_rank, previous_step = 2, False, None

    def __init__(self, holder):
        self.holder, self.held = holder, HOLDERS[holder or "attribute"][0](np.zeros((8, 8)))

    def step(self, run, t, h, X):
        _, for_writing, for_reading = HOLDERS[self.holder or "attribute"]
        slope = run.linear(X) + run.G(t, X)
        change = slope - (for_reading or for_writing)(self.held)
        weight = h / 2 / self.previous_step if self.previous_step else 0
        if self.holder:
            for_writing(self.held)[...] = slope
        else:
            self.held = slope
        self.previous_step = h
        return X + h * (slope + weight * change)


@pytest.mark.parametrize("holder", HOLDERS)
def test_trial_steps_do_not_share_an_array(holder):
    problem, method = lr.problems.cubic(8), AdamsBashforth(holder)
    in_place, plain = (lr.solve(problem, m, accuracy=1e-4) for m in (method, AdamsBashforth(None)))
    assert in_place.stats["evaluations"] == plain.stats["evaluations"]
    assert np.array_equal(in_place.final, plain.final)
    assert not HOLDERS[holder][1](method.held).any()
