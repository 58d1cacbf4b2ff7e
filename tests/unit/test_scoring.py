"""Intervals, the paired test, confusions, and the tools that print them."""

import itertools
import json

import kaldialign
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dtlib.errors import InputError
from dtlib.io.lattices import LATTICE
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.results import Result

from support import ROOT, refused, run, save

SENTENCE = st.lists(st.sampled_from("abc"), max_size=7)


def test_standard_error_equals_enumerating_every_resample():
    errors, words = np.array([0, 3, 1, 1, 2]), np.array([4, 5, 2, 2, 9])
    draws = np.array(list(itertools.product(range(5), repeat=5)))
    exact = np.std(100 * errors[draws].sum(axis=1) / words[draws].sum(axis=1))
    assert Bootstrap(100_001).standard_error(errors, words) == pytest.approx(exact, rel=0.01)


def test_agrees_with_kaldialign(rng):
    said = [rng.choice(list("abcdef"), rng.integers(3, 12)).tolist() for _ in range(400)]
    heard = [[[w if rng.random() > p else "x" for w in s] for s in said] for p in (0.15, 0.14)]
    theirs = kaldialign.bootstrap_wer_ci(said, *heard)
    a, b = (Result(dict(enumerate(said)), dict(enumerate(h))) for h in heard)
    ours = a.intervals(Bootstrap())["utterance"]
    assert ours.low == pytest.approx(100 * theirs["system1"]["ci95min"], abs=0.05)
    assert ours.high == pytest.approx(100 * theirs["system1"]["ci95max"], abs=0.05)
    improves = theirs["p_s2_improv_over_s1"]
    test = a.compare(b, Bootstrap())["utterance"]
    assert (test.difference < 0) == (improves > 0.5)
    assert test.p_value / 2 == pytest.approx(min(improves, 1 - improves), abs=0.02)


def test_units_of_one_length_give_the_paired_t_test(rng):
    first, second = rng.poisson(12, 12), rng.poisson(10, 12)
    ours, theirs = (
        Bootstrap(100_000).compare(first, second, [100] * 12),
        stats.ttest_rel(second, first),
    )
    assert ours.p_value == pytest.approx(theirs.pvalue, rel=0.05)
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs.confidence_interval()), abs=0.03)


@pytest.mark.parametrize("speakers", [10, 40])
def test_calibration_under_the_null(rng, speakers):
    """Both systems err on 12% of words, though each has its own good and bad speakers."""
    covered, rejected = [], []
    for seed in range(1000):
        words = rng.integers(50, 110, speakers)
        first, second = rng.binomial(words, rng.beta(6, 44, (2, speakers)))
        interval = Bootstrap(200, seed).interval(first, words)
        covered.append(interval.low < 12 < interval.high)
        rejected.append(Bootstrap(200, seed).compare(first, second, words).significant)
    assert 0.925 < np.mean(covered) < 0.97
    assert 0.03 < np.mean(rejected) < 0.07


def test_few_changes_prove_nothing():
    same = Bootstrap().compare([1, 2, 3], [1, 2, 3], [9, 9, 9])
    assert (same.low, same.high, same.p_value) == (0, 0, 1)
    three = Bootstrap().compare([5, 5, 5], [0, 0, 0], [9, 9, 9])
    assert three.p_value == stats.binomtest(0, 3).pvalue
    with pytest.raises(InputError, match="two units"):
        Bootstrap().interval([1], [5])


@given(st.lists(st.tuples(SENTENCE, SENTENCE, SENTENCE), min_size=2, max_size=6))
def test_parts_add_up_and_the_test_is_symmetric(rows):
    said, *heard = (dict(enumerate(column)) for column in zip(*rows, strict=True))
    a, b = (Result(said, texts, {key: key % 2 for key in said}) for texts in heard)
    assert sum(counts.errors for counts in a.by_speaker.values()) == a.total.errors
    for kind, found in a.confusions().items():
        assert sum(count for _, count in found) == getattr(a.total, kind)
    forth, back = (x.compare(y, Bootstrap(200))["speaker"] for x, y in [(a, b), (b, a)])
    assert forth.difference == pytest.approx(b.total.rate - a.total.rate)
    assert (forth.low, forth.p_value) == pytest.approx((-back.high, back.p_value))


@pytest.fixture
def texts(tmp_path, monkeypatch):
    """Eight speakers of five utterances. System a errs on two speakers only, and b on none."""
    monkeypatch.chdir(tmp_path)
    keys = [f"s{speaker}-{n}" for speaker in range(8) for n in range(5)]
    wrong = {"s0": "one tü three", "s1": "oh one two"}
    files = {
        "ref": dict.fromkeys(keys, "one two three"),
        "a": {key: wrong.get(key[:2], "one two three") for key in keys},
        "utt2spk": {key: key[:2] for key in keys},
    }
    for name, entries in files.items():
        (tmp_path / name).write_text("".join(f"{k} {v}\n" for k, v in entries.items()), "utf-8")
    (tmp_path / "b").write_bytes((tmp_path / "ref").read_bytes())
    return tmp_path


def test_details(texts):
    text = run("score-wer", "--details", "--utt2spk=utt2spk", "--summary=s", "ref", "a").stdout
    assert text.splitlines()[:2] == run("score-wer", "ref", "a").stdout.splitlines()
    for part in [
        "resampling 8 speakers",
        "s0  %WER 33.33",
        "5  two -> tü",
        "Insertions\n     5  oh",
    ]:
        assert part in text
    summary = json.loads((texts / "s").read_bytes())
    assert (
        summary["intervals"]["speaker"]["high"] > summary["intervals"]["utterance"]["high"] > 12.5
    )
    assert summary["speakers"]["s1"]["errors"] == 10
    assert summary["confusions"]["deletions"] == [{"words": ["three"], "count": 5}]


def test_a_gain_on_two_speakers_convinces_only_by_utterance(texts):
    assert "B is better" in run("compare-wer", "ref", "a", "b").stdout
    by_text = run("compare-wer", "--utt2spk=utt2spk", "--summary=texts", "ref", "a", "b")
    assert "may be chance (at the 5% level, by speaker)" in by_text.stdout
    for system in "ab":
        (folder := texts / f"dir_{system}").mkdir()
        for source, name in [
            ("ref", "reference.txt"),
            (system, "hypotheses.txt"),
            ("utt2spk",) * 2,
        ]:
            (folder / name).write_bytes((texts / source).read_bytes())
    (folder / "score.json").write_text('{"chosen_on": "these utterances"}')
    assert "dir_b: its LM weight" in run("compare-wer", "--summary=dirs", "dir_a", "dir_b").stderr
    assert (texts / "dirs").read_text() == (texts / "texts").read_text()
    assert json.loads((texts / "dirs").read_text())["difference"] == -12.5
    (folder / "reference.txt").write_text("s0-0 one two three\n")
    assert "key 's0-1'" in refused("compare-wer", "dir_a", "dir_b")


def test_bad_input(texts):
    (texts / "few").write_text("s0-0 s0\n")
    assert "few: key 's0-1' has no speaker" in refused("score-wer", "--utt2spk=few", "ref", "a")
    assert "three texts or two" in refused("compare-wer", "a", "b")
    assert "two utterances" in refused(
        "compare-wer", "--mode=present", "--summary=s", "ref", "a", "few"
    )
    assert not (texts / "s").exists()


def test_a_weight_tuned_elsewhere_is_used_even_where_it_is_worse(tmp_path):
    """The LM prefers b and the acoustics a, so that b wins above a weight of 14.5."""
    lattice = Lattice.from_arcs(
        source=[0, 0, 1],
        target=[1, 1, FINAL],
        word=[1, 2, 0],
        graph_cost=np.float32([1, 0, 0]),
        acoustic_cost=np.float32([0, 14.5, 0]),
        offsets=np.array([0, 1, 2, 2]),
        transition_ids=np.array([1, 1]),
    )
    (tmp_path / "words.txt").write_text("<eps> 0\na 1\nb 2\n")
    for name, word in ("dev", "a"), ("test", "b"):
        (folder := tmp_path / name).mkdir()
        save(folder / "lat.1.gz", LATTICE, {name: lattice})
        for file, text in ("text", word), ("utt2spk", name):
            (folder / file).write_text(f"{name} {text}")

    def score(name, *options):
        run(ROOT / "steps/score.sh", *options, name, ".", name, cwd=tmp_path)
        found = json.loads((tmp_path / name / "score.json").read_text())
        return found["errors"], found["lm_weight"] > 14.5, found["chosen_on"]

    assert score("dev") == (0, False, "these utterances")
    assert score("test") == (0, True, "these utterances")
    assert score("test", "--tuned-on", "dev") == (1, False, "held-out speakers")
    (tmp_path / "test/utt2spk").write_text("test dev")
    assert score("test", "--tuned-on", "dev")[2] == "other utterances of these speakers"
    assert score("test", "--tuned-on", "test/score.json")[2] == "these utterances"
