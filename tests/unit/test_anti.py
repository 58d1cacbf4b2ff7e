"""Anti-models: the score, the update and the file."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from dtlib.errors import InputError
from dtlib.gmm.anti import AntiModel
from dtlib.gmm.anti_plot import marginals
from dtlib.gmm.anti_update import AntiOptions, anti_update
from dtlib.gmm.model import Gmm
from dtlib.gmm.stats import GmmStats
from dtlib.io.anti_models import GMM_OR_ANTI_MODEL
from dtlib.io.encoding import Reader
from dtlib.native import _kernels

from support import (
    random_gmm,
    random_model,
)
from support.anti import by_gaussian, formula


def random_anti_model(rng):
    anti = random_gmm(rng)
    weights = rng.uniform(0.1, 2, anti.num_gaussians) * (anti.pdf_of_gaussian != 2)
    return AntiModel(random_model(rng), anti, weights)


def gathered(gmm, x, weights):
    """Statistics of a (frames, pdfs) matrix of weights."""
    stats, (frames, pdfs) = GmmStats.zeros(gmm), np.nonzero(weights)
    likelihood = stats.accumulate(gmm, x, frames, pdfs, weights[frames, pdfs])
    return stats, likelihood


@pytest.mark.parametrize("isa", _kernels.instruction_sets())
def test_the_score_is_the_formula_at_every_ratio(isa, monkeypatch):
    monkeypatch.setenv("DTLIB_SIMD", isa)
    rng, ratios = np.random.default_rng(0), []
    for weight in [1e-200, 1e-8, 1, 1e8, 1e37]:
        model = random_anti_model(rng)
        model = replace(model, weights=weight * model.weights)
        x = (rng.normal(size=(101, 3)) * np.geomspace(0.1, 100, 101)[:, None]).astype(np.float32)
        expected, ratio = formula(model, x)
        np.testing.assert_allclose(model.scores(x).matrix(), expected, rtol=3e-6, atol=3e-6)
        frames, pdfs = rng.integers(0, [[101], [6]], (2, 50), np.int32)
        found = model.scores(x).at(frames, pdfs)
        np.testing.assert_allclose(found, expected[frames, pdfs], rtol=3e-6, atol=3e-6)
        ratios += ratio[np.isfinite(ratio)].tolist()
    assert np.histogram(ratios, [-1e9, -1e3, -30, -1, 1, 30, 1e3, 1e9])[0].all()


def test_weight_zero_is_exactly_the_ml_score():
    rng = np.random.default_rng(1)
    model, x = random_anti_model(rng), rng.normal(0, 30, (40, 3)).astype(np.float32)
    silenced = replace(model, weights=0 * model.weights)
    np.testing.assert_array_equal(silenced.scores(x).matrix(), model.ml.scores(x).matrix())


@pytest.mark.parametrize("weighting", ["state", "gaussian"])
def test_the_update_is_equations_8_to_10(weighting):
    rng = np.random.default_rng(2)
    model, x = random_anti_model(rng), rng.normal(size=(900, 3)).astype(np.float32)
    weights, own = rng.random((900, 6)), rng.uniform(50, 99, model.anti.num_gaussians)
    options = AntiOptions(weighting, min_count=0, variance_tau=0)
    new = anti_update(model, own, gathered(model.anti, x, weights)[0], options)
    joint = by_gaussian(model.anti, x) + np.log(model.anti.weights)
    for pdf in range(6):
        rows = model.anti.rows_of(pdf)
        shares = weights[:, [pdf]] * softmax(joint[:, rows], axis=1)
        count = shares.sum(axis=0)
        means = shares.T @ x / count[:, None]
        np.testing.assert_allclose(new.anti.means[rows], means, atol=1e-5)
        variances = shares.T @ x**2 / count[:, None] - means**2
        np.testing.assert_allclose(new.anti.variances[rows], variances, rtol=1e-4)
        np.testing.assert_allclose(new.anti.weights[rows], count / count.sum(), rtol=1e-4)
        ratio = count / own[rows] if weighting == "gaussian" else count.sum() / own[rows].sum()
        np.testing.assert_allclose(new.weights[rows], ratio, rtol=1e-4)
    assert new.ml is model.ml


@pytest.mark.parametrize("seed", range(4))
def test_em_raises_the_likelihood_of_the_negative_examples(seed):
    rng = np.random.default_rng(seed)
    model, x = random_anti_model(rng), rng.laplace(size=(600, 3)).astype(np.float32)
    weights, likelihoods = rng.random((600, 6)), []
    for _ in range(6):
        stats, likelihood = gathered(model.anti, x, weights)
        likelihoods.append(likelihood)
        model = anti_update(model, stats.count, stats, AntiOptions(min_count=0, variance_tau=0))
    assert (np.diff(likelihoods) > 0).all()


@pytest.mark.parametrize("weighting", ["state", "gaussian"])
@pytest.mark.parametrize("total", [0, 4, 7, 30])
def test_sizes_follow_the_data_and_the_request(total, weighting):
    rng = np.random.default_rng(total)
    model, x = random_anti_model(rng), rng.normal(size=(1000, 3)).astype(np.float32)
    weights = np.tile([0, 0.01, 0.03, 1, 1, 1], (1000, 1))
    stats, _ = gathered(model.anti, x, weights)
    options = AntiOptions(weighting, num_gaussians=total, min_count=20, variance_tau=0)
    new = anti_update(model, 2 * stats.count, stats, options)
    np.testing.assert_allclose(new.pdf_weights, [0, 0, 0.5, 0.5, 0.5, 0.5])
    assert new.anti.sizes[:3].tolist() == [1, 1, 1]
    assert new.num_anti_gaussians == total or not total
    # Merging and splitting both keep a mixture's mean.
    means = new.anti.sum_by_pdf(new.anti.weights[:, None] * new.anti.means)
    np.testing.assert_allclose(means[2:], np.tile(x.mean(axis=0), (4, 1)), atol=1e-5)


def test_a_light_gaussian_joins_its_neighbour():
    ml = random_model(np.random.default_rng(3))
    means = np.tile([[0.0], [9.0], [10.0]], (6, 3))
    anti = Gmm(np.arange(0, 19, 3, dtype=np.int32), np.full(18, 1 / 3), means, np.ones((18, 3)))
    stats = GmmStats.drawn_from(anti, np.tile([30.0, 5.0, 45.0], 6))
    new = anti_update(AntiModel(ml, anti, np.ones(18)), stats.count, stats, AntiOptions())
    np.testing.assert_allclose(new.anti.means[:, 0], np.tile([0, 9.9], 6))


@pytest.mark.parametrize("binary", [True, False])
def test_the_file_keeps_the_scores_and_notices_damage(binary):
    rng = np.random.default_rng(4)
    model, x = random_anti_model(rng), rng.normal(size=(9, 3)).astype(np.float32)
    data = GMM_OR_ANTI_MODEL.encode(model, binary)
    read = GMM_OR_ANTI_MODEL.decode(Reader(None, data))
    np.testing.assert_allclose(read.scores(x).matrix(), model.scores(x).matrix(), rtol=1e-5)
    for end in range(3, len(data) - 3, 97):
        with pytest.raises(InputError):
            GMM_OR_ANTI_MODEL.decode(Reader(None, data[:end]))
    newer = data.replace(b"<Version> 1", b"<Version> 2").replace(b"on> \4\1", b"on> \4\2")
    with pytest.raises(InputError, match="version 2"):
        GMM_OR_ANTI_MODEL.decode(Reader(None, newer))


def test_the_plotted_densities_have_their_weights():
    model = random_anti_model(np.random.default_rng(5))
    model = AntiModel(model.ml, model.ml.gmm, np.full(model.ml.gmm.num_gaussians, 0.25))
    x, curves = marginals(model, 1, 2)
    areas = [curves[name].sum() * (x[1] - x[0]) for name in ("ml", "anti", "combined")]
    np.testing.assert_allclose(areas, [1, 0.25, 0.8], rtol=1e-3)
