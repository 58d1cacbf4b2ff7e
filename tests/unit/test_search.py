"""The decoder, the aligner and determinisation, against enumeration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.alignments import phone_edges
from dtlib.hmm.clustering import transitions_for
from dtlib.hmm.tree import PDF_CLASS, Leaf, Question, Table, Tree
from dtlib.lattice.determinise import determinise
from dtlib.lattice.paths import best_path
from dtlib.scores import MatrixScores
from dtlib.search.decoder import Beams, Graph
from dtlib.search.fst import Fst
from dtlib.search.references import with_reference
from dtlib.search.training_graphs import GraphCompiler

from support import all_paths, graph_paths, random_graph, random_lattice, toy_transitions

TRANSITIONS = toy_transitions()
generators = st.integers(0, 10**6).map(np.random.default_rng)


def scored_paths(fst, matrix, scale):
    """Each path's words, transition-ids and cost."""
    frames = np.arange(len(matrix))
    return [
        (words, ids, cost - scale * matrix[frames, TRANSITIONS.pdf[list(ids)]].sum())
        for words, ids, cost in graph_paths(fst, len(matrix))
    ]


def lattice_paths(lattice, scale):
    costs = -lattice.scores(scale)
    return [
        (tuple(lattice.words_on(p).tolist()), tuple(lattice.ids_on(p).tolist()), costs[p].sum())
        for p in (all_paths(lattice) if lattice.num_arcs else [])
    ]


def assert_best_of_each_word_sequence(lattice, scale, paths, beam):
    best = {}
    for words, _, cost in paths:
        best[words] = min(cost, best.get(words, np.inf))
    found = lattice_paths(lattice, scale)
    assert len({words for words, _, _ in found}) == len(found)
    within = {words for words, cost in best.items() if cost < min(best.values()) + beam - 1e-3}
    assert within <= {words for words, _, _ in found}
    for words, ids, cost in found:
        assert any(p[:2] == (words, ids) and abs(p[2] - cost) < 5e-3 for p in paths)
        assert words not in within or cost == pytest.approx(best[words], abs=5e-3)


@given(generators, st.sampled_from([0.5, 3.0, 100.0]))
def test_determinising_keeps_the_best_path_of_each_word_sequence(rng, beam):
    lattice = random_lattice(rng)
    result, used = determinise(lattice, 0.1, beam)
    assert used == beam
    assert_best_of_each_word_sequence(result, 0.1, lattice_paths(lattice, 0.1), beam)


@given(generators, st.sampled_from([1.0, 100.0]))
def test_decoding_equals_enumeration(rng, lattice_beam):
    fst, matrix = random_graph(rng), rng.normal(size=(4, 6)).astype(np.float32) * 3
    paths, graph = scored_paths(fst, matrix, 0.5), Graph(fst, TRANSITIONS)
    decoded = graph.decode(MatrixScores(matrix), Beams(0.5, 100, lattice_beam))
    assert decoded.reached_final
    assert_best_of_each_word_sequence(decoded.lattice, 0.5, paths, lattice_beam)
    ((_, _, cost),) = lattice_paths(graph.align(MatrixScores(matrix), 0.5, (100,)), 0.5)
    assert cost == pytest.approx(min(path[2] for path in paths), abs=1e-4)


@given(generators, st.sampled_from([1.0, 300.0]))
def test_forward_backward_equals_enumeration(rng, spread):
    fst, matrix = random_graph(rng), rng.normal(size=(4, 6)) * spread
    paths = scored_paths(fst, matrix, 0.5)
    total, posteriors = Graph(fst, TRANSITIONS).forward_backward(MatrixScores(matrix), 0.5, 0)
    assert total == pytest.approx(np.logaddexp.reduce([-cost for _, _, cost in paths]), abs=1e-5)
    expected = np.zeros((4, 13))
    for _, ids, cost in paths:
        expected[range(4), ids] += np.exp(-cost - total)
    np.testing.assert_allclose(posteriors.to_matrix(np.arange(13), 13), expected, atol=1e-5)


@given(generators)
def test_the_reference_is_added_with_its_own_cost(rng):
    fst, matrix = random_graph(rng), rng.normal(size=(4, 6)).astype(np.float32) * 3
    paths, graph, scores = (
        scored_paths(fst, matrix, 0.5),
        Graph(fst, TRANSITIONS),
        MatrixScores(matrix),
    )
    words = paths[rng.integers(len(paths))][0]
    thin = graph.decode(scores, Beams(0.5, 100, 0)).lattice
    found = lattice_paths(with_reference(thin, np.array(words, np.int32), graph, scores, 0.5), 0.5)
    (cost,) = (cost for spelt, _, cost in found if spelt == words)
    assert cost == pytest.approx(min(p[2] for p in paths if p[0] == words), abs=1e-4)


def word_loop():
    """Any of twelve words on any frame."""
    ids = np.arange(1, 13)
    return Graph(Fst.from_arcs(0, [0], ids * 0, ids, ids, ids / 100, ids * 0), TRANSITIONS)


def test_a_memory_bound_narrows_the_beam_and_keeps_the_best_path(rng):
    scores = MatrixScores(rng.normal(size=(50, 6)))
    wide, tight = (word_loop().decode(scores, Beams(1, max_mem=size)) for size in (10**8, 1))
    assert tight.lattice_beam < wide.lattice_beam == Beams.lattice_beam
    assert tight.lattice.num_arcs < wide.lattice.num_arcs / 4
    a, b = (d.lattice.ids_on(best_path(d.lattice, d.lattice.scores(1))) for d in (wide, tight))
    np.testing.assert_array_equal(a, b)


def test_max_active_and_beam_prune():
    # The second branch starts worse and ends better.
    fst = Fst.from_arcs(
        0, [9, 9, 0], [0, 0, 1, 2], [1, 3, 1, 3], [1, 2, 0, 0], [0, 3, 0, 0], [1, 2, 1, 2]
    )
    graph, scores = Graph(fst, TRANSITIONS), MatrixScores(np.zeros((5, 6)))
    for beams, word in [(Beams(), 2), (Beams(max_active=1), 1), (Beams(beam=2, min_active=0), 1)]:
        lattice = graph.decode(scores, beams).lattice
        assert lattice.words_on(best_path(lattice, lattice.scores(1))).tolist() == [word]


def test_unusable_graphs():
    with pytest.raises(InputError, match="cycle that consumes no frame"):
        Graph(Fst.from_arcs(0, [0], [0], [0], [0], [1], [0]), TRANSITIONS)
    with pytest.raises(InputError, match=r"transition-id 13.* to 12"):
        Graph(Fst.from_arcs(0, [0], [0], [13], [0], [1], [0]), TRANSITIONS)
    two_frames = Graph(
        Fst.from_arcs(0, [np.inf, np.inf, 0], [0, 1], [1, 1], [0, 0], [0, 0], [1, 2]), TRANSITIONS
    )
    assert not two_frames.decode(MatrixScores(np.zeros((1, 6))), Beams()).reached_final
    with pytest.raises(UnusableUtteranceError, match="cannot be aligned"):
        two_frames.align(MatrixScores(np.zeros((1, 6))))


def test_training_graph_has_cross_word_context_and_sums_to_one():
    # Word w is the one phone w. The first state depends on the left, and the second on the right.
    lexicon = Fst.from_arcs(0, [0], [0, 0, 0], [1, 2, 3], [1, 2, 3], [0, 0, 0], [0, 0, 0])
    right = Question(2, frozenset([0]), [Leaf(4), Leaf(5)])
    tree = Tree(3, 1, Table(PDF_CLASS, [Table(0, [Leaf(pdf) for pdf in range(4)]), right]))
    transitions = transitions_for(tree, TRANSITIONS.topology)
    graph = GraphCompiler(lexicon, tree, transitions, 1.0, 1.0)(np.array([2, 3]))
    paths = graph_paths(graph.fst, 6)
    assert len(paths) == 10  # the ways to give two more frames to four states
    for words, ids, cost in paths:
        alignment = np.array(ids)
        assert words == (2, 3)
        assert cost == pytest.approx(6 * np.log(2))
        assert list(dict.fromkeys(transitions.pdf[alignment])) == [0, 5, 2, 4]
        boundary = (transitions.phone[alignment] == 2).sum()
        assert phone_edges(alignment, transitions).tolist() == [0, boundary, 6]


@pytest.mark.parametrize("alignment", [[2, 1, 4, 3, 2, 4, 3, 3], [1, 2, 3, 4, 1, 2, 3, 4]])
def test_a_repeated_phone_is_split_whichever_way_self_loops_go(alignment):
    assert phone_edges(np.array(alignment), TRANSITIONS).tolist() == [0, 4, 8]


@pytest.mark.parametrize("arcs_a_state", [3, 300])
def test_restricting_the_output_keeps_just_the_paths_that_give_it(arcs_a_state, rng):
    """Words 63 apart share a bit of the look-ahead, and states with many arcs are indexed."""
    source = np.repeat(np.arange(4), [arcs_a_state, 4, 4, 4])
    target = rng.integers(source + 1, 5)
    output, inputs = rng.choice([0, 0, 1, 2, 64], len(source)), np.arange(1, len(source) + 1)
    fst = Fst.from_arcs(0, [np.inf] * 3 + [0, 0], source, inputs, output, 0 * source, target)

    def paths(graph, state):
        if graph.final_cost[state] == 0:
            yield (), ()
        for arc in range(graph.offsets[state], graph.offsets[state + 1]):
            for labels, words in paths(graph, graph.target[arc]):
                yield (graph.input[arc], *labels), (*filter(None, [graph.output[arc]]), *words)

    every = list(paths(fst, 0))
    for words in {words for _, words in every}:
        kept = sorted(paths(fst.with_output(words), 0))
        assert kept == sorted(path for path in every if path[1] == words)
    assert fst.with_output([127]).num_states == 0
