"""The steps of discriminative language models."""

import json
from itertools import product

import numpy as np
import pytest

from dtlib.io.ngrams import read_lm
from dtlib.io.text import read_map

from support import ROOT, run


def test_the_steps_hold_each_speaker_out_and_lower_the_errors(tiny, tmp_path):
    data, out = tiny / "data/train", tmp_path / "it's dlm"
    options = "--nj=1", "--num-parts=2", "--graph=exp/tri/graph", "--dlm-opts=--n=20 --sigma=1"
    run(ROOT / "steps/train_dlm.sh", *options, data, "data/lang", "exp/tri_ali", out, cwd=tiny)
    decoded, fitted = (
        [set(read_map(out / part / name / "spk2utt")) for part in ("part1", "part2")]
        for name in ("data_dev", "data_fit")
    )
    assert decoded == fitted[::-1]
    assert sorted([*decoded[0], *decoded[1]]) == sorted(read_map(data / "spk2utt"))

    inputs = "data/test", "data/lang", "exp/tri/decode"
    run(ROOT / "steps/rescore_dlm.sh", *inputs, out / "decode", cwd=tiny)
    run("score-lattices", "data/lang/words.txt", "data/test/text", inputs[2], out / "ml", cwd=tiny)
    after, before = (json.loads((out / d / "score.json").read_text()) for d in ("decode", "ml"))
    assert after["errors"] < before["errors"]
    assert read_map(out / "held_out/hypotheses.txt").keys() == read_map(data / "text").keys()


def test_the_recipes_interpolated_model_sums_to_one_and_learns_the_text(tmp_path):
    grams = [f"{np.log10(1 / 4)} {word} 0" for word in ("</s>", "<unk>", "a", "b")]
    lines = [
        "\\data\\",
        "\\1-grams:",
        "-99 <s> 0",
        *grams,
        "\\2-grams:",
        f"{np.log10(1 / 4)} a a 0",
    ]
    lines += ["\\3-grams:", f"{np.log10(1 / 4)} a a b", "\\end\\"]
    (tmp_path / "old").write_text("\n".join(lines))
    (tmp_path / "text").write_text("a b a\na b\nb a b c\na b\n")
    (tmp_path / "dev").write_text("one a b\ntwo b b a a\n")
    run(ROOT / "egs/librispeech/local/interpolate_lm.py", "old", "text", "dev", "new", cwd=tmp_path)
    new, words = read_lm(tmp_path / "new"), ("a", "b", "<unk>", "</s>")
    for history in [("<s>",), *product(("<s>", "a", "b"), ("a", "b", "<unk>"))]:
        assert sum(np.exp(new.advance(history, w)[0]) for w in words) == pytest.approx(1, abs=1e-3)
    assert new.score("a b") > 3 * np.log(1 / 4) + 0.1
