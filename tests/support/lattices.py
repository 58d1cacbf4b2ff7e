"""Comparing lattices that have words and costs but no frames."""

import numpy as np

from support import (
    describe_paths,
)


def word_paths(lattice):
    return sorted((words, graph, acoustic) for words, _, graph, acoustic in describe_paths(lattice))


def assert_same_paths(ours, theirs):
    ours, theirs = word_paths(ours), word_paths(theirs)
    assert [path[0] for path in ours] == [path[0] for path in theirs]
    np.testing.assert_allclose([p[1:] for p in ours], [p[1:] for p in theirs], 1e-6, 1e-3)
