"""What a graph means, found by following its arcs."""

import math

import numpy as np
import pytest


def readings(fst, inputs, free=(0,)):
    """The least cost of each output that `inputs` can have; the labels `free` read nothing."""

    def follow(tokens, labels):
        for (state, words), cost in tokens:
            for arc in range(fst.offsets[state], fst.offsets[state + 1]):
                if fst.input[arc] in labels:
                    more = (int(fst.output[arc]),) if fst.output[arc] else ()
                    yield (fst.target[arc], words + more), cost + float(fst.cost[arc])

    def close(tokens):
        best = {}
        while tokens := [token for token in tokens if token[1] < best.get(token[0], math.inf)]:
            best.update(sorted(tokens, key=lambda token: -token[1]))
            tokens = follow(tokens, free)
        return best.items()

    tokens = close([((fst.start, ()), 0.0)])
    for label in inputs:
        tokens = close(follow(tokens, [label]))
    ends = [(words, cost + float(fst.final_cost[state])) for (state, words), cost in tokens]
    return dict(sorted((end for end in ends if end[1] < math.inf), key=lambda end: -end[1]))


def random_inputs(fst, rng):
    state, inputs = fst.start, []
    while np.isinf(fst.final_cost[state]) or rng.random() < 0.4:
        if fst.offsets[state] == fst.offsets[state + 1]:
            break
        arc = rng.integers(fst.offsets[state], fst.offsets[state + 1])
        state = fst.target[arc]
        inputs += [fst.input[arc]] if fst.input[arc] else []
    return inputs


def assert_equivalent(ours, theirs, rng, tolerance):
    for fst in [ours, theirs] * 25:
        inputs = random_inputs(fst, rng)
        assert readings(ours, inputs) == pytest.approx(readings(theirs, inputs), abs=tolerance)
