"""The tools give Kaldi's values."""

import json

import numpy as np
import pytest

from dtlib.io.encoding import read_object
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS, POSTERIORS
from dtlib.io.stats import MODEL_STATS
from dtlib.io.text import read_map
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.lattice.paths import forward_backward

from support import (
    REFERENCE,
    ROOT,
    SHARED,
    SILENCE,
    assert_same_posteriors,
    assert_same_stats,
    differing_gaussians,
    load,
    needs_shared,
    run,
)

pytestmark = needs_shared

INPUTS = ["start.mdl", "ark:feats.ark", "ark:lat.ark", "ark:ali.ark"]
RESCORE = ["--model=start.mdl", "--feats=ark:feats.ark"]


def tool(*command):
    return run(*command, cwd=REFERENCE)


def same_stats(path, name):
    assert_same_stats(read_object(path, MODEL_STATS), read_object(REFERENCE / name, MODEL_STATS))


def differences(path, name):
    return differing_gaussians(*(read_object(p, GMM_MODEL).gmm for p in (path, REFERENCE / name)))


def test_log_likelihoods(tmp_path):
    tool("compute-loglikes", "start.mdl", "ark:feats.ark", f"ark:{tmp_path}/out")
    ours = load(tmp_path / "out", MATRIX)
    for key, theirs in load(REFERENCE / "loglikes.ark", MATRIX).items():
        np.testing.assert_allclose(ours[key], theirs, rtol=1e-5)


def test_rescoring_and_best_path(tmp_path):
    tool("rescore-lattice", "start.mdl", "ark:lat.ark", "ark:feats.ark", f"ark:{tmp_path}/lat")
    ours, theirs = load(tmp_path / "lat", LATTICE), load(REFERENCE / "rescored.ark", LATTICE)
    totals = read_map(REFERENCE / "den.loglike.txt")
    for key, lattice in theirs.items():
        total = forward_backward(ours[key], ours[key].scores(0.1))[0]
        assert total == pytest.approx(float(totals[key]), rel=1e-5)
        for scale in (0.001, 1.0):  # all paths count in the first, and only the best in the second
            a, b = (forward_backward(x, x.scores(scale))[0] for x in (ours[key], lattice))
            assert a == pytest.approx(b, rel=1e-5)
    tool("best-path", f"--ali=ark:{tmp_path}/ali", f"ark:{tmp_path}/lat", f"ark,t:{tmp_path}/words")
    assert read_map(tmp_path / "words") == read_map(REFERENCE / "best-path.txt")
    for key, alignment in load(tmp_path / "ali", INTEGERS).items():
        assert len(alignment) == theirs[key].num_frames


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("den.post", [*RESCORE, "ark:lat.ark"]),
        ("den.post", [*RESCORE, "ark:gunzip -c lat.txt.gz|"]),
        ("den.post", [*RESCORE, "ark:lat.expanded.ark.gz"]),
        ("den.post", ["ark:rescored.ark"]),
        ("mpfe.post", [*RESCORE, "--criterion=mpfe", SILENCE, "--ali=ark:ali.ark", "ark:lat.ark"]),
        ("smbr.post", [*RESCORE, "--criterion=smbr", SILENCE, "--ali=ark:ali.ark", "ark:lat.ark"]),
        (
            "den.boosted.post",
            [*RESCORE, "--boost=0.1", SILENCE, "--ali=ark:ali.ark", "ark:lat.ark"],
        ),
    ],
)
def test_posteriors(tmp_path, name, arguments):
    tool("lattice-fb", *arguments, f"ark:{tmp_path}/post")
    assert_same_posteriors(load(tmp_path / "post", POSTERIORS), load(REFERENCE / name, POSTERIORS))


def test_mmi_statistics(tmp_path):
    tool("acc-stats-mmi", "--cancel=false", *INPUTS, tmp_path / "num", tmp_path / "den")
    same_stats(tmp_path / "num", "ml.acc")
    same_stats(tmp_path / "den", "mmi.den.acc")


def test_boosted_mmi_from_lattices_to_model(tmp_path):
    num, den, summary = tmp_path / "num", tmp_path / "den", tmp_path / "summary"
    options = ["--boost=0.1", SILENCE, f"--ml-stats={tmp_path}/ml", f"--summary={summary}"]
    tool("acc-stats-mmi", *options, "--binary=false", *INPUTS, num, den)
    same_stats(num, "bmmi.num.acc")
    same_stats(den, "bmmi.den.acc")
    same_stats(tmp_path / "ml", "ml.acc")
    assert json.loads(summary.read_text())["totals"]["objective"] < 0
    tool("ebw-update", "--tau=400", "start.mdl", num, den, tmp_path / "mdl")
    assert not len(differences(tmp_path / "mdl", "bmmi.mdl"))


def test_the_same_statistics_through_a_pipe_of_small_tools(tmp_path):
    options = f"--criterion=mmi --boost=0.1 {SILENCE} --ali=ark:ali.ark {' '.join(RESCORE)}"
    posteriors = f"ark:lattice-fb {options} ark:lat.ark ark:- |"
    tool("acc-stats-post", *INPUTS[:2], posteriors, tmp_path / "num", tmp_path / "den")
    same_stats(tmp_path / "num", "bmmi.num.acc")
    same_stats(tmp_path / "den", "bmmi.den.acc")


def test_jobs_sum_to_the_whole(tmp_path):
    for job in (1, 2):
        tool("acc-stats-ali", f"--job={job}/2", *INPUTS[:2], INPUTS[3], tmp_path / f"{job}.acc")
    tool("sum-stats", "--num-jobs=2", tmp_path / "sum", tmp_path / "%.acc")
    same_stats(tmp_path / "sum", "ml.acc")


def test_mpfe_with_smoothing_to_ml(tmp_path):
    num, den = tmp_path / "num", tmp_path / "den"
    tool("acc-stats-mpe", "--criterion=mpfe", SILENCE, *INPUTS, num, den)
    same_stats(num, "mpfe.num.acc")
    same_stats(den, "mpfe.den.acc")
    options = ["--tau=100", "--update-flags=mv", "--ml-stats=ml.acc", "--ml-tau=50"]
    tool("ebw-update", *options, "start.mdl", num, den, tmp_path / "mdl")
    # Kaldi finds the bound on D by steps of 10%, and one Gaussian is at the bound.
    assert len(differences(tmp_path / "mdl", "mpfe.mdl")) <= 1


def test_e_grows_as_the_root_of_the_iteration(tmp_path):
    options = ["--E=0.5", "--E-schedule=sqrt", "--iteration=16", "--tau=400"]
    tool("ebw-update", *options, "start.mdl", "bmmi.num.acc", "bmmi.den.acc", tmp_path / "mdl")
    assert not len(differences(tmp_path / "mdl", "bmmi.mdl"))


def test_no_tool_takes_a_name_of_kaldis():
    tools = {path.name for path in (ROOT / "bin").iterdir()}
    assert not tools & set((SHARED / "kaldi-program-names.txt").read_text().split())


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("start.mdl", {"type": "model", "pdfs": 368, "gaussians": 1701, "dimension": 39}),
        ("tree.txt", {"type": "tree", "pdfs": 368, "context_width": 3}),
        ("ml.acc", {"type": "stats", "gaussians": 1701}),
        ("ark:lat.txt.gz", {"type": "lattice", "entries": 40}),
        ("ark:feats.ark", {"type": "matrix", "entries": 40, "dimension": 39}),
        ("ark:den.post", {"type": "posteriors", "entries": 40}),
    ],
)
def test_ark_info(name, facts):
    assert (
        json.loads(run("ark-info", "--json", name, cwd=REFERENCE).stdout).items() >= facts.items()
    )


def test_gradients_are_kaldis_occupancies(tmp_path):
    loglikes, out = f"ark:{tmp_path / 'loglikes'}", tmp_path / "out"
    tool("compute-loglikes", *INPUTS[:2], loglikes)
    tool("compute-gradients", "start.mdl", loglikes, *INPUTS[2:], f"ark:{out}")
    transitions = read_object(REFERENCE / "start.mdl", TRANSITION_MODEL)
    alignments, gradients = load(REFERENCE / "ali.ark", INTEGERS), load(out, MATRIX)
    for key, den in load(REFERENCE / "den.post", POSTERIORS).items():
        num = np.eye(transitions.num_pdfs)[transitions.pdf[alignments[key]]]
        expected = 0.1 * (num - den.to_matrix(transitions.pdf, transitions.num_pdfs))
        np.testing.assert_allclose(gradients[key], expected, atol=1e-4)


@pytest.mark.parametrize(
    "arguments",
    ["--unit=word --lang=../data/lang start.mdl ark:lat.ark", "start.mdl ark:lat.expanded.ark.gz"],
)
def test_cut_lattices_keep_kaldis_posteriors(arguments, tmp_path):
    tool("lattice-fb", *RESCORE, f"ark:cut-lattice {arguments} ark:-|", f"ark:{tmp_path}/post")
    ours, theirs = load(tmp_path / "post", POSTERIORS), load(REFERENCE / "den.post", POSTERIORS)
    assert_same_posteriors(ours, theirs)


def test_depth_is_kaldis():
    summary = tool("depth-lattice", "--summary=-", "../exp/tri_denlats").stdout
    assert json.loads(summary[summary.index("{") :])["depth"] == pytest.approx(1.9, abs=0.05)
