"""Speed perturbation: Kaldi's names, and sox's samples without sox."""

import subprocess

import numpy as np
import pytest
import soundfile

from dtlib import pipeline
from dtlib.errors import InputError
from dtlib.io.audio import AudioSource, read_audio
from dtlib.io.data import DataDir

from support import tool_main
from support.audio import directory_of


def chord(times, frequencies=(440, 3000, 6400)):
    return 5000 * np.sin(2 * np.pi * np.outer(times, frequencies)).sum(axis=1)


def test_names_and_times(tmp_path):
    tables = {
        "segments": {"a1": "r 0.9 1.8", "b1": "r 1.1 -1 1"},
        "text": {"a1": "OUI", "b1": ""},
        "utt2uniq": {"a1": "first", "b1": "b1"},
        "utt2dur": {"a1": "0.9", "b1": "9"},
        "spk2gender": {"a": "f", "b": "m"},
        "feats.scp": {"a1": "old.ark:3"},
    }
    directory_of(tmp_path / "in", {"r": "l'an 1.flac"}, **tables)
    tool_main("data-perturb").main([f"{tmp_path}/in", f"{tmp_path}/out"], standalone_mode=False)
    pipeline.validate_data(f"{tmp_path}/out", check_files=False)
    new = DataDir.read(tmp_path / "out").tables
    assert set(new["utt2spk"]) == {p + k for p in ("", "sp0.9-", "sp1.1-") for k in ("a1", "b1")}
    assert {name: table["sp0.9-a1"] for name, table in new.items() if "sp0.9-a1" in table} == {
        "segments": "sp0.9-r 1 2",
        "text": "OUI",
        "utt2uniq": "first",
        "utt2dur": "1",
        "utt2spk": "sp0.9-a",
    }
    assert new["segments"]["sp1.1-b1"] == "sp1.1-r 1 -1 1"
    assert new["spk2gender"]["sp1.1-b"] == "m"
    assert new["wav.scp"]["r"] == "l'an 1.flac"
    assert "feats.scp" not in new
    with pytest.raises(InputError, match="perturbed already"):
        pipeline.perturb_data(f"{tmp_path}/out", f"{tmp_path}/again")
    with pytest.raises(InputError, match="--speeds"):
        pipeline.perturb_data(f"{tmp_path}/in", f"{tmp_path}/again", speeds=[0.9, 0])
    assert not (tmp_path / "again").exists()


def test_the_samples_need_no_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = chord(np.arange(9900) / 16000).round().astype(np.int16)
    for name in ("l'an $1.flac", "-a.wav", "b.flac"):
        soundfile.write(name, samples, 16000)
    (tmp_path / "ark").write_bytes(b"k " + (tmp_path / "-a.wav").read_bytes())
    entries = {"a": "l'an $1.flac", "b": "-a.wav", "c": "flac -c -d -s b.flac |", "d": "ark:2"}
    directory_of(tmp_path / "in", entries | {"e": "true; cat b.flac |"})
    pipeline.perturb_data("in", "out", always_include_prefix=True)
    source = AudioSource(DataDir.read("out"))
    piped = source.read("sp0.9-e")[0]
    monkeypatch.delattr(subprocess, "Popen")
    np.testing.assert_array_equal(piped, source.read("sp0.9-a")[0])
    for speed, length in ((0.9, 11000), (1.0, 9900), (1.1, 9000)):
        expected = chord(np.arange(length) * speed / 16000)
        for key in entries:
            played, rate = source.read(f"sp{speed}-{key}")
            assert (len(played), rate) == (length, 16000)
            np.testing.assert_allclose(played[300:-300], expected[300:-300], atol=2)

    monkeypatch.setenv("PATH", "")  # without sox, the entries of Kaldi's own script work too
    kaldis = read_audio("flac -c -d -s b.flac | sox -t wav - -t wav - speed 0.9 |")
    np.testing.assert_array_equal(kaldis.channel(), piped)


def test_what_would_pass_the_nyquist_frequency_is_removed(tmp_path):
    soundfile.write(tmp_path / "a.wav", chord(np.arange(9900) / 16000, [7600]) / 32768, 16000)
    directory_of(tmp_path / "in", {"a": f"{tmp_path}/a.wav"})
    pipeline.perturb_data(f"{tmp_path}/in", f"{tmp_path}/out", speeds=[1.1])
    played, _ = AudioSource(DataDir.read(tmp_path / "out")).read("sp1.1-a")
    assert np.abs(played[300:-300]).max() <= 2
