"""Anti-models: the score, the update, the file, the tools and the step."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from dtlib.errors import InputError
from dtlib.gmm.anti import AntiModel
from dtlib.gmm.anti_plot import marginals
from dtlib.gmm.anti_update import AntiOptions, anti_update
from dtlib.gmm.model import Gmm
from dtlib.gmm.stats import GmmStats
from dtlib.io.anti_models import GMM_OR_ANTI_MODEL
from dtlib.io.encoding import Reader, read_object, write_object
from dtlib.io.matrices import MATRIX
from dtlib.io.sequences import INTEGERS, POSTERIORS
from dtlib.io.stats import MODEL_STATS
from dtlib.native import _kernels

from support import (
    AN4,
    REFERENCE,
    ROOT,
    SILENCE,
    load,
    needs_shared,
    random_gmm,
    random_model,
    refused,
    run,
    save,
)


def random_anti_model(rng):
    anti = random_gmm(rng)
    weights = rng.uniform(0.1, 2, anti.num_gaussians) * (anti.pdf_of_gaussian != 2)
    return AntiModel(random_model(rng), anti, weights)


def by_gaussian(gmm, x):
    return norm.logpdf(x[:, None].astype(float), gmm.means, np.sqrt(gmm.variances)).sum(axis=2)


def by_pdf(gmm, weights, x):
    terms = by_gaussian(gmm, x)
    rows = map(gmm.rows_of, range(gmm.num_pdfs))
    return np.column_stack([logsumexp(terms[:, r], b=weights[r], axis=1) for r in rows])


def formula(model, x):
    ml = by_pdf(model.ml.gmm, model.ml.gmm.weights, x)
    anti = by_pdf(model.anti, model.weights * model.anti.weights, x)
    return 2 * ml - np.logaddexp(ml, anti), anti - ml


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


def test_the_tools(tmp_path):
    rng = np.random.default_rng(6)
    ml, x = random_model(rng), rng.normal(size=(900, 3)).astype(np.float32)
    alignment = rng.integers(1, 13, 900, np.int32)
    feats = save(tmp_path / "feats", MATRIX, {"u": x})
    ali = save(tmp_path / "ali", INTEGERS, {"u": alignment})
    write_object(tmp_path / "0.mdl", GMM_OR_ANTI_MODEL, ml)
    here, own = {"cwd": tmp_path}, np.eye(6)[ml.transitions.pdf[alignment]]

    def check_counts(model, scores, *options):
        run("acc-stats-anti", "--min-posterior=0", *options, model, feats, ali, "n", "a", **here)
        for name, weights in [("n", own), ("a", softmax(scores, axis=1) * (1 - own))]:
            stats = read_object(tmp_path / name, MODEL_STATS)
            counts = np.add.reduceat(stats.gaussians.count, stats.offsets[:-1])
            np.testing.assert_allclose(counts, weights.sum(axis=0), rtol=1e-4)

    check_counts("0.mdl", by_pdf(ml.gmm, ml.gmm.weights, x))
    run("est-antimodel", "--num-gaussians=7", "0.mdl", "n", "a", "1.mdl", **here)
    assert "Gaussians" in refused("est-antimodel", "1.mdl", "n", "a", "2.mdl", **here)
    assert run("ark-info", "--field=anti_gaussians", "1.mdl", **here).stdout == "7\n"
    expected, _ = formula(read_object(tmp_path / "1.mdl", GMM_OR_ANTI_MODEL), x)
    check_counts("1.mdl", expected, "--confusions=combined")
    run("compute-loglikes", "1.mdl", feats, "ark:scores", **here)
    np.testing.assert_allclose(load(tmp_path / "scores", MATRIX)["u"], expected, rtol=1e-5)

    run("strip-antimodel", "1.mdl", "ml.mdl", **here)
    plain = read_object(tmp_path / "ml.mdl", GMM_OR_ANTI_MODEL)
    np.testing.assert_allclose(plain.gmm.means, ml.gmm.means, rtol=1e-6)
    assert "cannot use an anti-model" in refused("ebw-update", "1.mdl", "n", "a", "2.mdl", **here)
    lacking = refused("acc-stats-anti", "--criterion=mpe", "0.mdl", feats, ali, "n", "a", **here)
    assert "needs --lattices" in lacking
    run("plot-antimodel", "--mmi=0.mdl", "1.mdl", "state.png", **here)
    assert (tmp_path / "state.png").read_bytes().startswith(b"\x89PNG")
    assert "no anti-model" in refused("plot-antimodel", "0.mdl", "none.png", **here)


@needs_shared
@pytest.mark.parametrize("criterion", ["mmi", "mmi --boost=0.1", "mce", "mpe"])
def test_lattice_statistics_are_the_denominator_on_other_pdfs_frames(criterion, tmp_path):
    options, stats = [*f"--criterion={criterion}".split(), SILENCE], tmp_path / "anti"
    inputs = ["--lattices=ark:lat.ark", "start.mdl", "ark:feats.ark", "ark:ali.ark"]
    run("acc-stats-anti", *options, *inputs, tmp_path / "num", stats, cwd=REFERENCE)
    source, sign = REFERENCE / "den.post", 1  # Kaldi's own
    if criterion != "mmi":
        source, sign = tmp_path / "post", -1
        inputs = ["--model=start.mdl", "--feats=ark:feats.ark", "--ali=ark:ali.ark", "ark:lat.ark"]
        run("lattice-fb", *options, *inputs, f"ark:{source}", cwd=REFERENCE)
    pdf = read_object(REFERENCE / "start.mdl", GMM_OR_ANTI_MODEL).transitions.pdf
    alignments, expected = load(REFERENCE / "ali.ark", INTEGERS), np.zeros(pdf.max() + 1)
    for key, post in load(source, POSTERIORS).items():
        for t, label, weight in zip(post.frames, post.labels, post.weights, strict=True):
            if pdf[label] != pdf[alignments[key][t]]:
                expected[pdf[label]] += max(sign * weight, 0)
    found = read_object(stats, MODEL_STATS)
    counts = np.add.reduceat(found.gaussians.count, found.offsets[:-1])
    assert expected.sum() > 10
    np.testing.assert_allclose(counts, expected, rtol=1e-3, atol=1e-3)


@needs_shared
def test_the_step_makes_a_model_that_aligns_decodes_and_rescores(tmp_path):
    data, model = tmp_path / "data", tmp_path / "anti/final.mdl"
    run("data-subset", "--num-speakers=1", "data/train", data, cwd=AN4)
    options = ["--num-iters=2", "--nj=1", "--confusions=combined"]
    inputs = [data, "data/lang", "exp/mono_ali", model.parent]
    run(ROOT / "steps/train_antimodel.sh", *options, *inputs, cwd=AN4)
    first, second, _ = json.loads((model.parent / "training.json").read_text())["iterations"]
    assert second["train_objective"] > first["train_objective"]

    run("make-graph", "data/lang", model.parent, tmp_path / "graph", cwd=AN4)
    scores, graph = f"ark:{tmp_path / 'scores'}", tmp_path / "graph/HCLG.fst"
    run("compute-loglikes", model, data, scores, cwd=AN4)
    for name, option, feats in [("a", "--loglikes=false", data), ("b", "--loglikes", scores)]:
        ali, lat, new = (f"ark:{tmp_path / name}.{kind}" for kind in ("ali", "lat", "new"))
        run("force-align", option, model, "data/lang", feats, data / "text", ali, cwd=AN4)
        run("decode-lattices", option, model, graph, feats, lat, cwd=AN4)
        run("rescore-lattice", option, model, lat, feats, new, cwd=AN4)
    for kind in ("ali", "lat", "new"):
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()


def test_the_figure_pools_errors_and_not_rates(tmp_path):
    for fold, (words, errors) in enumerate([(100, [10, 8]), (300, [10, 4])]):
        curves = dict.fromkeys(["anti", "mmi_1", "mmi_2", "mmi_sqrt"], errors)
        (tmp_path / str(fold)).write_text(json.dumps({"words": words, "errors": curves}))
    run("python3", ROOT / "egs/an4/local/antimodel_figure.py", "0", "1", "figure", cwd=tmp_path)
    assert json.loads((tmp_path / "figure.json").read_text())["wer"]["anti"] == [5, 3]


@needs_shared
def test_the_step_warns_if_hardly_a_pdf_gets_an_anti_model(tmp_path):
    run("data-subset", "--num-speakers=1", "data/train", tmp_path / "data", cwd=AN4)
    inputs = [tmp_path / "data", "data/lang", "exp/mono_ali", tmp_path / "anti"]
    options = ["--num-iters=1", "--nj=1", "--min-count=10000"]
    log = run(ROOT / "steps/train_antimodel.sh", *options, *inputs, cwd=AN4).stderr
    assert "WARNING: Few anti-models: only 0 pdfs" in log
