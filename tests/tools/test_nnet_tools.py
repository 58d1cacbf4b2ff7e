"""The networks' tools and steps. Those that load PyTorch run in this process, to load it once."""

import importlib
import json
import pickle
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from dtlib.io.encoding import read_object
from dtlib.io.matrices import MATRIX
from dtlib.io.networks import NETWORK
from dtlib.io.sequences import INTEGERS, POSTERIORS
from dtlib.io.transitions import TRANSITION_MODEL

from support import AN4, REFERENCE, ROOT, SILENCE, load, needs_shared, refused, run, save

torch = pytest.importorskip("torch")
pytestmark = needs_shared

MODEL = REFERENCE / "start.mdl"
FEATS, ALI, LATS = (f"ark:{REFERENCE / name}.ark" for name in ("feats", "ali", "lat"))
SMALL = ["--context=1", "--width=24", "--num-layers=1"]


def call(name, *arguments, status=0):
    main = importlib.import_module(f"dtlib.cli.{name.replace('-', '_')}").main
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    torch.set_flush_denormal(False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(scope="module")
def held_out(tmp_path_factory):
    path = tmp_path_factory.mktemp("nnet") / "held_out"
    path.write_text("\n".join(list(load(REFERENCE / "ali.ark", INTEGERS))[::8]))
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
    features = load(REFERENCE / "feats.ark", MATRIX)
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


def test_gradients_are_kaldis_occupancies(tmp_path):
    loglikes, out = f"ark:{tmp_path / 'loglikes'}", tmp_path / "out"
    call("compute-loglikes", MODEL, FEATS, loglikes)
    call("compute-gradients", MODEL, loglikes, LATS, ALI, f"ark:{out}")
    transitions = read_object(MODEL, TRANSITION_MODEL)
    alignments, gradients = load(REFERENCE / "ali.ark", INTEGERS), load(out, MATRIX)
    for key, den in load(REFERENCE / "den.post", POSTERIORS).items():
        num = np.eye(transitions.num_pdfs)[transitions.pdf[alignments[key]]]
        expected = 0.1 * (num - den.to_matrix(transitions.pdf, transitions.num_pdfs))
        np.testing.assert_allclose(gradients[key], expected, atol=1e-4)


def test_only_training_needs_pytorch(network, tmp_path):
    (tmp_path / "torch.py").write_text("raise ImportError")
    without = {"env": {"PYTHONPATH": f"{tmp_path}:{ROOT}"}, "cwd": tmp_path}
    for name in ("train-nnet-frames", "train-nnet-sequence"):
        assert "pip install '.[nnet]'" in refused(name, *"abcde", **without)
    run("compute-loglikes", network, FEATS, "ark:numpy", **without)
    call("compute-loglikes", "--device=cpu", network, FEATS, f"ark:{tmp_path / 'torch'}")
    ours, theirs = (
        np.vstack(list(load(tmp_path / n, MATRIX).values())) for n in ("numpy", "torch")
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)
    assert run("ark-info", "--field=layers", network, **without).stdout == "2\n"


def test_the_steps_from_frames_to_sequences(tmp_path):
    def step(name, *arguments):
        run(ROOT / f"steps/{name}.sh", "--nj=1", *arguments, cwd=AN4)

    data, ce, ali, out = (tmp_path / name for name in ("data", "ce", "ali", "it's lfmmi"))
    run("data-subset", "--num-speakers=3", "data/train", data, cwd=AN4)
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


def test_a_network_on_fmmi_features_learns_from_its_own_lattices(tmp_path):
    def step(name, *arguments):
        run(ROOT / f"steps/{name}.sh", "--nj=1", *arguments, cwd=AN4)

    data, start, ce, ali, lats, out = (tmp_path / name for name in "abcdef")
    run("data-subset", "--num-speakers=3", "data/train", data, cwd=AN4)
    shutil.copytree(AN4 / "exp/mono_ali", start, copy_function=shutil.copyfile)
    start.chmod(0o755)
    shutil.copyfile(REFERENCE / "fmmi.direct.fmpe", start / "final.fmpe")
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
