"""Keys that come twice, words with odd spaces, and messages that must not mislead."""

import shutil
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtlib import criteria, pipeline
from dtlib.errors import InputError
from dtlib.io.acoustic_models import ANY_MODEL
from dtlib.io.data import DataDir
from dtlib.io.detect import Detector
from dtlib.io.encoding import Reader, read_object
from dtlib.io.jobs import Job, read_share
from dtlib.io.matrices import MATRIX
from dtlib.io.models import GMM_MODEL
from dtlib.io.networks import NETWORK
from dtlib.io.sequences import INTEGERS, TOKENS
from dtlib.io.tables import KeyedTable, read_table
from dtlib.io.text import is_word, read_symbols, read_transcripts, split_key, split_words
from dtlib.io.transitions import TRANSITION_MODEL

from support import load, save, tool_main, toy_transitions

FEATS, LAT, ALI = "ark:feats.ark", "ark:lat.ark", "ark:ali.ark"


@pytest.fixture
def plain(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(tiny / "plain", tmp_path / "plain"))
    return tmp_path / "plain"


def accumulate(lattices=LAT, threads=1):
    corpus = pipeline.Corpus(FEATS, alignments=ALI, lattices=lattices)
    return pipeline.accumulate("start.mdl", corpus, criteria.named("mmi"), threads=threads)


def status(name, *arguments):
    return tool_main(name).main(list(arguments), standalone_mode=False) or 0


@pytest.mark.parametrize("name", ["lat", "ali", "feats"])
def test_a_key_that_comes_twice_counts_once(plain, name):
    clean, form = accumulate(), Detector().format
    key, value = next(read_table(f"ark:{name}.ark", form))
    save("more", form, {key: value})
    with open(f"{name}.ark", "ab") as archive:
        archive.write((plain / "more").read_bytes())
    stats = accumulate()
    np.testing.assert_array_equal(stats.den.count, clean.den.count)
    assert list(stats.tally.skipped) == [key]
    assert f"{name}.ark" in stats.tally.skipped[key]


def test_a_key_in_two_workers_archives_is_refused(plain):
    for job in (1, 2):
        assert not status("ark-copy", LAT, f"ark:lat.{job}.gz")
    assert len(accumulate(".").tally.skipped) == 40
    with pytest.raises(InputError, match="more than once"):
        accumulate(".", threads=2)


def test_jobs_agree_on_a_repeated_key_and_an_index_gives_neither_value(tmp_path):
    (tmp_path / "a").write_text("a 1\na 2\nb 3\n")
    shares = [list(read_share(f"ark:{tmp_path}/a", "", INTEGERS, Job(n, 2))) for n in (1, 2)]
    assert [(key, *value) for share in shares for key, value in share] == [("a", 1), ("b", 3)]
    (tmp_path / "scp").write_text(f"a {tmp_path}/a:2\na {tmp_path}/a:6\nb {tmp_path}/a:10\n")
    said = []
    with pipeline.reporting_to(lambda text, _: said.append(text)):
        assert KeyedTable(f"scp:{tmp_path}/scp", INTEGERS).keys() == ["b"]
    assert "skipped a: repeated key" in said[0]


@given(st.text(" \t\r\n\f\va\x1c\x85\xa0\u2009\u2028\u3000", max_size=8))
def test_words_are_split_as_their_bytes_are(text):
    words = [word.decode() for word in text.encode().split()]
    assert split_words(text) == words
    assert is_word(text) == (words == [text])
    key, rest = split_key(text)
    assert [key, *split_words(rest)] == (words or [""])


def test_a_unicode_space_is_a_letter_in_every_table(tmp_path):
    key, word = "u\u30001", "\xa0SAN\xa0REMO\u2028"
    save(tmp_path / "text", TOKENS, {key: [word]}, "ark,t")
    assert load(tmp_path / "text", TOKENS) == read_transcripts(tmp_path / "text") == {key: [word]}
    (tmp_path / "utt2spk").write_text(f"{key} {word}\n")
    assert DataDir.read(tmp_path).tables == {"text": {key: word}, "utt2spk": {key: word}}
    (tmp_path / "words").write_text(f"{word} 1\n")
    assert read_symbols(tmp_path / "words") == {word: 1}
    save(f"{tmp_path}/a,{tmp_path}/scp", INTEGERS, {key: np.array([1])}, "ark,scp")
    assert list(dict(read_table(f"scp:{tmp_path}/scp", INTEGERS))) == [key]


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("form", [GMM_MODEL, ANY_MODEL, NETWORK], ids=["gmm", "any", "network"])
def test_an_nnet3_model_is_named(form, binary):
    network = b"<Nnet3> \ninput-node name=input dim=40\n"
    for start in (TRANSITION_MODEL.encode(toy_transitions(), binary), b"\0B" * binary):
        for reading in (form, Detector().format):
            with pytest.raises(InputError, match=r"Kaldi's nnet3.*--loglikes"):
                reading.decode(Reader(None, start + network))


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("start.mdl.", r"without the '\.' at its end, start\.mdl exists"),
        ("../plain./start.mdl", r"\.\./plain exists"),
        ("num.%.acc", "--num-jobs"),
        ("~/no such model", "the shell has not expanded"),
        ("other.mdl", "No such file or directory$"),
    ],
)
def test_what_a_missing_path_may_have_meant(plain, name, hint):
    with pytest.raises(InputError, match=hint):
        read_object(name, GMM_MODEL)


def test_swapped_statistics_of_an_anti_model(plain, capfd):
    assert not status("acc-stats-anti", "start.mdl", FEATS, ALI, "num", "anti")
    assert status("est-antimodel", "start.mdl", "anti", "num", "out") == 1
    assert "anti holds negative examples" in capfd.readouterr().err
    assert not (plain / "out").exists()
    assert not status("est-antimodel", "start.mdl", "num", "anti", "out")


@pytest.mark.parametrize(
    ("token", "body", "column"),
    [
        (b"CM", struct.pack("<4H4B", 0, 13107, 39321, 65535, 0, 64, 192, 255), [-1, 1, 5, 9]),
        (b"CM2", struct.pack("<4H", 0, 13107, 39321, 65535), [-1, 1, 5, 9]),
        (b"CM3", bytes([0, 51, 153, 255]), [-1, 1, 5, 9]),
    ],
)
def test_each_compressed_form(token, body, column):
    data = b"\0B" + token + b" " + struct.pack("<ffii", -1, 10, 4, 1) + body
    np.testing.assert_allclose(MATRIX.decode(Reader(None, data))[:, 0], column, atol=1e-5)
