"""The networks' tools. Those that load PyTorch run in this process, to load it once."""

import contextlib
import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner

from dtlib.io.encoding import read_object
from dtlib.io.matrices import MATRIX
from dtlib.io.networks import NETWORK
from dtlib.io.sequences import INTEGERS

from support import ROOT, SILENCE, load, refused, run, save, tool_main

torch = pytest.importorskip("torch")

MODEL, FEATS, ALI, LATS = "start.mdl", "ark:feats.ark", "ark:ali.ark", "ark:lat.ark"
SMALL = ["--context=1", "--width=24", "--num-layers=1"]


@pytest.fixture(scope="module", autouse=True)
def _among_the_inputs(tiny):
    with contextlib.chdir(tiny / "plain"):
        yield


def call(name, *arguments, status=0):
    main = tool_main(name)
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    torch.set_flush_denormal(False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(scope="module")
def held_out(tmp_path_factory):
    path = tmp_path_factory.mktemp("nnet") / "held_out"
    path.write_text("\n".join(list(load("ali.ark", INTEGERS))[::8]))
    return path


@pytest.fixture(scope="module")
def network(held_out):
    path = held_out.with_name("final.mdl")
    call("train-nnet-frames", *SMALL, "--num-epochs=3", MODEL, FEATS, ALI, held_out, path)
    return path


def test_a_resumed_run_equals_an_unbroken_one(network, held_out, tmp_path):
    out, checkpoint = tmp_path / "out", tmp_path / "checkpoint"
    command = [
        "train-nnet-frames",
        *SMALL,
        f"--checkpoint={checkpoint}",
        MODEL,
        FEATS,
        ALI,
        held_out,
        out,
    ]
    call(*command, "--num-epochs=1")
    assert out.read_bytes() != network.read_bytes()
    assert "epoch 1:" not in call(*command, "--num-epochs=3")
    assert out.read_bytes() == network.read_bytes()
    assert "another seed" in call(*command, "--seed=1", status=1)
    assert "another network or corpus" in call(*command, "--width=9", status=1)
    for damaged in (checkpoint.read_bytes()[:999], pickle.dumps({"facts": 1}), b""):
        checkpoint.write_bytes(damaged)
        assert "not a checkpoint" in call(*command, status=1)


def test_muon_resumes_with_its_momentum_and_its_decayed_rate(held_out, tmp_path):
    options = *SMALL, "--optimiser=muon", "--weight-decay=0.3", "--rate-decay=0.5"
    command = "train-nnet-frames", *options, "--min-improvement=0", MODEL, FEATS, ALI, held_out
    call(*command, "--num-epochs=2", tmp_path / "whole")
    for epochs in (1, 2):
        resuming = f"--num-epochs={epochs}", f"--checkpoint={tmp_path}/checkpoint"
        said = call(*command, *resuming, tmp_path / "parts")
    assert "epoch 2: rate 0.0025" in said
    assert (tmp_path / "parts").read_bytes() == (tmp_path / "whole").read_bytes()


def test_the_prior_scale_changes_only_the_priors(network, held_out, tmp_path):
    out = tmp_path / "out"
    options = [*SMALL, "--num-epochs=3", "--prior-scale=0.5"]
    call("train-nnet-frames", *options, MODEL, FEATS, ALI, held_out, out)
    plain, scaled = (read_object(path, NETWORK) for path in (network, out))
    np.testing.assert_array_equal(scaled.log_priors, plain.log_priors / 2)
    np.testing.assert_equal(scaled.layers, plain.layers)


def test_each_augmentation_changes_training(held_out, tmp_path):
    out, found = tmp_path / "out", set()
    command = ["train-nnet-frames", *SMALL, "--num-epochs=1", MODEL, FEATS, ALI, held_out, out]
    for options in ("", "--tempo-noise=.2", "--distortion=.2", "--distortion=.2 --static-dim=13"):
        call(*command, *options.split())
        found.add(out.read_bytes())
    assert len(found) == 4
    assert "39, is not a multiple" in call(*command, "--static-dim=12", status=1)


def test_bad_utterances_are_skipped_and_bad_runs_leave_nothing(held_out, tmp_path):
    features = load("feats.ark", MATRIX)
    _, a, b, c, *_ = features
    features[a], features[b] = features[a] * np.nan, features[b][1:]
    del features[c]
    feats, out = save(tmp_path / "feats", MATRIX, features), tmp_path / "out"
    command = ["train-nnet-frames", *SMALL, "--num-epochs=1", MODEL, feats, ALI]
    for options, message in {
        "--max-skipped=0": "3 of 40 utterances",
        "--device=abacus": "cannot use the device 'abacus'",
        "--learning-rate=1e30": "smaller --learning-rate",
    }.items():
        assert message in call(*command, held_out, out, options, status=1)
    (tmp_path / "nobody").write_text("nobody\n")
    assert "lists none" in call(*command, tmp_path / "nobody", out, status=1)
    assert not out.exists()
    call(*command, held_out, out, f"--summary={tmp_path / 'summary'}")
    assert json.loads((tmp_path / "summary").read_text())["skipped"].keys() == {a, b, c}


@pytest.mark.parametrize(
    "criterion", ["mmi --boost=0.1 --drop-frames", "smbr --optimiser=sgd", "mce"]
)
def test_sequence_training_raises_the_objective(criterion, network, tmp_path):
    options = [*f"--criterion={criterion}".split(), SILENCE, "--dropout=0", "--ce-weight=0"]
    summary, objectives = tmp_path / "summary", []
    for model, rate in ((network, 1e-20), (network, 1e-3), (tmp_path / "out", 1e-20)):
        files = [f"--summary={summary}", model, FEATS, LATS, ALI, tmp_path / "out"]
        call("train-nnet-sequence", *options, f"--learning-rate={rate}", *files)
        objectives.append(json.loads(summary.read_text())["totals"]["objective"])
    assert objectives[2] > objectives[0]


def test_sequence_training_refuses(network, tmp_path):
    out = tmp_path / "out"
    for arguments, message in [
        ([MODEL, FEATS, LATS], "needs a network, but the model is a GMM"),
        ([network, FEATS, "none"], "needs lattices"),
        (["--learning-rate=1e30", network, FEATS, LATS], "diverged"),
    ]:
        assert message in call("train-nnet-sequence", *arguments, ALI, out, status=1)
    assert not out.exists()


def test_only_training_needs_pytorch(network, tmp_path):
    (tmp_path / "torch.py").write_text("raise ImportError")
    without = {"env": {"PYTHONPATH": f"{tmp_path}:{ROOT}"}}
    for name in ("train-nnet-frames", "train-nnet-sequence"):
        assert "pip install '.[nnet]'" in refused(name, *"abcde", **without)
    run("compute-loglikes", network, FEATS, f"ark:{tmp_path / 'numpy'}", **without)
    call("compute-loglikes", "--device=cpu", network, FEATS, f"ark:{tmp_path / 'torch'}")
    ours, theirs = (
        np.vstack(list(load(tmp_path / n, MATRIX).values())) for n in ("numpy", "torch")
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)
    assert run("ark-info", "--field=layers", network, **without).stdout == "2\n"
