from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtlib.criteria.accuracies import FrameErrors
from dtlib.criteria.base import Example
from dtlib.criteria.mmi import Mmi
from dtlib.criteria.table import named
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.scores import MatrixScores

from support import all_paths, numerical_gradient, random_lattice, toy_transitions

TRANSITIONS = toy_transitions()


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.5]), st.booleans(), st.sampled_from([0, 0.7]))
def test_objective_equals_enumeration_and_occupancies_are_its_gradient(seed, boost, cancel, silent):
    rng = np.random.default_rng(seed)
    lattice = random_lattice(rng)
    paths, frames = all_paths(lattice), np.arange(lattice.num_frames)
    alignment = lattice.ids_on(paths[rng.integers(len(paths))])
    phone = TRANSITIONS.phone

    def objective(matrix):
        ids = [lattice.ids_on(path) for path in paths]
        scores = np.array([0.3 * matrix[frames, TRANSITIONS.pdf[i]].sum() for i in ids])
        scores -= [lattice.graph_cost[path].sum() for path in paths]
        errors = np.array(
            [(phone[i] != phone[alignment]) @ np.where(phone[i] == 1, silent, 1) for i in ids]
        )
        reference = scores[[np.array_equal(i, alignment) for i in ids]].max()
        return reference - np.logaddexp.reduce(scores + boost * errors)

    matrix = rng.normal(size=(len(frames), 6)) * 3
    accuracy = FrameErrors(TRANSITIONS, [1], silence_error=silent) if silent else None
    mmi = Mmi(
        TRANSITIONS,
        acoustic_scale=0.3,
        boost=boost,
        silence_phones=[1],
        cancel=cancel,
        accuracy=accuracy,
    )
    outcome = mmi(Example(alignment, lattice, MatrixScores(matrix)))
    assert outcome.objective == pytest.approx(objective(matrix), abs=1e-9)
    gradient = 0.3 * (outcome.numerator - outcome.denominator).to_matrix(TRANSITIONS.pdf, 6)
    np.testing.assert_allclose(gradient, numerical_gradient(objective, matrix), atol=1e-7)


def two_paths():
    """Word 1 is phone 2, and word 2 is phone 3; they are equally likely."""
    ids = [5, 6, 8, 9, 10, 12]
    zeros = [0, 0, 0]
    return Lattice.from_arcs([0, 0, 1], [1, 1, FINAL], [1, 2, 0], zeros, zeros, [0, 3, 6, 6], ids)


@pytest.mark.parametrize("words", [None, np.array([1])])
def test_another_alignment_of_the_reference_stands_in_for_it(words):
    outcome = Mmi(TRANSITIONS)(Example(np.array([6, 7, 8]), two_paths(), words=words))
    assert outcome.objective == pytest.approx(np.log(0.5))


def test_a_lattice_without_the_reference_has_no_objective():
    assert Mmi(TRANSITIONS)(Example(np.array([1, 2, 4]), two_paths())).objective is None


def test_cancelling_and_frame_dropping():
    example = Example(np.array([6, 7, 8]), two_paths())
    cancelled = Mmi(TRANSITIONS)(example)
    assert cancelled.numerator.weights.tolist() == [1, 1, 0.5]
    assert cancelled.denominator.weights.sum() == 2.5
    dropped = Mmi(TRANSITIONS, drop_frames=True)(example)
    assert (dropped.numerator.labels.tolist(), dropped.denominator.labels.tolist()) == ([8], [12])


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.5]), st.booleans(), st.booleans())
def test_a_batch_gives_what_its_examples_give_alone(seed, boost, cancel, drop_frames):
    rng = np.random.default_rng(seed)
    options = {"boost": boost, "cancel": cancel, "drop_frames": drop_frames}
    mmi, examples = Mmi(TRANSITIONS, silence_phones=[1], **options), []
    for lattice in (random_lattice(rng) for _ in range(rng.integers(1, 5))):
        on_a_path = lattice.ids_on(all_paths(lattice)[-1])
        alignment = on_a_path if rng.random() < 0.7 else rng.integers(1, 13, len(on_a_path))
        scores = MatrixScores(rng.normal(size=(len(alignment), 6)))
        examples.append(Example(alignment.astype(np.int32), lattice, scores))
    alone = [mmi(example) for example in examples]
    scores = MatrixScores(np.concatenate([example.scores.matrix() for example in examples]))
    objectives, *occupancies = mmi._of_batch(examples, scores)
    assert objectives == [outcome.objective for outcome in alone]
    for ours, side in zip(occupancies, ("numerator", "denominator"), strict=True):
        parts = [getattr(outcome, side).to_matrix(np.arange(13), 13) for outcome in alone]
        np.testing.assert_array_equal(ours.to_matrix(np.arange(13), 13), np.concatenate(parts))


def test_a_choice_that_lacks_an_option_builds_with_its_default():
    choice = named("mmi", boost=0.5)
    options = {name: value for name, value in choice.options.items() if name != "silence_error"}
    resources = SimpleNamespace(transitions=TRANSITIONS, silence_phones=lambda **_: [3])
    example = Example(np.array([5, 6, 8]), two_paths())
    built = choice._replace(options=options).build(resources)
    assert built(example).objective == pytest.approx(np.log(0.5))  # the rival is all silence
