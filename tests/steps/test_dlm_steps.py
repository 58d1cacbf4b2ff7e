"""The steps of discriminative language models."""

import json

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
