"""The steps, on an experiment that Kaldi wrote."""

import shutil

import pytest

from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL

from support import AN4, ROOT, attempt, differing_gaussians, needs_shared, run

pytestmark = needs_shared
TRAIN = ROOT / "steps/train_mmi.sh"
INPUTS = ["data/train", "data/lang", "exp/mono_ali", "exp/mono_denlats"]


def gmm(path):
    return read_object(path, GMM_MODEL).gmm


def errors(model, output):
    inputs = ["data/test", "data/lang", "exp/mono/decode", output]
    result = run(ROOT / "steps/rescore.sh", "--model", model, "--lm-weight", 10, *inputs, cwd=AN4)
    return int(result.stdout.split()[3])


def test_four_iterations_give_kaldis_model_and_its_gain(tmp_path):
    output = tmp_path / """it's a "model" $x"""
    run(TRAIN, "--boost", 0.1, *INPUTS, output, cwd=AN4)
    theirs = gmm(AN4 / "exp/mono_bmmi/final.mdl")
    assert not len(differing_gaussians(gmm(output / "final.mdl"), theirs))
    assert errors(AN4 / "exp/mono/final.mdl", output / "before") == 96
    assert errors(output / "final.mdl", output / "after") == pytest.approx(85, abs=1)


def test_one_job_and_seven_give_the_same_model(tmp_path):
    for jobs in ("1", "7"):
        options = ["--nj", jobs, "--num-iters=1", "--ml-tau=20"]
        run(TRAIN, *options, *INPUTS, tmp_path / jobs, cwd=AN4)
    one, seven = (gmm(tmp_path / jobs / "final.mdl") for jobs in "17")
    assert not len(differing_gaussians(one, seven, 1e-5))
    assert len(differing_gaussians(one, gmm(AN4 / "exp/mono_ali/final.mdl"))) > 500


def test_step_fails_when_half_the_lattices_are_missing(tmp_path):
    shutil.copy(AN4 / "exp/mono_denlats/lat.2.gz", tmp_path / "lat.1.gz")
    (tmp_path / "num_jobs").write_text("1\n")
    result = attempt(TRAIN, *INPUTS[:3], tmp_path, tmp_path / "out", cwd=AN4)
    assert result.returncode == 1
    assert "of 948 utterances were skipped" in result.stderr
    assert "no lattice" in result.stderr
    assert not (tmp_path / "out/final.mdl").exists()


@pytest.mark.parametrize("option", [["--bost", "1"], ["--nj", "0"], ["--cancel", "maybe"]])
def test_bad_option_is_named(tmp_path, option):
    result = attempt(TRAIN, *option, *INPUTS, tmp_path, cwd=AN4)
    assert result.returncode == 1
    assert option[0] in result.stderr
