"""LDA, MLLT and fMLLR, against their definitions written out frame by frame."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigh

from dtlib.errors import InputError
from dtlib.features.lda import LdaStats
from dtlib.gmm.adaptation import (
    FmllrAccumulator,
    TransformStats,
    TwoFeatureStats,
    best_transforms,
    mllt_stats,
    rotated,
)
from dtlib.gmm.stats import GmmStats
from dtlib.native import _kernels

from support import numerical_gradient, random_gmm


def densities(gmm, frames):
    """(frames, gaussians)"""
    distances = ((frames[:, None] - gmm.means) ** 2 / gmm.variances).sum(axis=2)
    return -(distances + np.log(2 * np.pi * gmm.variances).sum(axis=1)) / 2


def shares(gmm, frames, pdfs):
    joint = np.exp(densities(gmm, frames)) * gmm.weights * (gmm.pdf_of_gaussian == pdfs[:, None])
    return joint / joint.sum(axis=1, keepdims=True)


def sample(rng, gmm, size):
    drawn = rng.choice(gmm.num_gaussians, size, p=gmm.weights / gmm.num_pdfs)
    frames = rng.normal(gmm.means[drawn], np.sqrt(gmm.variances[drawn]))
    return frames.astype(np.float32), gmm.pdf_of_gaussian[drawn]


def pairs(pdfs):
    return np.arange(len(pdfs), dtype=np.int32), pdfs, np.ones(len(pdfs))


@pytest.mark.parametrize("update", ["full", "diag", "offset"])
@pytest.mark.parametrize("seed", range(3))
def test_fmllr_maximises_the_expected_log_likelihood(seed, update):
    rng = np.random.default_rng(seed)
    gmm = random_gmm(rng)
    clean, pdfs = sample(rng, gmm, 400)
    frames = (clean @ (np.eye(3) + 0.2 * rng.normal(size=(3, 3))) + 0.5).astype(np.float32)
    weights = shares(gmm, clean, pdfs)

    def expected(w):
        moved = frames @ w[:, :3].T + w[:, 3]
        return (weights * densities(gmm, moved)).sum() / 400 + np.linalg.slogdet(w[:, :3])[1]

    stats = FmllrAccumulator(gmm)(frames, clean, *pairs(pdfs))
    (best,), none = best_transforms([stats], update), np.eye(3, 4)
    offset = np.tile([0, 0, 0, 1], (3, 1))
    free = {"full": np.ones((3, 4)), "diag": none + offset, "offset": offset}[update]
    assert np.abs(numerical_gradient(expected, best) * free).max() < 2e-3
    np.testing.assert_allclose(best * (1 - free), none * (1 - free), atol=1e-9)
    gain = (stats.objective(best) - stats.objective(none)) / 400
    assert gain == pytest.approx(expected(best) - expected(none), abs=1e-4)
    assert gain > 0.05


def test_speakers_are_solved_together_as_they_are_alone(rng):
    gmm = random_gmm(rng)
    stats = [
        FmllrAccumulator(gmm)(x + n, x, *pairs(p))
        for n in range(3)
        for x, p in [sample(rng, gmm, 99)]
    ]
    np.testing.assert_allclose(best_transforms(stats), [best_transforms([s])[0] for s in stats])


@given(st.integers(0, 999))
def test_frames_drawn_from_the_model_want_no_transform(seed):
    gmm = random_gmm(np.random.default_rng(seed))
    (best,) = best_transforms([TransformStats.drawn_from(gmm, 50 * gmm.weights)])
    np.testing.assert_allclose(best, np.eye(3, 4), atol=1e-6)


def test_mllt_maximises_the_expected_log_likelihood_as_the_means_move_too(rng):
    gmm = random_gmm(rng)
    frames, pdfs = sample(rng, gmm, 400)
    frames += rng.normal(size=(400, 1)).astype(np.float32)  # which correlates the dimensions
    weights, sums = shares(gmm, frames, pdfs), GmmStats.zeros(gmm)
    sums.accumulate(gmm, frames, *pairs(pdfs))

    def expected(a):
        fit = (weights * densities(rotated(gmm, a), frames @ a.T)).sum() / 400
        return fit + np.linalg.slogdet(a)[1]

    fmllr = FmllrAccumulator(gmm)(frames, frames, *pairs(pdfs))
    (best,) = best_transforms([mllt_stats(gmm, fmllr, sums)])
    assert np.abs(numerical_gradient(expected, best)).max() < 0.01
    assert expected(best) > expected(np.eye(3)) + 0.05


def test_one_kind_of_features_is_shared_out_by_another(rng):
    gmm = random_gmm(rng)
    scored, pdfs = sample(rng, gmm, 50)
    summed, stats = rng.normal(0, 30, (50, 3)).astype(np.float32), TwoFeatureStats(gmm)
    stats.add(scored, summed, pdfs)
    np.testing.assert_allclose(stats.result().sum, shares(gmm, scored, pdfs).T @ summed, atol=0.01)


def test_lda_solves_the_generalised_eigenproblem(rng):
    classes = np.sort(rng.integers(0, 7, 500)).astype(np.int32)
    frames = (rng.normal(size=(7, 4))[classes] + rng.normal(size=(500, 4))) @ rng.normal(
        size=(4, 4)
    )
    stats = LdaStats(9, 4)
    with pytest.raises(InputError, match="too few"):
        stats.transform()
    for part in (slice(0, 130), slice(130, 130), slice(130, None)):
        stats.add(frames[part], classes[part])
    means = np.array([frames[classes == c].mean(axis=0) for c in range(7)])[classes]
    _, vectors = eigh(np.cov(means.T, bias=True), np.cov((frames - means).T, bias=True))
    np.testing.assert_allclose(np.abs(stats.transform()), np.abs(vectors.T[::-1]), atol=1e-6)


@pytest.mark.parametrize("instruction_set", _kernels.instruction_sets())
@pytest.mark.parametrize(("frames", "dim"), [(0, 3), (97, 2), (200, 43)])
def test_weighted_scatters_are_their_formula(instruction_set, frames, dim, rng):
    weights, rows = rng.normal(size=(frames, dim)), rng.normal(size=(frames, dim + 1))
    found = _kernels.weighted_scatters(weights, rows, instruction_set)
    expected = np.einsum("ti,tj,tk->ijk", weights, rows, rows)
    np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-4)
