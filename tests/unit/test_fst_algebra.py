"""The operations on transducers, against the enumeration of paths."""

import math
from collections import defaultdict

import numpy as np
import pytest

from dtlib.errors import InputError
from dtlib.search.algebra import add_context, compose, determinise, minimise
from dtlib.search.fst import Fst


def relation(fst, longest=math.inf):
    """The summed probability of each (inputs, outputs), over paths of at most so many arcs."""
    found, pending = defaultdict(float), [(fst.start, (), (), 0.0, 0)] * (fst.start >= 0)
    while pending:
        state, inputs, outputs, cost, length = pending.pop()
        if fst.final_cost[state] < np.inf:
            found[inputs, outputs] += math.exp(-cost - fst.final_cost[state])
        for arc in range(*fst.offsets[state : state + 2]) if length < longest else ():
            i, o = ((int(x[arc]),) * bool(x[arc]) for x in (fst.input, fst.output))
            total = cost + float(fst.cost[arc])
            pending.append((fst.target[arc], inputs + i, outputs + o, total, length + 1))
    return dict(found)


def acyclic(rng, outputs=(0, 0, 1, 2)):
    source, target = np.sort([rng.choice(6, 2, replace=False) for _ in range(10)]).T
    finals = np.where(rng.random(6) < 0.4, rng.random(6), np.inf)
    labels = rng.integers(0, 3, 10), rng.choice(outputs, 10)
    return Fst.from_arcs(0, finals, source, *labels, rng.random(10), target)


def test_composition_has_each_pair_of_paths_once_and_no_dead_end(rng):
    pairs = 0
    for _ in range(150):
        left, right, expected = acyclic(rng), acyclic(rng), defaultdict(float)
        later = relation(right).items()
        for (inputs, given), p in relation(left).items():
            for (taken, outputs), q in later:
                if given == taken:
                    expected[inputs, outputs] += p * q
        result = compose(left, right)
        assert relation(result) == pytest.approx(dict(expected), rel=1e-5)
        assert (np.isfinite(result.final_cost) | (np.diff(result.offsets) > 0)).all()
        pairs += len(expected)
    assert pairs > 200


def test_determinisation_keeps_a_function_and_refuses_anything_else(rng):
    anything = Fst.from_arcs(0, [0], [0, 0], [1, 2], [1, 2], [0, 0], [0, 0])
    kept = refused = chains = 0
    for _ in range(600):
        fst = compose(acyclic(rng, (0, 0, 0, 1, 2)), anything)
        expected = relation(fst)
        if len({inputs for inputs, _ in expected}) < len(expected):
            with pytest.raises(InputError, match="cannot be determinised"):
                determinise(fst)
            refused += 1
        else:
            result = determinise(fst)
            assert relation(result) == pytest.approx(expected, rel=5e-3)
            assert len({*zip(result.source, result.input, strict=True)}) == result.num_arcs
            kept, chains = kept + bool(expected), chains + (result.input == 0).any()
    assert min(kept, refused, chains) > 20


def test_determinisation_sums_cycles_of_epsilons_and_refuses_endless_ones():
    def looping(cost):
        return Fst.from_arcs(0, [np.inf, 0], [0, 0], [0, 1], [0, 1], [cost, 0], [0, 1])

    assert relation(determinise(looping(math.log(2)))) == {((1,), (1,)): pytest.approx(2, 1e-3)}
    with pytest.raises(InputError, match="cycle"):
        determinise(looping(-1))
    # Only the last input tells which word all the earlier ones gave.
    arcs = [0, 0, 1, 2, 1, 2], [1, 1, 1, 1, 2, 3], [1, 2, 1, 2, 0, 0], [0] * 6, [1, 2, 1, 2, 3, 3]
    with pytest.raises(InputError, match="cannot be determinised"):
        determinise(Fst.from_arcs(0, [np.inf] * 3 + [0], *arcs))


def test_minimisation_finds_the_states_that_a_cyclic_graph_was_unrolled_from(rng):
    for _ in range(40):
        size, copies = rng.integers(2, 9), 4
        # A ring with one final state, so no two of its states are alike.
        targets = np.column_stack([np.roll(range(size), -1), rng.integers(size, size=size)])
        finals = np.where(np.arange(size) == 1, 0.5, np.inf)
        source = np.repeat(range(size * copies), 2)
        target = np.tile(targets.ravel(), copies) + size * rng.integers(copies, size=len(source))
        labels, costs = np.resize([1, 2], len(source)), 0.25 + 1e-5 * rng.random(len(source))
        fst = Fst.from_arcs(0, np.tile(finals, copies), source, labels, labels, costs, target)
        result = minimise(fst)
        assert result.num_states == size
        assert relation(result, 6) == pytest.approx(relation(fst, 6), rel=1e-3)


@pytest.mark.parametrize(("width", "centre"), [(1, 0), (2, 1), (2, 0), (3, 1), (5, 2)])
def test_each_phone_gets_its_neighbours(width, centre, rng):
    for _ in range(30):
        fst = acyclic(rng)
        fst.input[rng.random(fst.num_arcs) < 0.2] = 9
        result, windows = add_context(fst, width, centre, [9])
        expected, found = defaultdict(float), defaultdict(float)
        for (inputs, outputs), p in relation(fst).items():
            phones = [0] * centre + [i for i in inputs if i != 9] + [0] * (width - 1 - centre)
            each = (tuple(phones[n : n + width]) for n in range(len(phones) - width + 1))
            expected[tuple(each), outputs] += p
        for (inputs, outputs), p in relation(result).items():
            found[tuple(tuple(windows[i]) for i in inputs if windows[i, centre]), outputs] += p
        assert dict(found) == pytest.approx(dict(expected), rel=1e-5)
