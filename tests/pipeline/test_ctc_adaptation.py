"""Adapting a tiny random model to a language in which each letter is a tone."""

import json

import click
import numpy as np
import pytest
import soundfile
import torch

from dtlib import pipeline
from dtlib.errors import DtlibError, InputError
from dtlib.io.data import DataDir
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import read_table
from dtlib.io.text import read_transcripts
from dtlib.scoring.results import Result

from support import tool_main
from support.pretrained import save_tiny_model

torch.set_num_threads(1)

PITCHES = {"a": 400, "b": 1600, " ": 4000}


def tool(name, *arguments):
    tool_main(name).main([*map(str, arguments)], standalone_mode=False)


def write_data(folder, speakers, rng):
    folder.mkdir()
    tables, times = {"wav.scp": {}, "text": {}, "utt2spk": {}}, np.arange(1280) / 16000
    for key in (f"{speaker}-{n}" for speaker in speakers for n in range(4)):
        text = " ".join(rng.choice(["a", "b", "ab"], 2))
        tones = [np.sin(2 * np.pi * PITCHES[letter] * times) for letter in text]
        soundfile.write(path := folder / f"{key}.wav", np.concatenate(tones) / 2, 16000)
        tables["wav.scp"][key], tables["text"][key], tables["utt2spk"][key] = path, text, key[0]
    DataDir(folder, tables).write(folder)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The tokens are in capitals, and the transcripts are not."""
    home, rng = tmp_path_factory.mktemp("ctc"), np.random.default_rng(0)
    save_tiny_model(home / "model", tokens=["<pad>", "<unk>", "|", "A", "B"])
    pipeline.make_ctc_graph(home / "model", None, home / "graph", words=["A", "B", "AB"], beam=6)
    for name, speakers in ("train", "pqrs"), ("dev", "xy"):
        write_data(home / name, speakers, rng)
        tool("ctc-cache", home / "model", home / name, home / f"{name}_cache")
    return home


def inputs(home):
    return [home / name for name in ("model", "graph", "train_cache", "dev_cache")]


def log_probs(model, data, out):
    tool("ctc-forward", model, data, f"ark:{out}")
    return dict(read_table(f"ark:{out}", MATRIX))


@pytest.mark.parametrize("loss", ["ctc", "lfmmi", "mmi --boost=0.5", "mwer --nbest=4"])
def test_each_loss_learns_and_the_saved_model_is_the_judged_one(loss, home, tmp_path):
    options = f"--loss={loss} --learning-rate=0.01 --batch-seconds=0.6 --num-epochs=3".split()
    tool("ctc-adapt", *options, *inputs(home), tmp_path)
    stored = json.loads((tmp_path / "training.json").read_text())
    start, *tried = stored["iterations"]
    kept = next(t for t in tried if t["accepted"] and t["iteration"] == stored["kept"])
    assert len(tried) == 3
    assert kept["dev_wer"] < start["dev_wer"]

    heard = log_probs(tmp_path, home / "dev", tmp_path / "heard.ark")
    for key, cached in log_probs(tmp_path, home / "dev_cache", tmp_path / "cached.ark").items():
        np.testing.assert_allclose(cached, heard[key], atol=1e-4)
    table, config = f"ark:{tmp_path}/heard.ark", f"--config={tmp_path}/decode.conf"
    tool("ctc-decode", config, home / "graph", table, tmp_path / "text")
    said = {k: [*map(str.upper, v)] for k, v in read_transcripts(home / "dev/text").items()}
    rate = Result(said, read_transcripts(tmp_path / "text")).total.rate
    assert rate == pytest.approx(kept["dev_wer"])


def test_ruinous_epochs_are_undone(home, tmp_path):
    options = {"learning_rate": 0.02, "batch_seconds": 0.6, "num_epochs": 3}
    model, _ = pipeline.adapt_ctc(*inputs(home), **options)
    before = [parameter.clone() for parameter in model.network.parameters()]
    _, history = pipeline.adapt_ctc(model, *inputs(home)[1:], learning_rate=1e30, num_epochs=2)
    assert [(t.accepted, t.step_size) for t in history.trials[1:]] == [(False, 1), (False, 0.25)]
    assert all(map(torch.equal, before, model.network.parameters()))


def test_what_does_not_belong_together_is_refused(home, tmp_path):
    model, graph, train, dev = inputs(home)
    other = save_tiny_model(tmp_path / "other", "hubert", ["<pad>", "<unk>", "|", "A", "B"])
    with pytest.raises(InputError, match="train_cache: made by a model whose lower layers"):
        pipeline.adapt_ctc(other, graph, train, dev, tmp_path / "out")
    with pytest.raises(InputError, match="token 3 is 'B' in the graph"):
        pipeline.adapt_ctc(model, pipeline.make_ctc_graph(["<pad>", "<unk>", *"|BA"]), train, dev)
    with pytest.raises(InputError, match="the blank is token 1 in the graph and 0 in the model"):
        pipeline.adapt_ctc(model, pipeline.make_ctc_graph(model, blank=1), train, dev)
    with pytest.raises(InputError, match="make it with ctc-cache"):
        pipeline.adapt_ctc(model, graph, home / "train", dev)
    with pytest.raises(click.UsageError, match="--boost does not apply to --loss=lfmmi"):
        tool("ctc-adapt", "--loss=lfmmi", "--boost=1", *inputs(home), tmp_path / "out")
    closed = pipeline.make_ctc_graph(model, words=["A", "B"], unlisted_cost=np.inf)
    with pytest.raises(DtlibError, match="the graph does not allow a word"):
        pipeline.adapt_ctc(model, closed, train, dev, tmp_path / "out")
    with pytest.raises(InputError, match="is a data directory"):
        pipeline.cache_activations(model, home / "dev", home / "dev")
    assert not (tmp_path / "out").exists()
