"""Training that checks itself."""

import json
import shutil

import pytest

from dtlib.io.text import read_map

from support import ROOT, run
from support.pilots import muddled_alignments

INPUTS = ["data/train", "data/lang", "exp/mono_ali", "exp/mono_denlats"]


def train(tiny, *arguments):
    result = run(ROOT / "steps/train_mmi.sh", "--boost=0.1", *arguments, cwd=tiny)
    return result.stderr, json.loads((arguments[-1] / "training.json").read_text())


def test_a_ruinous_step_gives_back_the_starting_model_and_says_why(tiny, tmp_path):
    options = ["--dev=data/test", "--step-size=10000", "--tau=0", "--max-rejections=2", "--nj=1"]
    inputs = [name.replace("mono", "tri") for name in INPUTS]
    log, history = train(tiny, *options, "--dev-decode=exp/tri/decode", *inputs, tmp_path)
    assert (tmp_path / "final.mdl").read_bytes() == (tiny / "exp/tri_ali/final.mdl").read_bytes()
    start, *tried = history["iterations"]
    assert [trial["step_size"] for trial in tried] == [10000, 2500]
    assert all(trial["dev_wer"] > start["dev_wer"] + 2 for trial in tried)
    for part in ["rejected, as no better than iteration 0", "is the starting model", "bound on D"]:
        assert part in log
    assert len(history["warnings"]) == len(set(history["warnings"]))
    assert not (tmp_path / "1.mdl").exists()
    assert (history["evidence"]["speakers"], history["evidence"]["clear"]) == (4, False)
    assert "The best try changed the WER by +" in log
    assert not list(tmp_path.rglob("decode.*.log")), "what was decoded is only rescored"
    assert json.loads((tmp_path / "dev/score.json").read_text())["words"] == 134


def test_speakers_take_turns_and_what_helps_them_is_repeated_on_all(tiny, tmp_path):
    poor = "--share=0.5", "--num-iters=1", "--graph=exp/mono/graph"
    pilot, muddled = tmp_path / "pilot", muddled_alignments(tiny, tmp_path / "muddled")
    run(
        ROOT / "steps/hold_out.sh", *poor, "--lattice-beam=6", *INPUTS[:2], muddled, pilot, cwd=tiny
    )
    options = "--num-iters=1", "--ml-tau=9000", "--nj=1"
    log, history = train(tiny, "--pilot", pilot, *options, *INPUTS, tmp_path / "held")
    assert (history["judge"], history["best"]) == ("held-out", 1)
    evidence, (start, kept) = history["evidence"], history["iterations"]
    assert evidence["change"] == pytest.approx(kept["dev_wer"] - start["dev_wer"])
    assert evidence["low"] < evidence["change"] < evidence["high"] < 0
    assert (evidence["speakers"], evidence["clear"]) == (16, True)
    assert "a clear gain" in log
    for fold, work in [(pilot, "pilot"), (pilot / "fold2", "pilot2")]:
        trained, judged = (
            set(json.loads((tmp_path / "held" / work / "log" / name).read_text())["used"])
            for name in ("acc.0.json", "dev.1.1.json")
        )
        assert judged == set(read_map(fold / "data_dev/utt2spk"))
        assert len(trained | judged) == len(trained) + len(judged) == 128
    for scored in (pilot / "dev", tmp_path / "held/dev"):
        assert len(read_map(scored / "utt2spk")) == 128
    explained = run("explain-dir", "--quick", "--problems", pilot, tmp_path / "held", cwd=tiny)
    assert "have no alignments" not in explained.stdout
    _, plain = train(tiny, *options, *INPUTS, tmp_path / "plain")
    assert (plain["judge"], plain["evidence"]) == ("none", None)
    assert (tmp_path / "held/final.mdl").read_bytes() == (tmp_path / "plain/final.mdl").read_bytes()


def test_lattices_are_remade_as_they_were_made_and_a_biased_judge_is_named(tiny, tmp_path):
    graph = shutil.copytree(tiny / "exp/mono/graph", tmp_path / "a graph")
    run("data-subset", "--num-speakers=2", "data/train", few := tmp_path / "few", cwd=tiny)
    made = ["--beam=11", "--depth=2.5", "--nj=1", "--graph", graph]
    run(ROOT / "steps/make_denlats.sh", *made, *INPUTS[:3], tmp_path / "lats", cwd=tiny)
    options = ["--dev", few, "--judge-by=decoding", "--remake-every=1", "--num-iters=2"]
    log, history = train(
        tiny,
        *options,
        "--tau=50",
        "--graph",
        graph,
        *INPUTS[:3],
        tmp_path / "lats",
        tmp_path / "out",
    )
    assert "A biased judge" in log
    assert not history["evidence"]["clear"]
    command = (tmp_path / "out/denlats.1/log/decode.1.log").read_text().splitlines()[0]
    for part in (
        "--beam=11",
        *(tmp_path / "lats/beams").read_text().split(),
        "a graph/HCLG.fst",
        "out/1.mdl",
    ):
        assert part in command
    assert "denlats.1" in (tmp_path / "out/log/acc.1.1.log").read_text()
