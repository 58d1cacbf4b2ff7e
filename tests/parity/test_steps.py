"""The steps, on an experiment that Kaldi wrote, give Kaldi's results."""

import json

import numpy as np
import pytest

from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.text import read_map

from support import (
    AN4,
    ROOT,
    SHARED,
    differing_gaussians,
    load,
    needs_shared,
    run,
)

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


def test_kaldis_model_and_graph_decode_as_in_kaldi(tmp_path):
    inputs = ["--model=exp/tri/final.mdl", "--beam=20", "exp/tri/graph", "data/test"]
    run(ROOT / "steps/decode.sh", *inputs, tmp_path, cwd=AN4)
    grid = json.loads((tmp_path / "score.json").read_text())["grid"]
    (errors,) = (c["errors"] for c in grid if (c["lm_weight"], c["word_penalty"]) == (15, 0))
    assert errors == pytest.approx(65, abs=2)


def test_alignments_are_kaldis(tmp_path):
    few, out = tmp_path / "few", tmp_path / "ali"
    run("data-subset", "--num-speakers=10", "data/train", few, cwd=AN4)
    run(ROOT / "steps/align_si.sh", few, "data/lang", "exp/tri", out, cwd=AN4)
    ours = load(out / "ali.1.gz", INTEGERS)
    first, second = (load(AN4 / f"exp/tri_ali/ali.{job}.gz", INTEGERS) for job in (1, 2))
    theirs = first | second
    assert np.concatenate([ours[key] == theirs[key] for key in ours]).mean() > 0.995


def test_an4_is_prepared_as_for_kaldi(tmp_path):
    run(ROOT / "egs/an4/local/prepare_data.py", SHARED / "corpora/an4", tmp_path)
    for part in ("train", "test"):
        for name in ("text", "utt2spk", "spk2utt"):
            assert read_map(tmp_path / part / name) == read_map(AN4 / "data" / part / name)
    assert "1078 utterances" in run("data-validate", tmp_path / "all").stderr
