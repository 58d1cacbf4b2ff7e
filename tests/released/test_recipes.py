"""A recipe folder that a release's `dtlib-recipe` copied runs with today's tools and library."""

import json
import shutil
import sys

from support import attempt, run
from support.corpus import write_corpus


def test_each_script_imports_and_shows_its_help(recipes):
    runners = sorted(recipes.glob("an4/utils/run-*"))
    scripts = [path for path in sorted(recipes.rglob("*.py")) if "__main__" in path.read_text()]
    assert len(runners) >= 3
    assert len(scripts) >= 11
    for script in runners + scripts:
        assert "usage:" in run(sys.executable, script, "--help").stdout.lower(), script


def test_an4_runs_from_audio_to_its_report(recipes, tmp_path):
    corpus = write_corpus(tmp_path / "corpus", 8, 2, 6, stray=0.08)
    recipe = shutil.copytree(recipes / "an4", tmp_path / "my recipe")
    table = run("./run.sh", "--corpus", corpus, "--nj=1", "--stop-stage=2", cwd=recipe).stdout
    for system in ("mono", "mono_bmmi"):
        score = json.loads((recipe / "exp" / system / "decode/score.json").read_text())
        assert score["wer"] < 25
        assert f"{score['wer']:.2f}" in table
    history = json.loads((recipe / "exp/mono_bmmi/training.json").read_text())
    assert history["judge"] == "held-out"
    assert "mono_bmmi" in (recipe / "exp/report.html").read_text()

    # This script reaches further into the library than any other.
    curves = "local/antimodel_curves.py", "--num-iters=1", "data/train", "data/test", "exp/mono"
    run(*curves, tmp_path, cwd=recipe)
    errors = json.loads((tmp_path / "errors.json").read_text())["errors"]
    assert [len(curve) for curve in errors.values()] == [2] * 4
    assert errors["anti"][0] < 0.25 * score["words"]


def test_the_n_best_recipe_runs(recipes, files):
    for name in ("one", "two", "test"):
        (files / name).mkdir()
        shutil.copy(files / "lists.jsonl", files / name / "nbest.jsonl")
        shutil.copy(files / "reranked", files / name / "ref")
    options = "--train", "one two", "--test", "test", "--learners", "averaged-perceptron"
    run(recipes / "nbest/run.sh", *options, files, files / "out")
    results = json.loads((files / "out/results.json").read_text())
    errors = {name: figures["errors"] for name, figures in results.items()}
    assert errors == {"first pass": 4, "oracle": 0, "averaged-perceptron": 0}


def test_a_step_resumes_where_it_failed(recipes, tiny, tmp_path):
    runner, calls, broken = tmp_path / "runner", tmp_path / "calls", tmp_path / "broken"
    runner.write_text(
        f'#!/bin/sh\necho "$*" >>"{calls}"\n'
        f'case "$*" in *log/update.1.log*) [ ! -e "{broken}" ] || exit 1 ;; esac\n'
        f'exec "{recipes}/an4/utils/run-local" "$@"\n'
    )
    runner.chmod(0o755)
    inputs = "data/train", "data/lang", "exp/mono_ali", "exp/mono_denlats"
    step = recipes / "an4/steps/train_mmi.sh", "--num-iters=2", "--nj=1", "--cmd", runner, *inputs
    run(*step, tmp_path / "unbroken", cwd=tiny)
    broken.touch()
    assert attempt(*step, tmp_path / "out", cwd=tiny).returncode == 1
    broken.unlink()
    calls.unlink()
    assert "resuming" in run(*step, tmp_path / "out", cwd=tiny).stderr
    assert "log/update.1.log" in calls.read_text()
    assert "log/acc." not in calls.read_text()
    resumed, unbroken = (tmp_path / name / "final.mdl" for name in ("out", "unbroken"))
    assert resumed.read_bytes() == unbroken.read_bytes()
    assert resumed.read_bytes() != (tiny / "exp/mono/final.mdl").read_bytes()
    assert "already finished" in run(*step, tmp_path / "out", cwd=tiny).stderr
