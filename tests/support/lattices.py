"""Making and comparing lattices for their words and costs."""

import itertools

import numpy as np

from dtlib.lattice.arrays import FINAL, Lattice

from support import (
    describe_paths,
)


def word_paths(lattice):
    return sorted((words, graph, acoustic) for words, _, graph, acoustic in describe_paths(lattice))


def assert_same_paths(ours, theirs):
    ours, theirs = word_paths(ours), word_paths(theirs)
    assert [path[0] for path in ours] == [path[0] for path in theirs]
    np.testing.assert_allclose([p[1:] for p in ours], [p[1:] for p in theirs], 1e-6, 1e-3)


def lattice_of(sentences, frames=60):
    """A separate path for each sentence, with its probability. A word takes ten frames."""
    arcs, states = [], itertools.count(1)
    for words, chance in sentences.items():
        source = 0
        for word in words:
            arcs.append((source, source := next(states), word, 0, 10))
        arcs.append((source, source := next(states), 0, -np.log(chance), frames - 10 * len(words)))
        arcs.append((source, FINAL, 0, 0, 0))
    source, target, word, cost, lengths = zip(*arcs, strict=True)
    offsets = np.cumsum([0, *lengths])
    zeros, ids = np.zeros(len(arcs)), np.ones(offsets[-1])
    return Lattice.from_arcs(source, target, word, zeros, cost, offsets, ids)
