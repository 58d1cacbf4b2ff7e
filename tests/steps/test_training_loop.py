"""Training that checks itself."""

import json
import shutil

from support import ROOT, run

INPUTS = ["data/train", "data/lang", "exp/mono_ali", "exp/mono_denlats"]


def train(tiny, *arguments):
    result = run(ROOT / "steps/train_mmi.sh", "--boost=0.1", *arguments, cwd=tiny)
    return result.stderr, json.loads((arguments[-1] / "training.json").read_text())


def test_a_ruinous_step_gives_back_the_starting_model_and_says_why(tiny, tmp_path):
    options = ["--dev=data/test", "--step-size=10000", "--tau=0", "--max-rejections=2", "--nj=1"]
    inputs = [name.replace("mono", "tri") for name in INPUTS]
    log, history = train(tiny, *options, "--graph=exp/tri/graph", *inputs, tmp_path)
    assert (tmp_path / "final.mdl").read_bytes() == (tiny / "exp/tri_ali/final.mdl").read_bytes()
    start, *tried = history["iterations"]
    assert [trial["step_size"] for trial in tried] == [10000, 2500]
    assert all(trial["dev_wer"] > start["dev_wer"] + 2 for trial in tried)
    for part in ["rejected, as no better than iteration 0", "is the starting model", "bound on D"]:
        assert part in log
    assert len(history["warnings"]) == len(set(history["warnings"]))
    assert not (tmp_path / "1.mdl").exists()


def test_what_helps_held_out_speakers_is_repeated_on_all(tiny, tmp_path):
    poor = "--share=0.3", "--num-iters=2", "--variance-floor=8", "--graph=exp/mono/graph"
    run(ROOT / "steps/hold_out.sh", *poor, "--nj=2", *INPUTS[:3], tmp_path / "pilot", cwd=tiny)
    options = "--num-iters=2", "--tau=10", "--step-size=4", "--nj=2"
    _, history = train(tiny, "--pilot", tmp_path / "pilot", *options, *INPUTS, tmp_path / "held")
    assert (history["judge"], history["best"]) == ("held-out", 2)
    speakers = [
        {line.split()[0] for line in (tmp_path / f"pilot/{part}/spk2utt").open()}
        for part in ("data_fit", "data_dev")
    ]
    assert len(speakers[0] | speakers[1]) == len(speakers[0]) + len(speakers[1]) == 16
    for log in ("pilot/log/acc.1.2.log", "held/pilot/log/dev.1.2.log"):  # the pilot heeds --nj
        assert "--job=2/2" in (tmp_path / log).read_text()
    _, plain = train(tiny, *options, *INPUTS, tmp_path / "plain")
    assert plain["judge"] == "none"
    assert (tmp_path / "held/final.mdl").read_bytes() == (tmp_path / "plain/final.mdl").read_bytes()


def test_lattices_are_remade_as_they_were_made_and_a_biased_judge_is_named(tiny, tmp_path):
    graph = shutil.copytree(tiny / "exp/mono/graph", tmp_path / "a graph")
    made = ["--beam=11", "--lattice-beam=3", "--nj=1", "--graph", graph]
    run(ROOT / "steps/make_denlats.sh", *made, *INPUTS[:3], tmp_path / "lats", cwd=tiny)
    options = ["--dev=data/train", "--judge-by=decoding", "--remake-every=1", "--num-iters=2"]
    log, _ = train(tiny, *options, "--tau=50", *INPUTS[:3], tmp_path / "lats", tmp_path / "out")
    assert "A biased judge" in log
    command = (tmp_path / "out/denlats.1/log/decode.1.log").read_text().splitlines()[0]
    for part in ("--beam=11", "--lattice-beam=3", "a graph/HCLG.fst", "out/1.mdl"):
        assert part in command
    assert "denlats.1" in (tmp_path / "out/log/acc.1.1.log").read_text()
