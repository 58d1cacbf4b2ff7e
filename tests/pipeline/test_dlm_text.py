"""Confusions, simulated lists, and training on text alone."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtlib import pipeline
from dtlib.dlm import ngram_index
from dtlib.dlm.confusions import in_lattice, in_list
from dtlib.dlm.hypotheses import Hypothesis, NbestList
from dtlib.dlm.simulation import Channel, Simulator
from dtlib.dlm.sound_alikes import sound_alikes
from dtlib.dlm.text_ngrams import TextNgrams
from dtlib.errors import InputError
from dtlib.io.confusions import read_confusions, write_confusions
from dtlib.io.linear_models import read_linear_model
from dtlib.io.ngrams import read_lm
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.scoring.wer import count_errors

from support import tool_main


def phrases(text):
    return tuple(tuple(side.split()) for side in text.split("|"))


def arpa(path, words, bigrams=()):
    lines = ["\\data\\", f"ngram 1={len(words) + 2}", f"ngram 2={len(bigrams)}", "\\1-grams:"]
    lines += [f"-1 {word} {-0.1 * len(bigrams)}" for word in ("<s>", "</s>", *words)]
    path.write_text("\n".join([*lines, "\\2-grams:", *bigrams, "\\end\\"]))
    return path


def test_lists_and_lattices_give_the_runs_that_differ():
    texts = ["a nice cat sat", "an ice cat sat", "a nice cat", "an ice cat sat down"]
    nbest = NbestList.of(Hypothesis(tuple(text.split()), -n) for n, text in enumerate(texts))
    expected = sorted(map(phrases, ["a nice|an ice", "cat|cat sat", "sat|sat down"]))
    assert sorted(in_list(nbest)) == expected
    arcs = [(0, 1, "a"), (1, 2, "nice"), (2, 3, "cat"), (3, 4, "sat"), (4, FINAL, "")]
    arcs += [(0, 5, "an"), (5, 6, "ice"), (6, 3, "cat"), (3, FINAL, ""), (4, FINAL, "down")]
    symbols = dict(enumerate(sorted({word for _, _, word in arcs})))
    source, target, words = zip(*arcs, strict=True)
    labels = [list(symbols.values()).index(word) for word in words]
    lattice = Lattice.from_arcs(source, target, labels, [0] * 5 + [1] * 5, [0] * 10, [0] * 11, [])
    assert sorted(in_lattice(lattice, lattice.scores(1), symbols)) == expected


def test_sound_alikes_are_homophones_near_phones_and_splits():
    spelt = {"two": "tu", "too": "tu", "do": "du", "moo": "mu", "day": "de", "today": "tude"}
    near = {a: {b: 0.1 if {a, b} == {"t", "d"} else 1 for b in "tdmue"} for a in "tdmue"}
    found = sound_alikes([(w, tuple(p)) for w, p in spelt.items()], dict.fromkeys(spelt, 0.1), near)
    assert found[phrases("too|two")] > found[phrases("do|two")] > found[phrases("moo|two")]
    assert found[phrases("today|two day")] == pytest.approx(0.01)
    assert phrases("day|moo") not in found


@given(st.lists(st.lists(st.integers(2, 5), max_size=6), min_size=1, max_size=6))
def test_ngrams_are_counted_within_sentences_and_found(sentences):
    chunks = [np.array([0, *words, 1] * 2, np.int32) for words in sentences]
    for n, found in enumerate(ngram_index.count_ngrams(chunks, 3, 0, 5), 1):
        marked = [(0, *words, 1) for words in sentences * 2]
        grams = (s[i : i + n] for s in marked for i in range(len(s) - n + 1))
        assert dict(zip(map(tuple, found.words.tolist()), found.counts, strict=True)) == Counter(
            gram for gram in grams if 5 not in gram
        )
        index = ngram_index.KeyIndex(found.keys)
        assert index.find(found.keys).tolist() == list(range(len(found.keys)))
        assert (index.find(found.keys + np.uint64(1)) == -1).all()


def test_a_simulated_list_is_that_of_the_whole_sentences(tmp_path, rng, monkeypatch):
    """Two phrases that are heard as each other at equal rates, so only the words differ."""
    monkeypatch.setattr("dtlib.dlm.simulation._COMMON", 1.0)
    lm = read_lm(arpa(tmp_path / "lm", "abcd", ["-0.2 <s> b", "-0.3 c </s>", "-0.6 d a"]))
    numbers = lm._listed
    text = ["a", "d a d", "d b c", "b c d d", "d ? a"]
    marked = [["<s>", *line.split(), "</s>"] for line in text]
    words = np.array([numbers.get(w, len(numbers)) for line in marked for w in line], np.int32)
    counted = ngram_index.count_ngrams([words, words], 3, numbers["<s>"], len(numbers))
    ngrams = TextNgrams(counted, lm, 1)
    simulator = Simulator(Channel({phrases("a|b c"): 1.0}, numbers, 5), lm, ngrams)
    lists, weights = simulator.lists(words, rng), rng.normal(size=ngrams.num_columns)
    with ngrams.without(words):
        model = dict(ngrams.weighted(weights))

    def score(line):
        s, scores = ["<s>", *line.split(), "</s>"], lm.word_scores(line)
        grams = sum(model.get(("word", *s[i:j]), 0) for j in range(len(s) + 1) for i in range(j))
        return weights[:2] @ [scores[np.isfinite(scores)].sum(), len(s)] + grams

    assert len(lists) == len(text)
    for n, line in enumerate(text):
        rival = line.replace("a", "b c") if "a" in line else line.replace("b c", "a")
        rows = 2 * n + lists.excess_of(n).argsort()
        assert lists.excess[rows].tolist() == [0, count_errors(line.split(), rival.split()).errors]
        ours, theirs = (lists.features @ weights)[rows]
        assert theirs - ours == pytest.approx(score(rival) - score(line), abs=0.01)
    once = TextNgrams(ngram_index.count_ngrams([words], 3, numbers["<s>"], len(numbers)), lm, 1)
    alone = Simulator(Channel({phrases("a|b c"): 1.0}, numbers, 5), lm, once).lists(words, rng)
    assert set(alone.features.indices) == {0, 1}  # no sentence vouches for itself


def test_training_learns_what_the_language_model_lacks_whatever_the_rates(tmp_path, rng):
    chances = {"a": 0.6, "b": 0.3, "c": 0.1}
    said = rng.choice(list(chances), 12000, p=list(chances.values()))
    (tmp_path / "text").write_text("".join(f"{' d' * 9} {word}\n" for word in said))
    write_confusions(tmp_path / "table", {phrases("a|b"): 1.0, phrases("b|c"): 5.0})
    inputs = tmp_path / "text", arpa(tmp_path / "lm", "abcd"), [str(tmp_path / "table")]
    weights = pipeline.train_dlm_on_text(*inputs, order=1, epochs=3, sigma=1).weights
    for word in "bc":
        odds = weights["word", "a"] - weights.get(("word", word), 0)
        assert odds == pytest.approx(math.log(chances["a"] / chances[word]), abs=0.15)


def test_the_tools_turn_text_into_fewer_errors(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tiny)
    spoken = [line.split(" ", 1)[1] for line in (tiny / "data/train/text").read_text().splitlines()]
    (tmp_path / "text").write_text("\n".join(spoken))
    arpa(tmp_path / "lm", sorted(set(" ".join(spoken).split())))
    for line in (
        "dlm-count-confusions --lang=data/lang exp/mono/decode @/heard",
        "dlm-predict-confusions --acoustic-model=exp/tri/final.mdl data/lang @/lm @/alike",
        "dlm-train-text --dev=exp/mono_denlats --n=8 --lang=data/lang --ref=data/train/text "
        "@/text @/lm @/heard @/alike @/dlm.json",
    ):
        name, *arguments = (word.replace("@", str(tmp_path)) for word in line.split())
        assert not tool_main(name).main(arguments, standalone_mode=False)
    reading = {"lang": "data/lang", "n": 20}
    chosen, _ = pipeline.rerank(
        read_linear_model(tmp_path / "dlm.json"), "exp/tri/decode", **reading
    )
    lists = pipeline.read_nbest("exp/tri/decode", references=True, ref="data/test/text", **reading)
    before = sum(count_errors(truth, n.hypotheses[0].words).errors for _, n, truth in lists)
    assert sum(count_errors(truth, chosen[key]).errors for key, _, truth in lists) < 0.8 * before


@pytest.mark.parametrize(
    ("table", "text", "problem"),
    [
        ("1 a | b", "a", "not a table of confusions"),
        ("dtlib-confusions 2", "a", "format version 2"),
        ("dtlib-confusions 1\nnan a | b", "a", "line 2: expected a positive weight"),
        ("dtlib-confusions 1\n1 a b", "a", "line 2: expected"),
        ("dtlib-confusions 1\n1 A | B", "a", "none of the confusions"),
        ("dtlib-confusions 1\n1 a | b", "A B", "differ in case"),
        ("dtlib-confusions 1\n1 a | b", "", "is it empty"),
        ("dtlib-confusions 1\n1 a | b", "c", "none of the phrases"),
    ],
)
def test_bad_input_is_explained(tmp_path, table, text, problem):
    (tmp_path / "table").write_text(table)
    (tmp_path / "text").write_text(text)
    with pytest.raises(InputError, match=problem):
        pipeline.train_dlm_on_text(
            tmp_path / "text", arpa(tmp_path / "lm", "abc"), [str(tmp_path / "table")]
        )


def test_a_table_is_read_as_it_was_written(tmp_path):
    table = {phrases("a nice|an ice"): 12, phrases("é|ü"): 2.5e-9}
    write_confusions(tmp_path / "table.gz", table)
    assert read_confusions(tmp_path / "table.gz") == table
