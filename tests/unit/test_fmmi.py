"""The mathematics of feature-space training, against dense NumPy and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from dtlib.criteria.accuracies import OverlapAccuracy
from dtlib.criteria.base import Example
from dtlib.criteria.frame import FrameMmi
from dtlib.criteria.mmi import Mmi
from dtlib.criteria.mpe import ExpectedAccuracy
from dtlib.errors import InputError
from dtlib.fmmi.differentials import Differentials, model_derivative, reestimate
from dtlib.fmmi.transform import NO_CONTEXT, USUAL_CONTEXTS, Contexts, Fmpe
from dtlib.fmmi.update import FmpeStats, Step
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.gmm.stats import GmmStats, ModelStats
from dtlib.gmm.ubm import cluster_ubm, total_covariance, train_ubm
from dtlib.io.encoding import Reader
from dtlib.io.fmpe import FMPE
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.native._kernels import instruction_sets
from dtlib.posteriors import Posteriors
from dtlib.scores import MatrixScores

from support import numerical_gradient, random_gmm, toy_transitions

TRANSITIONS = toy_transitions()
CRITERIA = {
    "mmi": Mmi(TRANSITIONS, acoustic_scale=0.3, cancel=False),
    "bmmi": Mmi(TRANSITIONS, acoustic_scale=0.3, boost=0.2),
    "mpe": ExpectedAccuracy(TRANSITIONS, OverlapAccuracy(TRANSITIONS, ()), acoustic_scale=0.3),
    "fd": FrameMmi(TRANSITIONS, None, acoustic_scale=0.3, min_posterior=0),
}


def random_fmpe(rng, size, dim, contexts=USUAL_CONTEXTS, **options):
    means, variances = rng.normal(size=(size, dim)), rng.uniform(2, 4, (size, dim))
    ubm = Gmm(np.array([0, size], np.int32), rng.dirichlet([5] * size), means, variances)
    fmpe = Fmpe.identity(ubm, Contexts.parse(contexts), **options)
    return replace(fmpe, projection=rng.normal(0, 0.03, fmpe.projection.shape).astype("f"))


def log_densities(gmm, x):
    terms = (x[:, None] - gmm.means) ** 2 / gmm.variances + np.log(2 * np.pi * gmm.variances)
    return np.log(gmm.weights) - terms.sum(axis=2) / 2


def dense_h(fmpe, x):
    """(contexts, frames, all of h)"""
    ubm, scores = fmpe.ubm, log_densities(fmpe.ubm, x)
    threshold = np.sort(scores)[:, -min(fmpe.num_selected, ubm.num_gaussians), None]
    shares = np.exp(scores - scores.max(axis=1, keepdims=True)) * (scores >= threshold)
    shares /= shares.sum(axis=1, keepdims=True)
    offsets = (x[:, None] - ubm.means) / np.sqrt(ubm.variances)
    blocks = np.dstack([offsets, np.full(shares.shape, fmpe.posterior_scale)])[..., -fmpe.width :]
    h = (shares[..., None] * blocks).reshape(len(x), -1)
    contexts = [[t.split(",") for t in c.split(";")] for c in fmpe.contexts.text.split(":")]
    return np.array([sum(float(w) * np.eye(len(x), k=int(k)) @ h for k, w in c) for c in contexts])


def dense_apply(fmpe, x, h, projection):
    blocks = projection.reshape(len(projection), len(h), -1)
    return x + np.einsum("cth,hcd->td", h, blocks) @ fmpe.colouring.T


@pytest.mark.parametrize("isa", instruction_sets())
@pytest.mark.parametrize("seed", range(12))
def test_the_sparse_transform_and_its_gradient_equal_the_dense_ones(isa, seed, monkeypatch):
    monkeypatch.setenv("DTLIB_SIMD", isa)
    rng = np.random.default_rng(seed)
    size, dim, frames = rng.integers(1, [8, 14, 40])
    contexts = USUAL_CONTEXTS if seed % 4 else NO_CONTEXT
    fmpe = random_fmpe(rng, size, dim, contexts, offsets=seed % 3 > 0, num_selected=1 + seed % 5)
    x, by_y = rng.normal(size=(2, frames, dim)).astype("f")
    h = dense_h(fmpe, x)
    np.testing.assert_allclose(fmpe(x), dense_apply(fmpe, x, h, fmpe.projection), atol=1e-4)
    stats = FmpeStats.zeros(fmpe)
    stats.accumulate(fmpe, fmpe.expand(x), by_y)
    expected = np.einsum("cth,td->hcd", h, by_y @ fmpe.colouring).reshape(stats.net.shape)
    np.testing.assert_allclose(stats.net, expected, atol=1e-3)
    assert (stats.gross >= abs(stats.net) - 1e-4).all()


@pytest.mark.parametrize("contexts", [USUAL_CONTEXTS, NO_CONTEXT, "0,1:-2000000000,1"])
@pytest.mark.parametrize("with_indirect", [False, True])
def test_utterances_in_batches_do_not_see_each_other(contexts, with_indirect, rng):
    fmpe, utterances = random_fmpe(rng, 5, 9, contexts), []
    for frames in [1, 3, 40, 700, 900, 2000, 5, 6]:
        x, direct, indirect = rng.normal(size=(3, frames, 9)).astype("f")
        utterances.append((fmpe.expand(x), direct, indirect if with_indirect else None))
    singly, together = FmpeStats.zeros(fmpe), FmpeStats.zeros(fmpe)
    for utterance in utterances:
        singly.accumulate(fmpe, *utterance)
    together.accumulate_all(fmpe, utterances)
    for name in ("net", "gross", "checks"):
        np.testing.assert_allclose(getattr(together, name), getattr(singly, name), 1e-4, 1e-2)


def spoken(rng, phones, length):
    """Transition-ids for the two states of each phone."""
    states = 2 * len(phones)
    durations = 1 + rng.multinomial(length - states, np.ones(states) / states)
    first = [4 * phone - 3 + 2 * state for phone in phones for state in (0, 1)]
    return np.concatenate([[i] * (n - 1) + [i + 1] for i, n in zip(first, durations, strict=True)])


class Problem:
    """One utterance with five competitors, and its objective in double precision."""

    def __init__(self, name, seed=0, most=2):
        rng, frames = np.random.default_rng(seed), 60
        self.criterion = CRITERIA[name]
        sentences = [[1, 2, 3, 2, 1, 3], *rng.integers(1, 4, (5, 6))]
        paths = [spoken(rng, phones, frames).astype(np.int32) for phones in sentences]
        self.alignment = paths[0]
        self.lattice = Lattice.from_arcs(
            source=[0] * 6 + [1],
            target=[1] * 6 + [FINAL],
            word=[1, 2, 3, 4, 5, 6, 0],
            graph_cost=[*rng.uniform(0, 1, 6), 0],
            acoustic_cost=np.zeros(7),
            offsets=[*range(0, 7 * frames, frames), 6 * frames],
            transition_ids=np.concatenate(paths),
        )
        gmm = random_gmm(rng, dim=2, most=most)
        self.gmm = replace(gmm, means=gmm.means / 5, variances=1 + gmm.variances / 5)
        self.fmpe = random_fmpe(rng, 3, 2, "0,1:-1,0.5;2,0.25")
        self.x = rng.normal(size=(frames, 2)).astype("f")

    def outcome(self, gmm, y):
        scores = np.logaddexp.reduceat(log_densities(gmm, y), gmm.offsets[:-1], axis=1)
        return self.criterion(Example(self.alignment, self.lattice, MatrixScores(scores)))

    def ml_shares(self, y):
        owned = TRANSITIONS.pdf[self.alignment][:, None] == self.gmm.pdf_of_gaussian
        shares = np.exp(log_densities(self.gmm, y)) * owned
        return shares / shares.sum(axis=1, keepdims=True)

    def stats(self, indirect):
        model, h = GmmModel(TRANSITIONS, self.gmm), self.fmpe.expand(self.x)
        y = self.fmpe.apply(h)
        outcome = self.outcome(self.gmm, y)
        num, den, ml = (ModelStats.zeros(model) for _ in range(3))
        num.accumulate(model, y, outcome.numerator)
        den.accumulate(model, y, outcome.denominator)
        ml.accumulate(model, y, Posteriors.of_alignment(self.alignment))
        derivative = model_derivative(self.gmm, num.gaussians - den.gaussians, ml.gaussians, 3)
        differentials = Differentials(model, derivative if indirect else None)
        stats = FmpeStats.zeros(self.fmpe)
        stats.accumulate(self.fmpe, h, *differentials(y, outcome.difference(), self.alignment))
        return stats


def sums(shares, y):
    return GmmStats(shares.sum(axis=0), shares.T @ y, shares.T @ y**2)


@pytest.mark.parametrize("indirect", [False, True])
@pytest.mark.parametrize("name", CRITERIA)
def test_the_gradient_equals_finite_differences(name, indirect):
    problem = Problem(name)
    fmpe, x = problem.fmpe, problem.x
    h, start = dense_h(fmpe, x), fmpe.projection.astype(float)
    before = dense_apply(fmpe, x, h, start)
    shares = problem.ml_shares(before)  # which the M step holds fixed

    def objective(projection):
        y, gmm = dense_apply(fmpe, x, h, projection), problem.gmm
        if indirect:
            gmm = reestimate(gmm, sums(shares, before), sums(shares, y), 3)
        return problem.outcome(gmm, y).objective

    expected = numerical_gradient(objective, start, 1e-3)
    assert abs(expected).max() > 0.1
    found = problem.criterion.acoustic_scale * problem.stats(indirect).net
    np.testing.assert_allclose(found, expected, atol=2e-3 * abs(expected).max())


@pytest.mark.parametrize("name", CRITERIA)
def test_the_differentials_cancel_for_a_shift_of_an_ml_models_features(name):
    problem = Problem(name, most=1)
    y = problem.fmpe(problem.x)
    ml = sums(problem.ml_shares(y), y)
    problem.gmm = Gmm(problem.gmm.offsets, problem.gmm.weights, *ml.moments())
    assert problem.stats(indirect=True).uncancelled_shift < 1e-3
    moved = sums(problem.ml_shares(y), y**3)
    new = reestimate(problem.gmm, ml, moved, 3)
    np.testing.assert_allclose([new.means, new.variances], moved.moments(), atol=1e-9)


def test_the_predicted_gain_is_the_true_gain_of_a_small_step():
    problem = Problem("bmmi")
    step = Step(problem.fmpe, problem.stats(indirect=False), l2_weight=0)
    rate = step.rate_for(0.01, at_most=1)
    old, new = (
        problem.outcome(problem.gmm, f(problem.x)) for f in (problem.fmpe, step.taken(rate))
    )
    assert (new.objective - old.objective) / 0.3 == pytest.approx(0.01, rel=0.02)
    assert step.rate_for(1e9, at_most=0.5) == 0.5


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("options", [{}, {"offsets": False}, {"num_selected": 3}])
def test_a_transform_survives_its_file_and_a_truncated_one_is_refused(binary, options):
    rng = np.random.default_rng(0)
    fmpe, x = random_fmpe(rng, 4, 3, **options), rng.normal(size=(20, 3)).astype("f")
    data = FMPE.encode(fmpe, binary)
    np.testing.assert_allclose(FMPE.decode(Reader(None, data))(x), fmpe(x), atol=1e-5)
    for size in (*range(1, len(data) - 60, 97), len(data) - 3):
        with pytest.raises(InputError):
            FMPE.decode(Reader(None, data[:size]))


@pytest.mark.parametrize("text", ["", "0", "0,1:", "a,1", "0,nan", "0, 1", "9999999999,1"])
def test_bad_contexts_are_refused(text):
    with pytest.raises(InputError, match="expected contexts"):
        Contexts.parse(text)


def test_both_ubms_find_separate_clusters():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(4000, 2)) + np.repeat([[-6, -6], [6, 6]], [1000, 3000], axis=0)
    model = Gmm(np.arange(4001, dtype=np.int32), np.ones(4000), points, np.full((4000, 2), 1e-4))
    for ubm in train_ubm(points.astype("f"), 2, 30), cluster_ubm(model, np.ones(4000), 2):
        order = ubm.weights.argsort()
        np.testing.assert_allclose(ubm.weights[order], [0.25, 0.75], atol=0.01)
        np.testing.assert_allclose(ubm.means[order], [[-6, -6], [6, 6]], atol=0.1)
        np.testing.assert_allclose(total_covariance(ubm), np.cov(points.T), rtol=0.01)
