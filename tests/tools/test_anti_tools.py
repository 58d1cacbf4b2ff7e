"""The tools of anti-models."""

import numpy as np
import pytest
from scipy.special import softmax

from dtlib.io.anti_models import GMM_OR_ANTI_MODEL
from dtlib.io.encoding import read_object, write_object
from dtlib.io.matrices import MATRIX
from dtlib.io.sequences import INTEGERS, POSTERIORS
from dtlib.io.stats import MODEL_STATS

from support import (
    SILENCE,
    load,
    random_model,
    refused,
    run,
    save,
)
from support.anti import by_pdf, formula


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


@pytest.mark.parametrize("criterion", ["mmi", "mmi --boost=0.1", "mce", "mpe"])
def test_lattice_statistics_are_the_denominator_on_other_pdfs_frames(tiny, criterion, tmp_path):
    options, stats = [*f"--criterion={criterion}".split(), SILENCE], tmp_path / "anti"
    inputs = ["--lattices=ark:lat.ark", "start.mdl", "ark:feats.ark", "ark:ali.ark"]
    run("acc-stats-anti", *options, *inputs, tmp_path / "num", stats, cwd=tiny / "plain")
    source, inputs = (
        tmp_path / "post",
        ["--model=start.mdl", "--feats=ark:feats.ark", "ark:lat.ark"],
    )
    # For MMI, the plain posteriors; for the others, numerator minus denominator.
    sign, options = (1, []) if criterion == "mmi" else (-1, [*options, "--ali=ark:ali.ark"])
    run("lattice-fb", *options, *inputs, f"ark:{source}", cwd=tiny / "plain")
    pdf = read_object(tiny / "plain/start.mdl", GMM_OR_ANTI_MODEL).transitions.pdf
    alignments, expected = load(tiny / "plain/ali.ark", INTEGERS), np.zeros(pdf.max() + 1)
    for key, post in load(source, POSTERIORS).items():
        for t, label, weight in zip(post.frames, post.labels, post.weights, strict=True):
            if pdf[label] != pdf[alignments[key][t]]:
                expected[pdf[label]] += max(sign * weight, 0)
    found = read_object(stats, MODEL_STATS)
    counts = np.add.reduceat(found.gaussians.count, found.offsets[:-1])
    assert expected.sum() > 5
    np.testing.assert_allclose(counts, expected, rtol=1e-3, atol=1e-3)
