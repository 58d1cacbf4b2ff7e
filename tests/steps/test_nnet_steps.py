"""The networks' steps."""

import json
import shutil
from dataclasses import replace

import pytest

from dtlib.io.encoding import read_object, write_object
from dtlib.io.fmpe import FMPE
from dtlib.io.networks import NETWORK

from support import ROOT, refused, run

pytest.importorskip("torch")
SMALL = ["--context=1", "--width=24", "--num-layers=1"]


def test_the_steps_from_frames_to_sequences(tiny, tmp_path):
    def step(name, *arguments):
        run(ROOT / f"steps/{name}.sh", "--nj=1", *arguments, cwd=tiny)

    data, ce, ali, out = (tmp_path / name for name in ("data", "ce", "ali", "it's lfmmi"))
    run("data-subset", "--num-speakers=8", "data/train", data, cwd=tiny)
    step("train_nnet", f"--train-opts={' '.join(SMALL)}", data, "data/lang", "exp/mono_ali", ce)
    step("align_si", ce / "data_fit", "data/lang", ce, ali)
    options = ["--criterion=lfmmi", "--num-iters=1", f"--dev={ce}/data_dev", f"--graph={ce}/graph"]
    step("train_nnet_sequence", *options, ce / "data_fit", "data/lang", ali, "none", out)
    history = json.loads((out / "training.json").read_text())
    first, second, *_ = history["iterations"]
    assert first["train_objective"] < 0
    assert second["dev_objective"] != first["dev_objective"]
    assert not history["warnings"]
    assert read_object(out / "final.mdl", NETWORK).dim == 39


def test_a_network_on_fmmi_features_learns_from_its_own_lattices(tiny, tmp_path):
    def step(name, *arguments):
        run(ROOT / f"steps/{name}.sh", "--nj=1", *arguments, cwd=tiny)

    data, start, ce, ali, lats, out = (tmp_path / name for name in "abcdef")
    run("data-subset", "--num-speakers=8", "data/train", data, cwd=tiny)
    shutil.copytree(tiny / "exp/mono_ali", start)
    ubm = "cluster-ubm --num-gaussians=4 final.mdl -|"
    run("fmmi-init", ubm, "final.fmpe", cwd=start)
    fmpe = read_object(start / "final.fmpe", FMPE)
    write_object(start / "final.fmpe", FMPE, replace(fmpe, projection=fmpe.projection + 0.001))
    step("train_nnet", f"--train-opts={' '.join(SMALL)}", data, "data/lang", start, ce)
    inputs = [ce / "data_fit", "data/lang"]
    step("align_si", *inputs, ce, ali)
    step("make_denlats", f"--graph={ce}/graph", "--beam=10", "--lattice-beam=4", *inputs, ali, lats)
    step("train_nnet_sequence", "--num-iters=2", "--ce-weight=0", *inputs, ali, lats, out)
    first, second, _ = json.loads((out / "training.json").read_text())["iterations"]
    assert second["train_objective"] > first["train_objective"]
    assert (out / "final.fmpe").read_bytes() == (start / "final.fmpe").read_bytes()
    line = refused("ebw-update", out / "final.mdl", "num", "den", tmp_path / "new")
    assert "the model is a network" in line
