"""The step of MMI training."""

import shutil

import pytest

from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL

from support import ROOT, attempt, differing_gaussians, run

TRAIN = ROOT / "steps/train_mmi.sh"
INPUTS = ["data/train", "data/lang", "exp/mono_ali", "exp/mono_denlats"]


def gmm(path):
    return read_object(path, GMM_MODEL).gmm


def test_one_job_and_seven_give_the_same_model(tiny, tmp_path):
    for jobs in ("1", "7"):
        options = ["--nj", jobs, "--num-iters=1", "--ml-tau=20"]
        run(TRAIN, *options, *INPUTS, tmp_path / jobs, cwd=tiny)
    one, seven = (gmm(tmp_path / jobs / "final.mdl") for jobs in "17")
    assert not len(differing_gaussians(one, seven, 1e-5))
    assert len(differing_gaussians(one, gmm(tiny / "exp/mono_ali/final.mdl"))) > 50


def test_step_fails_when_half_the_lattices_are_missing(tiny, tmp_path):
    shutil.copy(tiny / "exp/mono_denlats/lat.2.gz", tmp_path / "lat.1.gz")
    (tmp_path / "num_jobs").write_text("1\n")
    result = attempt(TRAIN, *INPUTS[:3], tmp_path, tmp_path / "out", cwd=tiny)
    assert result.returncode == 1
    assert "of 128 utterances were skipped" in result.stderr
    assert "no lattice" in result.stderr
    assert not (tmp_path / "out/final.mdl").exists()


@pytest.mark.parametrize("option", [["--bost", "1"], ["--nj", "0"], ["--cancel", "maybe"]])
def test_bad_option_is_named(tiny, tmp_path, option):
    result = attempt(TRAIN, *option, *INPUTS, tmp_path, cwd=tiny)
    assert result.returncode == 1
    assert option[0] in result.stderr


def test_boosted_mmi_lowers_the_errors_of_what_it_was_trained_on(tiny, tmp_path):
    def errors(model):
        inputs = ["--lm-weight=10", "data/train", "data/lang", INPUTS[3], tmp_path / model.stem]
        result = run(ROOT / "steps/rescore.sh", "--nj=1", "--model", model, *inputs, cwd=tiny)
        return int(result.stdout.split()[3])

    output = tmp_path / """it's a "model" $x"""
    run(TRAIN, "--boost=0.1", "--tau=20", "--num-iters=2", "--nj=1", *INPUTS, output, cwd=tiny)
    assert errors(output / "final.mdl") < 0.8 * errors(output / "0.mdl")


def test_a_large_vocabulary_sets_the_scale_of_lattices_and_so_of_training(tiny, tmp_path):
    lang, lattices = shutil.copytree(tiny / "data/lang", tmp_path / "lang"), tmp_path / "denlats"
    with open(lang / "words.txt", "a") as table:
        table.writelines(f"rare{number} {number}\n" for number in range(100, 1100))
    inputs = ["data/train", lang, "exp/mono_ali", lattices]
    run(ROOT / "steps/make_denlats.sh", "--nj=1", "--lattice-beam=5", *inputs, cwd=tiny)
    assert "--acoustic-scale=0.0625" in (lattices / "log/decode.1.log").read_text()
    for step, name in ((TRAIN, "mmi"), (ROOT / "steps/train_mpe.sh", "mpe")):
        run(step, "--num-iters=1", *inputs, tmp_path / name, cwd=tiny)
        assert "--acoustic-scale=0.0625" in (tmp_path / name / "log/acc.0.1.log").read_text()
