import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtlib.errors import InputError
from dtlib.io.encoding import Reader
from dtlib.io.lattices import LATTICE
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.paths import best_path, best_path_spelling, forward_backward, path_means

from support import all_paths, describe_paths, random_lattice

lattices = st.integers(0, 10**6).map(lambda seed: random_lattice(np.random.default_rng(seed)))


def parse(text):
    return LATTICE.decode(Reader(None, b"\n" + text.encode() + b"\n\n"))


@given(lattices, st.sampled_from([0.1, 1.0, 50.0]))
def test_forward_backward_equals_enumeration(lattice, scale):
    scores, paths = lattice.scores(scale), all_paths(lattice)
    totals = np.array([scores[path].sum() for path in paths])
    total, posteriors = forward_backward(lattice, scores)
    assert total == pytest.approx(np.logaddexp.reduce(totals))

    by_arc, by_frame = np.zeros(lattice.num_arcs), np.zeros((lattice.num_frames, 13))
    for path, probability in zip(paths, np.exp(totals - total), strict=True):
        by_arc[path] += probability
        by_frame[np.arange(lattice.num_frames), lattice.ids_on(path)] += probability
    np.testing.assert_allclose(posteriors, by_arc, atol=1e-10)
    occupancies = lattice.cells.occupancies(posteriors)
    np.testing.assert_allclose(occupancies.to_matrix(np.arange(13), 13), by_frame, atol=1e-10)


@given(lattices)
def test_path_means_equal_enumeration(lattice):
    scores, values, paths = lattice.scores(0.1), lattice.graph_cost, all_paths(lattice)
    total, posteriors = forward_backward(lattice, scores)
    mean, through = path_means(lattice, posteriors, values)
    weighted = [(path, np.exp(scores[path].sum() - total) * values[path].sum()) for path in paths]
    assert mean == pytest.approx(sum(value for _, value in weighted))
    expected = [sum(v for path, v in weighted if arc in path) for arc in range(lattice.num_arcs)]
    np.testing.assert_allclose(through * posteriors, expected)


@given(lattices)
def test_best_paths_equal_enumeration(lattice):
    scores, paths = lattice.scores(0.1), all_paths(lattice)
    assert scores[best_path(lattice, scores)].sum() == max(scores[p].sum() for p in paths)
    words = lattice.words_on(paths[-1])
    same = [p for p in paths if np.array_equal(lattice.words_on(p), words)]
    found = best_path_spelling(lattice, scores, words)
    assert scores[found].sum() == max(scores[p].sum() for p in same)
    assert best_path_spelling(lattice, scores, np.array([99])) is None


@given(lattices, st.booleans())
def test_written_lattice_reads_back(lattice, binary):
    again = LATTICE.decode(Reader(None, LATTICE.encode(lattice, binary)))
    assert describe_paths(again) == describe_paths(lattice)


@given(lattices, st.randoms(use_true_random=False))
def test_order_of_states_and_arcs_and_dead_ends_do_not_matter(lattice, random):
    n = lattice.num_states
    number = np.array(random.sample(range(10**9), n + 2))
    arcs = np.array(random.sample(range(lattice.num_arcs), lattice.num_arcs), np.int32)
    shuffled = Lattice.from_arcs(
        number[[*lattice.source[arcs], 0, n + 1, n - 1]],
        [*number[[*lattice.target[arcs], n, 0]], FINAL],
        *(
            np.pad(a[arcs], (0, 3))
            for a in (lattice.word, lattice.graph_cost, lattice.acoustic_cost)
        ),
        np.cumsum([0, *np.diff(lattice.offsets)[arcs], 0, 0, 0]),
        lattice.ids_on(arcs),
        start=number[0],
    )
    assert describe_paths(shuffled) == describe_paths(lattice)
    assert shuffled.num_arcs == lattice.num_arcs + 1


def test_text_forms_mean_the_same():
    compact = parse("0 1 7 1.5,2,3_4\n1 0.5,0,5")
    expanded = parse("5 2 3 7 1.5,2\r\n2 1 4 0\n1 0 5 0 0.5,0\n0")
    assert describe_paths(compact) == describe_paths(expanded) == [([7], [3, 4, 5], 2.0, 2.0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 1 0,0,1\n1 0 1 0,0,1\n1", "cycle"),
        ("0 0 1 0,0,1\n0", "cycle"),
        ("0 1 1 nan,0,1\n1", "NaN"),
        ("0 1 1 0,0,0\n1", "transition-id below 1"),
        ("0 1 1 0,0,1\n1 x 1 0,0,1", "line 2"),
    ],
)
def test_bad_lattice_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_lattice_without_a_final_state_is_empty():
    assert parse("0 1 1 0,0,1").num_arcs == 0


def test_hand_built_arrays_are_checked_before_the_kernels_use_them(rng):
    good = random_lattice(rng)
    bad = Lattice(good.source, good.target + 50, *list(vars(good).values())[2:])
    with pytest.raises(InputError, match="out of range"):
        forward_backward(bad, bad.scores(1))
