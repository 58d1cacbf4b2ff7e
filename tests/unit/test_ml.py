"""ML estimation and tree building."""

import numpy as np
import pytest

from dtlib.gmm import aligned
from dtlib.gmm.initial import frame_sums
from dtlib.gmm.ml import MlOptions, allot_gaussians, estimate, merged, split, update_transitions
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.gmm.stats import GmmStats, ModelStats
from dtlib.hmm.clustering import ContextStats, automatic_questions, grow_tree
from dtlib.hmm.tree import Root
from dtlib.posteriors import Posteriors

from support import (
    random_gmm,
    toy_transitions,
)


def em_step(gmm, frames, options):
    stats, n = GmmStats.zeros(gmm), len(frames)
    total = stats.accumulate(gmm, frames, np.arange(n), np.zeros(n), np.ones(n))
    return estimate(gmm, stats, options)[0], total


def test_splitting_and_em_find_two_clusters(rng):
    frames = np.concatenate([rng.normal(-3, 1, (600, 1)), rng.normal(2, 0.5, (1400, 1))]).astype(
        "f"
    )
    start = Gmm(np.array([0, 1]), np.ones(1), frames.mean()[None, None], frames.var()[None, None])
    gmm, totals = split(start, np.array([2])), []
    for _ in range(300):
        gmm, total = em_step(gmm, frames, MlOptions(variance_tau=0))
        totals.append(total)
    assert (np.diff(totals) > -1e-2).all()
    order = gmm.means[:, 0].argsort()
    np.testing.assert_allclose(gmm.weights[order], [0.3, 0.7], atol=0.01)
    np.testing.assert_allclose(gmm.variances[order, 0], [1, 0.25], rtol=0.15)
    whole = merged(gmm)
    np.testing.assert_allclose([whole.means, whole.variances], [start.means, start.variances], 1e-3)


def test_floor_and_minimum_count():
    gmm = Gmm(
        np.array([0, 3]), np.full(3, 1 / 3), np.array([[-1.0], [1], [50]]), np.full((3, 1), 0.01)
    )
    new, _ = em_step(gmm, np.array([[-1], [1]] * 20, "f"), MlOptions(variance_floor=0.25))
    assert new.variances[:, 0] == pytest.approx([0.25, 0.25])


def test_a_pdf_without_frames_keeps_a_gaussian(rng):
    gmm = random_gmm(rng)
    new, _ = em_step(gmm, rng.normal(size=(500, 3)).astype("f"), MlOptions())
    assert new.sizes[1:].tolist() == [1] * 5


def test_gaussians_follow_the_counts():
    sizes = allot_gaussians(np.array([16e4, 1e4, 30]), np.ones(3, int), 31, MlOptions())
    assert sizes.tolist() == [20, 10, 1]


def test_transitions_are_relative_counts():
    counts = np.zeros(13)
    counts[1:5] = 30, 10, 1, 0
    probabilities = np.exp(update_transitions(toy_transitions(), counts).log_probs[1:5])
    assert probabilities == pytest.approx([0.75, 0.25, 0.5, 0.5])


def test_tree_finds_the_context_that_matters(rng):
    # Phones 1 and 2 sound alike, and either of them on the left colours phone 3's first state.
    events = [
        (left, phone, right, c)
        for left in (1, 2, 3)
        for phone in (1, 2, 3)
        for right in (1, 3)
        for c in (0, 1)
    ]
    means = [10 * (p == 3) + 5 * (p == 3 and c == 0 and left < 3) for left, p, _, c in events]
    sums = np.array([frame_sums(rng.normal(m, 1, (200, 1))).sum(axis=0) for m in means])
    stats = ContextStats(1, np.array(events), sums, np.array([0.01]))
    questions = automatic_questions(stats, [[1], [2], [3]])
    assert frozenset([1, 2]) in questions
    roots = [Root((phone,)) for phone in (1, 2, 3)]
    topology = toy_transitions().topology
    tree, pdf_sums = grow_tree(stats, topology, roots, questions, max_leaves=20, min_gain=30)
    assert tree.num_pdfs == 4
    for (*window, c), mean in zip(events, means, strict=True):
        count, total, _ = pdf_sums[tree.pdf(window, c)]
        assert total / count == pytest.approx(mean, abs=0.2)


def test_the_first_split_is_the_best_of_all_questions(rng):
    events = np.array([(left, 1, right, 0) for left in range(1, 8) for right in range(1, 8)])
    for _ in range(20):
        frames = (rng.normal(rng.normal(size=9), 0.3, (rng.integers(1, 9), 9)) for _ in events)
        sums = np.array([frame_sums(each).sum(axis=0) for each in frames])
        stats = ContextStats(1, events, sums, np.full(9, 0.8))
        questions = [frozenset(rng.choice(7, rng.integers(1, 6)) + 1) for _ in range(12)]
        parts = [
            np.array([sums[side].sum(axis=0) for side in (yes, ~yes)])
            for key in (0, 2)
            for yes in (np.isin(events[:, key], list(question)) for question in questions)
        ]
        best = max(stats.log_likelihood(two).sum() for two in parts if two[:, 0].min() >= 40)
        limits = {"max_leaves": 2, "min_gain": 0, "min_count": 40}
        _, found = grow_tree(stats, toy_transitions().topology, [Root((1,))], questions, **limits)
        assert stats.log_likelihood(found).sum() == pytest.approx(best)


def test_frames_in_batches_give_the_statistics_of_frames_in_turn(rng, monkeypatch):
    transitions = toy_transitions()
    model = GmmModel(transitions, random_gmm(rng, transitions.num_pdfs))
    monkeypatch.setattr(aligned, "_BATCH_VALUES", 50 * model.dim)
    expected, found = ModelStats.zeros(model), ModelStats.zeros(model)
    batches = aligned.AlignedAccumulator(model, found)
    for length in 7, 130, 0, 16, 31:
        features = rng.normal(size=(length, model.dim)).astype("f")
        ids = rng.integers(1, transitions.num_ids + 1, length, dtype=np.int32)
        expected.accumulate(model, features, Posteriors.of_alignment(ids))
        batches.add(features, ids)
    batches.flush()
    for name in "count", "sum", "sum_sq":
        sums = (getattr(stats.gaussians, name) for stats in (found, expected))
        np.testing.assert_allclose(*sums, atol=1e-4)
    assert found.transitions.tolist() == expected.transitions.tolist()
    assert (found.frames, found.log_likelihood) == pytest.approx((184, expected.log_likelihood))
