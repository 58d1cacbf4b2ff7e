"""score-wer on the files of evaluations."""

import json

import pytest
from click.testing import CliRunner

from dtlib.errors import InputError
from dtlib.io.word_maps import read_word_map

from support import tool_main

STM = """;; a comment
call A ann 0.0 2.0 <o,f> hello { there / @ } (uh) world
call A gap 2.0 3.0 IGNORE_TIME_SEGMENT_IN_SCORING
call A ann 4.0 5.0 good day
call B bob 0.0 1.0 yes
"""
CTM = """call A 0.1 0.4 hello 0.9
call A 1.6 0.6 word 0.2
call A 1.9 0.4 cough 0.5
call A 3.2 0.2 good 0.8
call A * * <ALT_BEGIN>
call A 4.5 0.2 bay 0.5
call A * * <ALT>
call A 4.5 0.2 day 0.5
call A * * <ALT_END>
call A 9.0 0.2 bye 0.1
"""


@pytest.fixture
def score(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def score(files, *options, tool="score-wer"):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return CliRunner().invoke(tool_main(tool), [*options, *files])

    return score


def test_stm_with_ctm(score, tmp_path):
    files = {"r.stm": STM, "h.ctm": CTM}
    done = score(files, "--alignments=a", "--summary=s")
    assert done.stdout.splitlines() == [
        "%WER 50.00 [ 3 / 6, 1 ins, 1 del, 1 sub ]",
        "%SER 100.00 [ 3 / 3 ]",
        "Confidences: NCE 0.646, calibration error 0.220, 5 words",
    ]
    assert "call:B" in done.stderr
    assert [line.split(" ", 1)[1] for line in (tmp_path / "a").read_text().splitlines()[:4]] == [
        "ref hello (uh) world",
        "hyp hello ***  word",
        "op  C     C    S",
        "#csid 2 1 0 0",
    ]
    assert [*json.loads((tmp_path / "s").read_text())["speakers"]] == ["ann", "bob"]
    assert "[ 2 / 5," in score(files, "--mode=present").stdout
    assert "[ 3 / 6," in score(files | {"h.ctm": CTM.upper()}, "--fold-case").stdout


def test_formats_mix(score):
    trn = {"r.trn": "<s> a { b / c } </s> (s-1)\n(s-2)\n"}
    for hypothesis in ({"h.trn": "a c (s-1 -512)\n"}, {"h": "s-1 a c\n"}, {"h.trn": "s-1 a c\n"}):
        assert score(trn | hypothesis).stdout.startswith("%WER 0.00 [ 0 / 2,")
    timed = {"h.ctm": "s-1 1 2.0 0.1 c\ns-1 1 1.0 0.1 a\n"}
    assert score(trn | timed).stdout.startswith("%WER 0.00 [ 0 / 2,")
    done = score(trn | timed | {"g": "s-1 a\n"}, "--replications=100", tool="compare-wer")
    assert "B %WER 50.00 [ 1 / 2," in done.stdout


def test_characters_and_the_warning(score, tmp_path):
    files = {"r": "u 今天天气很好\n", "h": "u 今天 天汽 很好\n"}
    assert "--unit=mixed" in score(files).stderr
    done = score(files, "--unit=character", "--alignments=a")
    assert done.stderr == ""
    assert "[ 1 / 6," in done.stdout
    assert "%CER 16.67" in done.stdout
    assert "u op  C  C  C  S  C  C\n" in (tmp_path / "a").read_text()


def test_word_maps(score, tmp_path):
    (tmp_path / "map").write_text(";; hesitations\nuh\nok okay\nall right => okay ;; too\n")
    assert (
        "[ 0 / 2," in score({"r": "u ok uh go\n", "h": "u all right go\n"}, "--word-map=map").stdout
    )
    for text, why in [
        ("a b\na c", "2: 'a' appears twice"),
        ("=> b", "1: expected"),
        ("a {b", "1: a {"),
    ]:
        (tmp_path / "map").write_text(text)
        with pytest.raises(InputError, match=f"map: line {why}"):
            read_word_map("map")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"r.trn": "a (1)\nb\n", "h.trn": "a (1)\n"},
            "r.trn: line 2: expected words and then a key",
        ),
        ({"r.trn": "a (1)\nb (1)\n", "h.trn": "a (1)\n"}, "r.trn: line 2: key '1' appears twice"),
        ({"r.trn": "{ a (1)\n", "h.trn": "a (1)\n"}, "r.trn: line 1: a { is not closed"),
        ({"r.stm": "f A s 0 1,5 a\n", "h.ctm": CTM}, "r.stm: line 1: expected a time"),
        ({"r.stm": "f A s 2 1 a\n", "h.ctm": CTM}, "r.stm: line 1: a segment cannot run"),
        ({"r.stm": STM, "h.ctm": "call A 1 a\n"}, "h.ctm: line 1: expected RECORDING"),
        ({"r.stm": STM, "h.ctm": "call A 0 1 new york\n"}, "h.ctm: line 1: expected a confidence"),
        ({"r.stm": STM, "h.ctm": "call A * * <ALT>\n"}, "h.ctm: line 1: <ALT> is out of place"),
        ({"r.stm": STM, "h.ctm": "call A * * <ALT_BEGIN>\n"}, "h.ctm: key 'call': an <ALT_BEGIN>"),
        ({"r.stm": STM, "h.ctm": "call 1 0 1 a\n"}, "such as 'call:1', is among"),
        ({"r.stm": STM, "h": "u a\n"}, "h: its format must be one of ctm"),
    ],
)
def test_bad_files(score, files, message):
    done = score(files)
    assert (done.exit_code, done.stdout) == (1, "")
    assert message in done.stderr
