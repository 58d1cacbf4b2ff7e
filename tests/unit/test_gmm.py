from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtlib.errors import InputError
from dtlib.gmm.ebw import ebw_update, ebw_weights, smallest_safe_d
from dtlib.gmm.stats import GmmStats
from dtlib.native._kernels import instruction_sets

from support import random_gmm

generators = st.integers(0, 10**6).map(np.random.default_rng)


def log_densities(gmm, features):
    """(frames, gaussians), with the weights."""
    distance = ((features[:, None] - gmm.means) ** 2 / gmm.variances).sum(axis=2)
    return np.log(gmm.weights) - (distance + np.log(2 * np.pi * gmm.variances).sum(axis=1)) / 2


def random_stats(rng, gmm, frames=30):
    stats, features = GmmStats.zeros(gmm), rng.normal(size=(frames, gmm.dim)).astype(np.float32)
    pdfs = rng.integers(gmm.num_pdfs, size=frames)
    stats.accumulate(gmm, features, np.arange(frames), pdfs, rng.uniform(size=frames))
    return stats


@pytest.mark.parametrize("isa", instruction_sets())
@pytest.mark.parametrize(
    ("dim", "most", "frames"), [(1, 1, 1), (3, 7, 17), (39, 20, 40), (4, 2, 512), (5, 3, 1500)]
)
def test_kernels_equal_numpy(rng, monkeypatch, isa, dim, most, frames):
    monkeypatch.setenv("DTLIB_SIMD", isa)
    gmm = random_gmm(rng, 9, dim, most)
    features = (rng.normal(size=(frames, dim)) * rng.choice([1, 5], (frames, 1))).astype(np.float32)
    densities = log_densities(gmm, features)
    expected = np.logaddexp.reduceat(densities, gmm.offsets[:-1], axis=1)
    np.testing.assert_allclose(gmm.scores(features).matrix(), expected, rtol=2e-6)

    t, pdfs, weights = rng.integers(frames, size=99), rng.integers(9, size=99), rng.normal(size=99)
    np.testing.assert_allclose(gmm.scores(features).at(t, pdfs), expected[t, pdfs], rtol=2e-6)

    stats = GmmStats.zeros(gmm)
    total = stats.accumulate(gmm, features, t, pdfs, weights)
    own = gmm.pdf_of_gaussian == pdfs[:, None]
    shares = np.exp(np.where(own, densities[t] - expected[t, pdfs][:, None], -np.inf))
    counts = (shares * weights[:, None]).T
    assert total == pytest.approx(weights @ expected[t, pdfs], rel=1e-4)
    np.testing.assert_allclose(stats.count, counts.sum(axis=1), atol=1e-4)
    np.testing.assert_allclose(stats.sum, counts @ features[t], atol=1e-3)
    np.testing.assert_allclose(stats.sum_sq, counts @ features[t] ** 2, atol=1e-2)


def test_indices_out_of_range_are_refused(rng):
    scores = random_gmm(rng).scores(np.zeros((4, 3), np.float32))
    for frame, pdf in [(4, 0), (0, 6), (-1, 0)]:
        with pytest.raises(InputError, match="out of range"):
            scores.at([frame], [pdf])


def test_a_model_cannot_hold_nan(rng):
    gmm = random_gmm(rng)
    means = gmm.means.copy()
    means[-1, 0] = np.nan
    with pytest.raises(InputError, match="pdf 5"):
        replace(gmm, means=means)


@given(generators)
def test_the_bound_on_d_is_where_a_variance_reaches_zero(rng):
    gmm = random_gmm(rng)
    difference = random_stats(rng, gmm) - random_stats(rng, gmm, 300)
    bound = smallest_safe_d(gmm, difference)
    binding = bound > 1e-3
    for factor in (1.0, 1.001, 2.0, 100.0):
        total = difference + GmmStats.drawn_from(gmm, factor * bound)
        smallest = total.moments()[1].min(axis=1)[binding]
        assert (np.abs(smallest) < 1e-6 if factor == 1 else smallest > 0).all()


@given(generators)
def test_weights_maximise_their_auxiliary_function(rng):
    gmm = random_gmm(rng)
    num, den = rng.uniform(5, 20, (2, gmm.num_gaussians))
    weights = ebw_weights(gmm, num, den, tau=0.001)
    np.testing.assert_allclose(gmm.sum_by_pdf(weights), 1)

    def auxiliary(w):
        return gmm.sum_by_pdf(num * np.log(w) - den * w / gmm.weights)

    assert (auxiliary(weights) >= auxiliary(gmm.weights) - 1e-9).all()


def test_without_a_denominator_the_update_is_ml(rng):
    gmm = random_gmm(rng)
    num = random_stats(rng, gmm, 3000)
    new = ebw_update(gmm, num, GmmStats.zeros(gmm), weight_tau=0).gmm
    np.testing.assert_allclose(new.means, num.sum / num.count[:, None])
    np.testing.assert_allclose(new.weights, gmm.normalised(num.count))


def test_smoothing_pulls_towards_its_prior(rng):
    gmm = random_gmm(rng)
    num, den, ml = (random_stats(rng, gmm, 300) for _ in range(3))
    np.testing.assert_allclose(ebw_update(gmm, num, den, tau=1e9).gmm.means, gmm.means, atol=1e-5)
    smoothed = ebw_update(gmm, num, den, ml=ml, ml_tau=1e9).gmm
    np.testing.assert_allclose(smoothed.variances, ml.moments()[1], atol=1e-5)


@pytest.mark.parametrize("flags", ["m", "v", "w", "mv", ""])
def test_flags_choose_what_changes(rng, flags):
    gmm = random_gmm(rng)
    new = ebw_update(gmm, random_stats(rng, gmm), random_stats(rng, gmm), flags=flags).gmm
    for flag, name in zip("mvw", ["means", "variances", "weights"], strict=True):
        assert np.array_equal(getattr(new, name), getattr(gmm, name)) == (flag not in flags)


@pytest.mark.parametrize("frames", [0, 1, 2])
def test_almost_no_data_gives_a_sound_model(rng, frames):
    gmm = random_gmm(rng)
    few, none = random_stats(rng, gmm, frames), GmmStats.zeros(gmm)
    for num, den in [(few, none), (none, few), (few, few)]:
        assert (ebw_update(gmm, num, den, e=0, weight_tau=0).gmm.variances > 1e-7).all()
