"""N-best lists, oracles, pruning and depth, against enumeration."""

import numpy as np

from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.nbest import n_best
from dtlib.lattice.oracle import depth, oracle_path
from dtlib.lattice.pruning import keep_arcs, prune
from dtlib.scoring.wer import count_errors

from support import (
    all_paths,
    describe_paths,
    random_lattice,
)


def cases(rng):
    for _ in range(200):
        lattice = random_lattice(rng)
        scores = lattice.scores(0.1)
        yield lattice, scores, sorted(all_paths(lattice), key=lambda path: -scores[path].sum())


def test_n_best_has_the_best_path_of_each_word_sequence(rng):
    for lattice, scores, paths in cases(rng):
        best = {}
        for path in paths:
            best.setdefault(tuple(lattice.words_on(path)), path.tolist())
        for n in 1, 2, 3, 1000:
            assert [path.tolist() for path in n_best(lattice, scores, n)] == [*best.values()][:n]


def test_n_best_among_very_many_ties():
    source, zeros = np.append(np.arange(400) // 2, 200), np.zeros(401)
    target, words = np.append(source[:-1] + 1, FINAL), [1, 2] * 200 + [0]
    lattice = Lattice.from_arcs(source, target, words, zeros + 0.1, zeros, [0] * 402, [])
    assert len({tuple(path) for path in n_best(lattice, lattice.scores(1), 50)}) == 50


def test_oracle_is_the_best_of_the_closest_paths(rng):
    for lattice, scores, paths in cases(rng):
        reference = rng.integers(1, 5, rng.integers(0, 6)).tolist()
        errors = [count_errors(reference, lattice.words_on(p).tolist()).errors for p in paths]
        fewest, path = oracle_path(lattice, scores, reference)
        assert (fewest, path.tolist()) == (min(errors), paths[np.argmin(errors)].tolist())


def test_pruning_keeps_the_arcs_of_the_paths_in_the_beam(rng):
    for lattice, scores, paths in cases(rng):
        for beam in 0, 1, 3:
            near = [p for p in paths if scores[p].sum() >= scores[paths[0]].sum() - beam]
            arcs = set(np.concatenate(near))
            linear = [keep_arcs(lattice, path) for path in paths if arcs.issuperset(path)]
            expected = sorted(path for one in linear for path in describe_paths(one))
            assert describe_paths(prune(lattice, scores, beam)) == expected
        assert sorted(describe_paths(keep_arcs(lattice, p))[0] for p in paths) == describe_paths(
            lattice
        )
        assert depth(keep_arcs(lattice, paths[0])) == 1
