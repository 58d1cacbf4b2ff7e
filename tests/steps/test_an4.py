"""The AN4 recipe, on a made-up corpus in AN4's layout."""

import json

import kaldialign
import pytest

from dtlib.io.text import read_map, read_transcripts

from support import ROOT, refused, run
from support.corpus import write_corpus

RECIPE = ROOT / "egs/an4"


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("an4") / "the corpus", 8, 2, 6, stray=0.08)


def count_errors(said, decode):
    heard = read_transcripts(decode / "hypotheses.txt")
    assert heard.keys() == said.keys()
    return sum(kaldialign.edit_distance(said[key], heard[key])["total"] for key in said)


def test_from_audio_to_the_table_and_again_without_work(corpus, tmp_path):
    command = RECIPE / "run.sh", "--corpus", corpus, "--out", tmp_path, "--nj=1", "--stop-stage=3"
    table = run(*command).stdout
    said, exp = read_transcripts(tmp_path / "data/test/text"), tmp_path / "exp"
    assert len(said) == 12
    systems = "mono", "mono_bmmi", "tri"
    for system in systems:
        score = json.loads((exp / system / "decode/score.json").read_text())
        assert (
            score["errors"] == count_errors(said, exp / system / "decode") < 0.25 * score["words"]
        )
        assert score["chosen_on"] == "held-out speakers"
        assert f"{system}/decode" in table
        assert system in (exp / "report.html").read_text()

    def times():
        names = "final.mdl", "decode/lat.1.gz"
        return [(exp / system / name).stat().st_mtime_ns for system in systems for name in names]

    before = times()
    assert run(*command).stdout == table
    assert times() == before


def test_cross_validation_tests_each_speaker_once_and_pools_the_errors(corpus, tmp_path):
    run(RECIPE / "crossval.sh", "--corpus", corpus, "--systems", "mono", tmp_path)
    everyone, tested, errors = read_map(tmp_path / "data/all/spk2utt"), [], 0
    for fold in (tmp_path / f"fold{number}" for number in range(1, 5)):
        train, test = (list(read_map(fold / part / "spk2utt")) for part in ("train", "test"))
        assert sorted(train + test) == sorted(everyone)
        tested += test
        errors += count_errors(read_transcripts(fold / "test/text"), fold / "mono/decode")
    assert sorted(tested) == sorted(everyone)
    assert len(tested) == 10
    words = sum(map(len, read_transcripts(tmp_path / "data/all/text").values()))
    pooled = json.loads((tmp_path / "results.json").read_text())["mono"]
    assert (pooled["errors"], pooled["words"]) == (errors, words)
    assert 0 < errors < 0.25 * words
    assert f"| `mono` | {100 * errors / words:.2f} |" in (tmp_path / "RESULTS.md").read_text()


def test_an_unknown_system_is_refused_before_any_work(corpus, tmp_path):
    options = "--corpus", corpus, "--systems", "mono mono_magic"
    assert "mono_magic" in refused(RECIPE / "crossval.sh", *options, tmp_path)
    assert not (tmp_path / "data").exists()
