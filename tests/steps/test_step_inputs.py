"""What users type at a step, and what it answers."""

import json
from pathlib import Path

import pytest

from support import ROOT, attempt, refused, run
from support.experiment import Experiment


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    return Experiment(tmp_path_factory.mktemp("inputs"))


def test_leading_dash_config_with_crlf_and_a_share_of_zero(experiment, tmp_path):
    (tmp_path / "options").write_bytes(b"num_iters=1\r\nhold_out=0.0\r\n")
    run(*experiment.command(Path("-100% out"), "--config=options", "--nj=1", "--"), cwd=tmp_path)
    history = json.loads((tmp_path / "-100% out/training.json").read_text())
    assert (history["judge"], history["best"]) == ("none", 1)


@pytest.mark.parametrize("option", ["--remake-every=often", "--stage=-1", "--num-iters=-1"])
def test_bad_count_is_named_before_any_output(experiment, tmp_path, option):
    assert option.partition("=")[0] in refused(*experiment.command(tmp_path / "out", option))
    assert not (tmp_path / "out").exists()


def test_missing_grammar_is_named_before_a_pilot_is_trained(tmp_path):
    for name in ("feats.scp", "text", "utt2spk", "final.mdl", "tree", "ali.1.gz"):
        (tmp_path / name).touch()
    assert "G.fst" in refused(ROOT / "steps/hold_out.sh", *[tmp_path] * 3, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_directory_that_cannot_be_made_is_named(experiment, tmp_path):
    (tmp_path / "file").touch()
    said = refused("data-subset", "--share=0.5", experiment.inputs[0], "file/out", cwd=tmp_path)
    assert said.endswith("ERROR: file/out: Not a directory")


@pytest.mark.parametrize("option", ["--conclude", "--summary=damaged"])
def test_damaged_history_or_summary_is_named(tmp_path, option):
    (tmp_path / "damaged").write_text('{"version": 1, "iterations": [], "totals": 3}')
    assert "ERROR: damaged: " in refused("train-control", option, "damaged", cwd=tmp_path)


def test_empty_lines_in_utt2spk_do_not_shrink_the_pilot(tiny, tmp_path):
    data = tmp_path / "data"
    run("data-subset", "--num-speakers=5", "data/train", data, cwd=tiny)
    speakers = (data / "utt2spk").read_text()
    (data / "utt2spk").write_text(speakers.replace("\n", "\n\n"))
    options = ["--num-iters=3", "--folds=1", "--graph=exp/mono/graph"]
    run(ROOT / "steps/hold_out.sh", *options, data, "data/lang", "exp/mono_ali", tmp_path, cwd=tiny)
    full = int(run("ark-info", "--field=gaussians", tiny / "exp/mono_ali/final.mdl").stdout)
    kept = (tmp_path / "data_fit/utt2spk").read_text().count("\n")
    wanted = full * kept // speakers.count("\n")
    assert f"fixed:{wanted}" in (tmp_path / "log/train.1.log").read_text()


def test_lattices_and_graphs_of_another_tree_stop_a_step(tiny, tmp_path):
    data, model = tmp_path / "data", "--model=exp/tri/final.mdl"
    run("data-subset", "--num-speakers=1", "data/train", data, cwd=tiny)
    for step, *arguments in [
        ("train_mmi", data, "data/lang", "exp/tri_ali", "exp/mono_denlats", tmp_path / "mmi"),
        ("decode", model, "exp/mono/graph", data, tmp_path / "decode"),
        ("rescore", model, data, "data/lang", "exp/mono_denlats", tmp_path / "rescore"),
    ]:
        assert "another tree" in refused(ROOT / f"steps/{step}.sh", "--nj=1", *arguments, cwd=tiny)


def test_transcripts_in_the_wrong_case_are_refused(tiny, tmp_path):
    (tmp_path / "text").write_text((tiny / "data/train/text").read_text().lower())
    inputs = ["exp/mono/final.mdl", "data/lang", "data/train", tmp_path / "text"]
    assert "differ in case" in refused("force-align", *inputs, f"ark:{tmp_path}/ali", cwd=tiny)


def test_a_model_that_no_step_made_is_kept(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/final.mdl").write_text("from elsewhere")
    Experiment(tmp_path).train(tmp_path / "out", "--num-iters=1")
    assert (tmp_path / "out/final.mdl.old").read_text() == "from elsewhere"


@pytest.mark.parametrize(
    ("step", "option"),
    [
        *(("train_mmi", o) for o in ["--hold-out=20", "--acwt=0", "--E=-1", "--boost-by=word"]),
        *(("train_mmi", o) for o in ["--update-flags=x", "--dev=nowhere", "--max-skipped=2"]),
        ("train_mpe", "--boost=0.1"),
        ("train_mce", "--criterion-opts=--slope=steep"),
        ("train_ebw", "--criterion=best"),
        ("train_fmmi", "--init-opts=--num-selected=0"),
    ],
)
def test_a_bad_value_is_refused_before_any_result_goes(experiment, tmp_path, step, option):
    (tmp_path / "provenance").mkdir()
    (tmp_path / "final.mdl").write_text("earlier")
    result = attempt(ROOT / f"steps/{step}.sh", option, *experiment.inputs, tmp_path)
    assert result.returncode == 1
    assert option.split("=")[-2] in result.stderr
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["final.mdl", "provenance"]


def test_the_command_line_wins_over_a_config_file(experiment, tmp_path):
    (tmp_path / "options").write_text("num_iters=3\n")
    experiment.train(tmp_path / "out", "--num-iters=0", "--config", tmp_path / "options")
    assert json.loads((tmp_path / "out/training.json").read_text())["best"] == 0
