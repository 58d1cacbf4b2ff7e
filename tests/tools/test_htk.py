"""HTK's feature files, lattices and label files."""

import re
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtlib.errors import InputError
from dtlib.io.htk import read_htk_features, read_mlf, write_mlf
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.slf import read_slf, write_slf
from dtlib.io.text import read_symbols
from dtlib.pipeline import import_htk

from support import (
    load,
    random_lattice,
    refused,
    run,
    save,
)
from support.lattices import assert_same_paths, word_paths

SLF = """VERSION=1.0
base=10 start=2 end=0
NODES=4 LINKS=4
I=0 W=</s>
I=1 W=caf\\303\\251
I=2 W=A
I=3 W='EM
J=0 S=2 E=1 a=-1 l=-2
J=1 S=2 E=3 a=-3 r=-1  # a comment
J=2 S=1 E=0
J=3 START=3 END=0 WORD="A"
"""
WORDS = {"A": 1, "café": 2, "'EM": 3}


@pytest.mark.parametrize("order", "<>")
def test_compressed_features_with_a_checksum(tmp_path, order):
    data = struct.pack(order + "iihh4f4hH", 6, 100000, 4, 0o12006, 2, 10, 1, -5, 3, 25, -1, 0, 7)
    (tmp_path / "a").write_bytes(data)
    assert read_htk_features(tmp_path / "a").tolist() == [[2, 2], [0, -0.5]]
    (tmp_path / "a").write_bytes(data[:-4])
    with pytest.raises(InputError, match="truncated"):
        read_htk_features(tmp_path / "a")


@pytest.mark.parametrize(("kind", "error"), [("USER", 0), ("MFCC_C", 1e-4)])
def test_features_there_and_back(tmp_path, rng, kind, error):
    features = rng.normal(size=(9, 3)).astype(np.float32)
    features[:, 1] = 7
    source = save(tmp_path / "in", MATRIX, {"é.1": features})
    options = f"--parameter-kind={kind}", "--script=list"
    run("htk-export", "feats", *options, source, "my files", cwd=tmp_path)
    with open(tmp_path / "list", "a") as script:
        script.write("part.mfc=my files/é.1.htk[2,4]\nall my files/é.1.htk\n")
    run("htk-import", "feats", "list", "ark:out", cwd=tmp_path)
    back = load(tmp_path / "out", MATRIX)
    for key, expected in {"é.1": features, "all": features, "part": features[2:5]}.items():
        np.testing.assert_allclose(back[key], expected, atol=error)


def test_a_key_cannot_leave_the_directory(tmp_path):
    source = save(tmp_path / "in", MATRIX, {"a": np.ones((1, 1)), "b/c": np.ones((1, 1))})
    assert "key 'b/c'" in refused("htk-export", "feats", source, tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


def test_words_on_nodes_and_another_base(tmp_path):
    (tmp_path / "a").write_text(SLF)
    ten = np.log(10)
    assert word_paths(read_slf(tmp_path / "a", WORDS.get)) == [
        ([1, 2], round(2 * ten, 4), round(ten, 4)),
        ([1, 3, 1], round(ten, 4), round(3 * ten, 4)),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("J=2 S=1 E=0\n", "", "truncated"),
        ("S=1 E=0", "S=3 E=2", "cycle"),
        ("S=1 E=0", "S=1 E=9", "line 10: expected E="),
        ("a=-3", "a=nan", "line 9: a=nan"),
    ],
)
def test_bad_lattices(tmp_path, old, new, message):
    (tmp_path / "a").write_text(SLF.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_slf(tmp_path / "a", WORDS.get)


def test_lattices_there_and_back(tmp_path, rng):
    lattices = {f"u{number}": random_lattice(rng) for number in range(20)}
    (tmp_path / "words").write_text("<eps> 0\nA 1\ncafé 2\n'EM 3\n")
    source = save(tmp_path / "in", LATTICE, lattices)
    run("htk-export", "slf", "--words=words", source, "slf", cwd=tmp_path)
    assert f" t={lattices['u0'].num_frames / 100:g}\nJ=0" in (tmp_path / "slf/u0.slf").read_text()
    (tmp_path / "few").write_text("A 1\ncafé 2\n")
    back = "htk-import", "slf", "--words=few", "slf", "ark:out"
    assert "lacks the word ''EM'" in refused(*back, cwd=tmp_path)
    run(*back, "--words-out=all", cwd=tmp_path)
    assert read_symbols(tmp_path / "all") == WORDS
    ours = load(tmp_path / "out", LATTICE)
    for key, lattice in lattices.items():
        assert_same_paths(ours[key], lattice)


def test_labels_with_times_levels_and_alternatives(tmp_path):
    text = '#!MLF!#\n"*/a.rec"\n0 10 w -3.5 ONE -1\n10 20 n -2\n20 30 t -1 TWO\n'
    text += '///\nX\n.\n"b.lab"\n.\n'
    (tmp_path / "a").write_text(text)
    assert read_mlf(tmp_path / "a") == {"a": ["w", "n", "t"], "b": []}
    run("htk-import", "mlf", "--level=2", "a", "text", cwd=tmp_path)
    exported = run("htk-export", "mlf", tmp_path / "text", "-").stdout
    assert exported == '#!MLF!#\n"*/a.lab"\nONE\nTWO\n.\n"*/b.lab"\n.\n'
    (tmp_path / "a").write_text(text[:-2])
    assert "truncated" in refused("htk-import", "mlf", tmp_path / "a", "-")


@given(words=st.lists(st.text("aé1./\\'\"#", min_size=1, max_size=4), max_size=5))
def test_any_word_survives_an_mlf(tmp_path_factory, words):
    path = tmp_path_factory.getbasetemp() / "words.mlf"
    write_mlf(path, {"l'é.1": words})
    assert read_mlf(path) == {"l'é.1": words}


def imported(folder, lines, level):
    (folder / "mlf").write_text("\n".join(["#!MLF!#", '"*/u.lab"', *lines.split("|"), "."]))
    import_htk("mlf", f"{folder}/mlf", f"{folder}/text", level=level)
    return (folder / "text").read_text().removeprefix("u ").removesuffix("\n")


@pytest.mark.parametrize(
    ("lines", "level", "words"),
    [
        ("GATE|12|NOW", 1, "GATE 12 NOW"),
        ("GATE -3.5|12 -4.5", 1, "GATE 12"),
        ("0 10 GATE|10 20 12|20 30 1.5 -2", 1, "GATE 12 1.5"),
        ("0 10 12 -1.5", 1, "12"),
        ("0 GATE|10 12|20 7 -1.5", 1, "GATE 12 7"),
        ("0.00 0.25 GATE|.25 1e0 12", 1, "GATE 12"),
        ("0 10 g -3.5 GATE|10 20 t -4.5 12|20 30 w 0.5", 2, "GATE 12"),
        ("0 10 g GATE|10 20 t 12|20 30 w", 2, "GATE 12"),
        ("""0 10 "12" 3|10 20 'A'|20 30 'EM""", 1, "12 A 'EM"),
        ("!SENT_START|!ENTER|<s>|GO|!NULL|SENT-END", 1, "GO"),
        ("0 10 SAN\xa0REMO", 1, "SAN\xa0REMO"),
    ],
)
def test_numbers_quotes_and_sentence_marks_in_labels(tmp_path, lines, level, words):
    assert imported(tmp_path, lines, level) == words


@pytest.mark.parametrize(
    ("lines", "level", "message"),
    [
        ("0 10 GATE|10 20", 1, "line 4: cannot tell"),
        ("0 10 GATE|10 20 -3.5", 1, "line 4: cannot tell"),
        ("0.5 1.5", 1, "line 3: cannot tell"),
        ("a -1 A|b B|c 12", 2, "line 5: cannot tell"),
        ("TO|'SAN REMO'", 1, "key 'u': the label 'SAN REMO'"),
    ],
)
def test_unclear_labels_are_refused(tmp_path, lines, level, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, lines, level)
    assert not (tmp_path / "text").exists()


def test_exported_lattices_obey_htks_reader(tmp_path, rng):
    """It wants one word on all links into a node, one first node and one last."""
    for _ in range(30):
        lattice = random_lattice(rng)
        words = [list(WORDS)[word - 1] for word in lattice.word if word]
        write_slf(tmp_path / "a", lattice, "u", words)
        links = re.findall(r"S=(\d+) E=(\d+) W=(\S+)", (tmp_path / "a").read_text())
        sources, targets, _ = map(set, zip(*links, strict=True))
        assert len({link[1:] for link in links}) == len(targets)
        assert len(sources - targets) == len(targets - sources) == 1
        assert_same_paths(read_slf(tmp_path / "a", WORDS.get), lattice)


def test_a_binary_lattice_is_named(tmp_path):
    (tmp_path / "a").write_bytes(b"VERSION=1.0\nN=2 L=1\nI~\0\0\0\0t~\0\0\0\0\n")
    with pytest.raises(InputError, match=r"a: this is SLF in HTK's binary form.*-q"):
        read_slf(tmp_path / "a", WORDS.get)
