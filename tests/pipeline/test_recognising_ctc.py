"""A recogniser of a CTC model."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from dtlib import pipeline
from dtlib.errors import InputError
from dtlib.io import huggingface
from dtlib.io.audio import Audio
from dtlib.io.calibrations import read_calibration
from dtlib.io.data import DataDir
from dtlib.pipeline.recognising import ctc

from support.pretrained import TOKENS, save_tiny_model


def test_a_hugging_face_model_is_exported_whole(tmp_path, monkeypatch, rng):
    pytest.importorskip("transformers")
    monkeypatch.chdir(tmp_path)
    model = huggingface.read_ctc_model(save_tiny_model(tmp_path / "model"))
    graph = pipeline.make_ctc_graph(TOKENS, out="graph", lattice_beam=0)
    pipeline.make_ctc_graph([*TOKENS[:5], *TOKENS[:4:-1]], out="other")
    with pytest.raises(InputError, match="token 5 is ''' in the graph and 'A' in the model"):
        pipeline.export_recogniser("model", "other", "out")
    pipeline.export_recogniser("model", "graph", "out")
    for folder in ("model", "graph"):
        shutil.rmtree(folder)
    os.rename("out", "moved")
    audio = Audio(rng.normal(0, 1000, (8000, 1)).astype(np.float32), 8000)
    expected = graph.decode(model.log_probs(audio.channel(), audio.rate))
    found = pipeline.Recogniser("moved").transcribe(audio)
    assert found.text == expected.text != ""


class Listener:
    """Stands for a model. In its audio, the height of each 20 ms of a square wave is a token."""

    tokens, blank, rate, frame_shift = TOKENS, 0, 1000, 0.02

    @staticmethod
    def speak(words):
        """The audio, and each word's times."""
        frames, times = [0] * 5, []
        for word in words:
            start = len(frames)
            frames += [token for letter in word for token in (TOKENS.index(letter), 0, 0)]
            times.append((start / 50, (len(frames) - 2) / 50))
            frames += [TOKENS.index("|"), *[0] * 8]
        wave = np.repeat(1 + 100 * np.float32(frames), 20) * np.resize(
            [1, 1, -1, -1], 20 * len(frames)
        )
        return Audio(wave[:, None].astype(np.float32), 1000), times

    def log_probs(self, samples, rate):
        heard = np.abs(samples[::20]) // 100
        return np.where(heard[:, None] == np.arange(len(TOKENS)), 0, -12).astype(np.float32)


@pytest.fixture
def recogniser(tmp_path, monkeypatch):
    for module in (huggingface, ctc):
        monkeypatch.setattr(module, "read_ctc_model", lambda _: Listener())
    monkeypatch.setattr(huggingface, "write_ctc_model", lambda *_: None)
    pipeline.make_ctc_graph(TOKENS, out=tmp_path / "graph")
    pipeline.export_recogniser("listener", tmp_path / "graph", tmp_path / "out")
    return pipeline.Recogniser(tmp_path / "out")


@pytest.fixture
def words(rng):
    return ["".join(rng.choice(TOKENS[5:-1], rng.integers(2, 7))) for _ in range(300)]


def test_words_and_times_of_a_long_recording(recogniser, words):
    audio, times = Listener.speak(words)
    found = recogniser.transcribe(audio)
    assert found.duration > 100
    assert found.text.split() == words
    np.testing.assert_allclose([word[1:3] for word in found.words], times, atol=1e-6)


def test_a_scored_decoding_calibrates_as_its_audio_does(recogniser, words, tmp_path, monkeypatch):
    """All its words are unlisted, and its lattices are not cut into words."""
    monkeypatch.chdir(tmp_path)
    tables = {"wav.scp": {}, "text": {}, "utt2spk": {}}
    os.mkdir("log_probs")
    for n in range(6):
        said, key = words[10 * n :][:10], f"u{n}"
        audio, _ = Listener.speak(said)
        soundfile.write(f"{key}.wav", audio.samples.astype(np.int16), audio.rate)
        np.save(f"log_probs/{key}", Listener().log_probs(audio.channel(), audio.rate))
        text = " ".join(word if len(word) > 3 else "OTHER" for word in said)
        tables["wav.scp"][key], tables["text"][key], tables["utt2spk"][key] = (
            f"{key}.wav",
            text,
            key,
        )
    DataDir(Path("dev"), tables).write(Path("dev"))
    pipeline.decode_ctc("graph", pipeline.Corpus("log_probs"), "words", lattices="decode")
    pipeline.score_lattices("decode/words.txt", "dev/text", "decode", "decode", lm_weights=[0.7])
    weights = []
    for source in ("dev", "decode"):
        pipeline.export_recogniser(
            "listener", "graph", "out", tuned_on=source, lm_weight=0.7, word_penalty=0
        )
        weights.append(read_calibration("out/calibration.json").weights)
    assert weights[0]["duration"] > 1
    assert weights[1] == pytest.approx(weights[0], abs=0.01)


def test_aligning_a_long_text_with_gaps_on_both_sides(recogniser, words):
    audio, times = Listener.speak(words[:200] + words[230:])
    text = [word.title() + "," for word in words[100:]]
    text[10] = "1984"
    found = recogniser.transcribe(audio, " ".join(text)).words
    assert [word.word for word in found] == text
    assert all(word.start == word.end for word in found[100:130])
    heard = [word[1:3] for word in found[:100] + found[130:]]
    np.testing.assert_allclose(heard, times[100:], atol=0.061)
