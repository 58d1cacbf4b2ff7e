"""The benchmark runs, and notices outputs that differ. Its times are not judged here."""

import json
import os
import shutil
import sys

import pytest

from support import ROOT, attempt


@pytest.fixture(scope="module")
def experiment(tiny, tmp_path_factory):
    path = shutil.copytree(tiny, tmp_path_factory.mktemp("benchmark") / "experiment")
    (path / "exp/tri_denlats_dense").symlink_to("tri_denlats")
    return path


def benchmark(experiment, out, jobs, *first_on_path):
    """Kaldi's programs are hidden, wherever they are installed."""
    folders = [ROOT / "bin", os.path.dirname(sys.executable), *os.get_exec_path()]
    kept = [folder for folder in folders if not os.path.exists(f"{folder}/gmm-acc-stats2")]
    env = {"PATH": os.pathsep.join(map(str, [*first_on_path, *kept]))}
    return attempt(ROOT / "egs/benchmark/run.py", experiment, out, "--only", *jobs.split(), env=env)


def test_without_kaldi_the_rival_is_the_portable_path(experiment, tmp_path):
    result = benchmark(experiment, tmp_path, "dense align")
    assert result.returncode == 0, result.stderr
    assert "Kaldi is not on PATH" in result.stdout
    found = json.loads((tmp_path / "results.json").read_text())
    assert found["rival"] == "portable"
    assert [job["agree"] for job in found["jobs"].values()] == [True, True]


def test_outputs_that_differ_fail_the_run(experiment, tmp_path):
    tool = tmp_path / "acc-stats-mmi"
    scale = "${DTLIB_SIMD:+--acoustic-scale=0.01}"  # set only on the rival's side
    tool.write_text(f'#!/bin/sh\nexec "{ROOT}/bin/acc-stats-mmi" {scale} "$@"\n')
    tool.chmod(0o755)
    result = benchmark(experiment, tmp_path / "out", "dense", tmp_path)
    assert result.returncode == 1
    assert "DIFFER" in result.stdout
