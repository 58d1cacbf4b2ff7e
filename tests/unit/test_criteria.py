"""Each criterion's objective equals enumeration, and its occupancies are its gradient."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dtlib.criteria.accuracies import FrameAccuracy, OverlapAccuracy
from dtlib.criteria.base import Example
from dtlib.criteria.frame import FrameMmi
from dtlib.criteria.lattice_free import LatticeFreeMmi
from dtlib.criteria.mce import Mce
from dtlib.criteria.mmi import Mmi
from dtlib.criteria.mpe import ExpectedAccuracy
from dtlib.criteria.nbest import OnNBest
from dtlib.criteria.transcripts import TranscriptPaths
from dtlib.lattice.cutting import Cutter, WordBoundaries
from dtlib.lattice.determinise import union
from dtlib.scores import MatrixScores
from dtlib.search.decoder import Beams
from dtlib.search.phone_lm import phone_ngram

from support import (
    all_paths,
    describe_paths,
    graph_paths,
    numerical_gradient,
    toy_compiler,
    toy_transitions,
)

K = 0.3  # the acoustic scale
MODEL = toy_transitions(4)
PDF, PHONE = MODEL.pdf, MODEL.phone
WORDS = [(0, 1), (1, 2), (2, 3, 4), (3, 2)]  # 1 and 3 are homophones
POSITIONS = WordBoundaries({1: "nonword", 2: "singleton", 3: "begin", 4: "end"})
COMPILER, LEXICON, TREE = toy_compiler(WORDS)
LOOP = COMPILER.expand(LEXICON)
seeds = given(st.integers(0, 10**6).map(np.random.default_rng))
few = settings(max_examples=12)


def decoded(rng, graph=LOOP, frames=8):
    """Two decodings together, so that a word sequence can have several alignments."""
    beams = Beams(1.0, lattice_beam=2.5)
    scores = (MatrixScores(rng.normal(size=(frames, 8))) for _ in range(2))
    return union(*(graph.decode(matrix, beams).lattice for matrix in scores))


class Path:
    def __init__(self, words, ids, graph_cost):
        self.words, self.ids, self.graph_cost = list(words), np.array(ids), graph_cost

    def score(self, matrix):
        return K * matrix[np.arange(len(self.ids)), PDF[self.ids]].sum() - self.graph_cost

    def phones(self):
        """(phone, start, end); a phone starts with the transition out of its first state."""
        starts = np.flatnonzero((MODEL.hmm_state[self.ids] == 0) & ~MODEL.is_self_loop[self.ids])
        return [(PHONE[self.ids[a]], a, b) for a, b in pairwise([*starts, len(self.ids)])]

    def speech_phones(self):
        return [unit for unit in self.phones() if unit[0] != 1]

    def word_units(self):
        starts = [start for phone, start, _ in self.phones() if phone in (2, 3)]
        ends = [end for phone, _, end in self.phones() if phone in (2, 4)]
        return list(zip(self.words, starts, ends, strict=True))


def raw_accuracy(hypothesis, reference):
    def score(unit, ref):
        share = max(0, min(unit[2], ref[2]) - max(unit[1], ref[1])) / (ref[2] - ref[1])
        return -1 + 2 * share if unit[0] == ref[0] else -1 + share

    return sum(max([score(unit, ref) for ref in reference], default=-1) for unit in hypothesis)


def log_sum(values):
    return np.logaddexp.reduce(list(values))


def expectation(accuracy):
    def objective(paths, ref, matrix):
        scores = np.array([path.score(matrix) for path in paths])
        return np.exp(scores - log_sum(scores)) @ [accuracy(path, ref) for path in paths]

    return objective


def phone_boosted(paths, ref, matrix):
    meant = ref.speech_phones()
    errors = [len(meant) - raw_accuracy(path.speech_phones(), meant) for path in paths]
    total = log_sum(path.score(matrix) + 0.5 * e for path, e in zip(paths, errors, strict=True))
    return best_reference(paths, ref, matrix).score(matrix) - total


def best_reference(paths, ref, matrix):
    same = [path for path in paths if np.array_equal(path.ids, ref.ids) and path.words == ref.words]
    return max(same, key=lambda path: path.score(matrix))


def mce(paths, ref, matrix):
    rivals = [2 * path.score(matrix) for path in paths if path.words != ref.words]
    margin = best_reference(paths, ref, matrix).score(matrix) - log_sum(rivals) / 2
    return 1 / (1 + np.exp(-0.7 * margin))


def on_three_best(objective):
    def restricted(paths, ref, matrix):
        ranked = sorted(paths, key=lambda path: -path.score(matrix))
        best = list({tuple(path.words): path for path in reversed(ranked)}.values())
        best = sorted(best, key=lambda path: -path.score(matrix))[:3]
        own = best_reference(paths, ref, matrix)
        return objective([own, *(path for path in best if path.words != ref.words)], ref, matrix)

    return restricted


def mmi(paths, ref, matrix):
    return best_reference(paths, ref, matrix).score(matrix) - log_sum(
        p.score(matrix) for p in paths
    )


def frames_right(table, one_class):
    def accuracy(path, ref):
        same, silent = table[path.ids] == table[ref.ids], PHONE[path.ids] == 1
        return (same | silent & (PHONE[ref.ids] == 1) if one_class else same & ~silent).sum()

    return expectation(accuracy)


def expected(accuracy):
    return ExpectedAccuracy(MODEL, accuracy, acoustic_scale=K)


MCE = Mce(MODEL, acoustic_scale=K, slope=0.7, competitor_scale=2)
BY_PHONE = OverlapAccuracy(MODEL, [1])
word_accuracy = expectation(lambda path, ref: raw_accuracy(path.word_units(), ref.word_units()))
ON_LATTICES = {
    "mpe": (
        expected(BY_PHONE),
        expectation(lambda path, ref: raw_accuracy(path.speech_phones(), ref.speech_phones())),
    ),
    "mwe by position": (expected(OverlapAccuracy(MODEL, [1], POSITIONS)), word_accuracy),
    "mwe by lexicon": (
        expected(OverlapAccuracy(MODEL, [1], WordBoundaries(lexicon=WORDS))),
        word_accuracy,
    ),
    "mpfe": (expected(FrameAccuracy(MODEL, [1])), frames_right(PHONE, False)),
    "smbr": (expected(FrameAccuracy(MODEL, [1], by_pdf=True)), frames_right(PDF, False)),
    "smbr with one silence": (
        expected(FrameAccuracy(MODEL, [1], by_pdf=True, one_silence_class=True)),
        frames_right(PDF, True),
    ),
    "boosted by phone": (
        Mmi(MODEL, acoustic_scale=K, boost=0.5, accuracy=BY_PHONE),
        phone_boosted,
    ),
    "mce": (MCE, mce),
    "mce on n-best": (OnNBest(MCE, 3, MODEL), on_three_best(mce)),
    "mmi on n-best": (OnNBest(Mmi(MODEL, acoustic_scale=K), 3, MODEL), on_three_best(mmi)),
}


def check(criterion, objective, ref, lattice, rng):
    matrix = rng.normal(size=(len(ref.ids), 8)) * 2
    words = np.array(ref.words, np.int32)
    outcome = criterion(Example(ref.ids, lattice, MatrixScores(matrix), words))
    assert outcome.objective == pytest.approx(objective(matrix), abs=1e-5)
    gradient = K * (outcome.numerator - outcome.denominator).to_matrix(PDF, 8)
    # Along a few random directions, which is as telling as one entry at a time, and quicker.
    directions = rng.normal(size=(3, *matrix.shape))
    slopes = numerical_gradient(
        lambda x: objective(matrix + np.tensordot(x, directions, 1)), np.zeros(3)
    )
    np.testing.assert_allclose((directions * gradient).sum(axis=(1, 2)), slopes, atol=1e-5)
    assert (outcome.numerator.weights >= 0).all()
    assert (outcome.denominator.weights >= 0).all()


def paths_of(lattice):
    return [
        Path(lattice.words_on(arcs), lattice.ids_on(arcs), lattice.graph_cost[arcs].sum())
        for arcs in all_paths(lattice)
    ]


@pytest.mark.parametrize("name", ON_LATTICES)
@few
@seeds
def test_criteria_on_lattices(name, rng):
    criterion, objective = ON_LATTICES[name]
    lattice = decoded(rng)
    lattice = lattice.with_costs(graph=lattice.graph_cost + rng.uniform(0, 0.1, lattice.num_arcs))
    paths = paths_of(lattice)
    ref = paths[rng.integers(len(paths))]
    check(criterion, lambda matrix: objective(paths, ref, matrix), ref, lattice, rng)


@few
@seeds
def test_numerator_from_the_transcripts_graph(rng):
    lattice = decoded(rng, frames=6)
    paths = paths_of(lattice)
    ref = paths[rng.integers(len(paths))]
    spoken = [Path(*path) for path in graph_paths(COMPILER(np.array(ref.words)).fst, 6)]

    def objective(matrix):
        own = K * log_sum(path.score(matrix) / K for path in spoken)
        return own - log_sum(path.score(matrix) for path in paths)

    criterion = Mmi(MODEL, acoustic_scale=K, transcript_paths=TranscriptPaths(LEXICON, TREE, MODEL))
    check(criterion, objective, ref, lattice, rng)


@pytest.mark.parametrize("numerator", ["words", "phones", "alignment"])
@settings(max_examples=5)
@given(st.integers(0, 10**6).map(np.random.default_rng), st.sampled_from([0, 0.5]))
def test_lattice_free_mmi(numerator, rng, boost):
    graph = LOOP
    if numerator == "phones":
        graph = COMPILER.expand(phone_ngram([[1, 2, 2], [3, 4, 1], [2], [2, 3, 4]]))
    paths = [Path(*path) for path in graph_paths(graph.fst, 5)]
    ref = paths[rng.integers(len(paths))]
    if numerator == "alignment":
        own = [path for path in paths if np.array_equal(path.ids, ref.ids)]
    else:
        own = [path for path in paths if path.words == ref.words]
    errors = [((PHONE[p.ids] != PHONE[ref.ids]) & (PHONE[p.ids] != 1)).sum() for p in paths]

    def objective(matrix):
        scores = np.array([path.score(matrix) for path in paths]) + boost * np.array(errors)
        return log_sum(path.score(matrix) for path in own) - log_sum(scores)

    criterion = LatticeFreeMmi(
        graph,
        outputs_phones=numerator == "phones",
        fixed_alignment=numerator == "alignment",
        acoustic_scale=K,
        boost=boost,
        silence_phones=[1],
        min_posterior=0,
    )
    check(criterion, objective, ref, None, rng)


def test_phone_ngram_gives_relative_frequencies():
    fst = phone_ngram([[1, 2], [1, 2], [1], [2, 2]])
    ((_, _, cost),) = (path for path in graph_paths(fst, 2) if path[0] == (1, 2))
    assert np.exp(-cost) == pytest.approx(3 / 4 * 2 / 3 * 3 / 4)


@few
@seeds
def test_frame_discriminative_mmi(rng):
    ref, counts = Path([], rng.integers(1, 17, 6), 0), rng.uniform(1, 9, 8)

    def objective(matrix):
        joint = np.exp(K * matrix) * counts
        return np.log(joint[range(6), PDF[ref.ids]] / joint.sum(axis=1)).sum()

    check(FrameMmi(MODEL, counts, acoustic_scale=K, min_posterior=0), objective, ref, None, rng)


def test_frame_pruning_drops_only_what_is_negligible(rng):
    example = Example(rng.integers(1, 17, 50), scores=MatrixScores(rng.normal(size=(50, 8)) * 8))
    exact, pruned = (FrameMmi(MODEL, min_posterior=p, cancel=False)(example) for p in (0, 1e-3))
    assert len(pruned.denominator.weights) < len(exact.denominator.weights) / 2
    assert np.abs((exact.denominator - pruned.denominator).weights).max() <= 1e-3
    assert pruned.objective == pytest.approx(exact.objective, abs=1e-3)


@pytest.mark.parametrize("words", [None, POSITIONS, WordBoundaries(lexicon=WORDS)])
@few
@seeds
def test_a_cut_lattice_has_the_same_paths_and_a_unit_on_each_arc(words, rng):
    lattice = decoded(rng)
    cut = Cutter(MODEL, words).lattice_of_units(lattice)
    assert describe_paths(cut) == describe_paths(lattice)
    for arcs, path in zip(all_paths(cut), paths_of(cut), strict=True):
        frames = cut.state_frames
        found = [(cut.word[a], frames[cut.source[a]], frames[cut.target[a]]) for a in arcs]
        if words is None:
            assert [unit[1:] for unit in found if unit[1] < unit[2]] == [
                u[1:] for u in path.phones()
            ]
        else:
            assert [unit for unit in found if unit[0]] == path.word_units()


@few
@seeds
def test_a_path_with_two_readings_is_still_one_path(rng):
    # "1 2" can be 2 | 3 4 or 2 3 | 4, and word 3 sounds like silence.
    words = [(0, 1), (1, 2), (1, 2, 3), (2, 3, 4), (2, 4), (3, 1)]
    compiler, lexicon, _ = toy_compiler(words)
    lattice = decoded(rng, compiler.expand(lexicon))
    cut = Cutter(MODEL, WordBoundaries(lexicon=words)).lattice_of_units(lattice)
    assert describe_paths(cut) == describe_paths(lattice)
    for arc in np.flatnonzero(np.diff(cut.offsets)):
        phones = [unit[0] for unit in Path([], cut.ids_on(np.array([arc])), 0).phones()]
        assert (cut.word[arc], *phones) in words
