"""The steps of ML training, alignment and lattice making."""

import json

import numpy as np
import pytest

from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.text import read_transcripts

from support import (
    ROOT,
    differing_gaussians,
    load,
    run,
)

STEPS = ROOT / "steps"


@pytest.fixture
def step(tiny):
    return lambda name, *arguments: run(STEPS / name, *arguments, cwd=tiny)


@pytest.fixture(scope="module")
def few(tiny, tmp_path_factory):
    """Ten of the training speakers."""
    path = tmp_path_factory.mktemp("few") / "it's data"
    run("data-subset", "--num-speakers=10", "data/train", path, cwd=tiny)
    return path


def test_alignments_and_their_times(tiny, step, few, tmp_path):
    step("align_si.sh", "--ctm=word", few, "data/lang", "exp/tri", tmp_path)
    ours = load(tmp_path / "ali.1.gz", INTEGERS)
    theirs = load(tiny / "exp/tri_ali/ali.1.gz", INTEGERS) | load(
        tiny / "exp/tri_ali/ali.2.gz", INTEGERS
    )
    assert np.concatenate([ours[key] == theirs[key] for key in ours]).mean() > 0.995

    transitions, found = read_object(tiny / "exp/tri/final.mdl", GMM_MODEL).transitions, {}
    speech = {key: np.zeros(len(alignment), bool) for key, alignment in ours.items()}
    for key, _, start, duration, word in map(
        str.split, (tmp_path / "ctm").read_text().splitlines()
    ):
        found.setdefault(key, []).append(word)
        if key in speech:
            speech[key][round(100 * float(start)) :][: round(100 * float(duration))] = True
    assert found == read_transcripts(few / "text")
    for key, alignment in ours.items():
        np.testing.assert_array_equal(speech[key], transitions.phone[alignment] != 1)


def test_parallel_jobs_train_the_model_of_one_process(step, few, tmp_path):
    for jobs in "12":
        options = [f"--nj={jobs}", "--num-iters=4", "--min-gain=30"]
        step("train_deltas.sh", *options, 40, 80, few, "data/lang", "exp/mono_ali", tmp_path / jobs)
    one, two = (read_object(tmp_path / jobs / "final.mdl", GMM_MODEL).gmm for jobs in "12")
    assert one.num_gaussians == 80
    assert len(differing_gaussians(one, two, 1e-2)) < 5  # rounding moves a frame or two


def test_baum_welch_from_a_flat_start_gives_lattices_with_their_references(
    tiny, step, few, tmp_path
):
    mono, lattices = tmp_path / "mono", tmp_path / "lattices"
    step(
        "train_mono.sh",
        "--method=baum-welch",
        "--num-iters=8",
        "--totgauss=60",
        few,
        "data/lang",
        mono,
    )
    step("make_denlats.sh", "--lattice-beam=1", "--beam=10", few, "data/lang", mono, lattices)
    totals = json.loads((lattices / "summary.json").read_text())["totals"]
    assert totals["references_added"] > 0
    assert 0 < totals["oracle_errors"] < 0.3 * totals["words"]
    summary = tmp_path / "oracle.json"
    words = "--words=data/lang/words.txt"
    run("oracle-lattice", words, f"--summary={summary}", lattices, few / "text", cwd=tiny)
    assert json.loads(summary.read_text())["totals"]["errors"] == 0
