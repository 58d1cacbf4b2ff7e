"""Data directories, and the recipes' own scripts."""

import os
import shutil

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from dtlib.io.data import DataDir
from dtlib.io.text import read_map, read_transcripts

from support import ROOT, attempt, refused, run

KEYS = [f"{speaker}-{take}" for speaker in ("a", "b", "château", "d") for take in (585, 1000)]
TABLES = {
    "utt2spk": {key: key.split("-")[0] for key in KEYS},
    "text": dict.fromkeys(KEYS, "ÇA VA") | {"a-585": ""},
    "segments": {key: f"r{key[0]} 0.5 1.5" for key in KEYS},
    "wav.scp": {f"r{key[0]}": f"cat {key[0]}.wav |" for key in KEYS},
    "spk2gender": {key.split("-")[0]: "f" for key in KEYS},
}


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "l'an données"
    DataDir(path, TABLES).write(path)
    return path


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir() if file.is_file()}


def test_fix_restores_files_that_an_editor_saved(data):
    clean = contents(data)
    (data / "spk2utt").unlink()
    for name, encoding in zip(TABLES, ["utf-16", "utf-8-sig"] * 3, strict=False):
        lines = clean[name].decode().replace(" ", "\t", 1).splitlines()
        (data / name).write_bytes(" \r\n\r\n".join(reversed(lines)).encode(encoding))
    assert "sorted" in run("data-validate", data).stderr
    run("data-fix", data)
    assert contents(data) == clean


def test_fix_drops_what_validate_names(data):
    text = {key: words for key, words in TABLES["text"].items() if key[0] != "d"} | {"x": "X"}
    segments = TABLES["segments"] | {"b-585": "rb 2 1"}
    DataDir(data, TABLES | {"text": text, "segments": segments}).write(data)
    assert "segments: key 'b-585'" in refused("data-validate", data)
    for _ in range(2):
        run("data-fix", data)
    assert "WARNING" not in run("data-validate", data).stderr
    assert set(read_map(data / "utt2spk")) == set(KEYS) - {"b-585", "d-585", "d-1000"}
    assert list(read_map(data / "wav.scp")) == ["ra", "rb", "rc"]
    assert read_map(data / ".backup/segments") == segments


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("text", "a-585 A\nx X", "text: no entry for a-1000"),
        ("spk2utt", "a a-585", "spk2utt: differs from utt2spk for a b"),
        ("utt2spk", "a-585 Ann Lee", "key 'a-585': 'Ann Lee' is not one speaker"),
        ("wav.scp", "ra no.wav\nrb b\nrc c\nrd d", "key 'ra': no.wav: no such file"),
    ],
)
def test_validate_names_the_fault(data, name, text, message):
    (data / name).write_text(text)
    assert message in refused("data-validate", data)


@given(st.sets(st.sampled_from(KEYS)))
def test_a_subset_has_all_that_it_needs_and_no_more(keys):
    part = DataDir(ROOT, TABLES).subset(keys)
    assert set(part.tables["text"]) == set(part.tables["segments"]) == keys
    assert set(part.tables["wav.scp"]) == {f"r{key[0]}" for key in keys}
    assert set(part.tables["spk2gender"]) == {key.split("-")[0] for key in keys}


def test_subsets_by_speaker(data, tmp_path):
    run("data-subset", "--share=0.25", "--rest=fit", data, "dev", cwd=tmp_path)
    fit, dev = (DataDir.read(tmp_path / name) for name in ("fit", "dev"))
    assert len(dev.speakers) == 1
    assert sorted([*fit.speaker_of, *dev.speaker_of]) == sorted(KEYS)
    (tmp_path / "dev/feats.scp").write_text("stale entry\n")
    run("data-subset", "--exclude-speakers=fit/spk2utt", data, "dev", cwd=tmp_path)
    assert DataDir.read(tmp_path / "dev") == dev
    error = refused("data-subset", "--speakers=fit/spk2utt", "dev", "out", cwd=tmp_path)
    assert "dev has no" in error
    assert not (tmp_path / "out").exists()
    assert "must not be the input" in refused("data-subset", "--num-speakers=1", data, data)


def test_split_keeps_speakers_whole(data):
    run("data-split", data, 2)
    parts = [DataDir.read(data / f"split2/{number}").speakers for number in (1, 2)]
    assert parts == [["a", "b"], ["château", "d"]]
    assert "--per-utt" in refused("data-split", data, 5)


def test_digits_are_reproducible_and_share_no_voice(tmp_path):
    pytest.importorskip("espeakng_loader")
    script = ROOT / "egs/digits/local/synthesise.py"
    small = "--train-voices=3", "--test-voices=2", "--train-words=20", "--test-words=11"
    for name, more in {"a": [], "b": [], "c": ["--min-snr=60", "--max-snr=60"]}.items():
        run(script, *small, *more, tmp_path / name, tmp_path / name / "data")
    for part in ("train", "test"):
        assert contents(tmp_path / "a" / part) == contents(tmp_path / "b" / part)
    train, test = (DataDir.read(tmp_path / "a/data" / part) for part in ("train", "test"))
    assert len({*train.speakers, *test.speakers}) == 5
    words = [word for text in read_transcripts(test.path / "text").values() for word in text]
    assert len(words) == 11
    assert set(words) <= set(read_map(script.with_name("lexicon.txt")))
    for path in (tmp_path / "c/test").iterdir():  # the first 0.1 s is noise alone
        samples, rate = soundfile.read(path)
        assert 20 * np.log10(samples.std() / samples[: rate // 10].std()) == pytest.approx(
            60, abs=8
        )


@pytest.mark.parametrize("installed", [False, True])
def test_a_recipe_is_copied_with_its_steps(tmp_path, installed):
    environment = {}
    if installed:  # as in a wheel, whose files may have lost their modes
        shutil.copytree(ROOT / "dtlib", tmp_path / "site/dtlib")
        results = shutil.ignore_patterns("data", "exp", "corpus")
        for name in ("egs", "steps", "utils"):
            target = tmp_path / "site/dtlib/share" / name
            shutil.copytree(ROOT / name, target, ignore=results, copy_function=shutil.copyfile)
        environment = {"PYTHONPATH": str(tmp_path / "site")}
    copy = tmp_path / "my recipe"
    run("dtlib-recipe", "digits", copy, env=environment)
    for name in ("steps/make_mfcc.sh", "utils/run-local", "local/synthesise.py"):
        assert os.access(copy / name, os.X_OK)
    assert (copy / "conf/mfcc.conf").read_text() == (ROOT / "egs/digits/conf/mfcc.conf").read_text()
    assert "not an empty directory" in refused("dtlib-recipe", "digits", copy)


def test_recipes_are_listed(tmp_path):
    assert {"an4", "digits"} <= set(attempt("dtlib-recipe", "--list").stdout.split())
    assert "digits" in refused("dtlib-recipe", "nothing", tmp_path / "new")
