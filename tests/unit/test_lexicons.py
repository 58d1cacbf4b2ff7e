"""Lexicons as others write them, and their probabilities of pronunciations and silences."""

import itertools
import math

import pytest

from dtlib import pipeline
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io._lexicon_lines import parse_lexicon
from dtlib.io.lang import LangDirectory
from dtlib.io.lexicons import read_dictionary, read_lexicon, write_dictionary
from dtlib.search.lexicon import Dictionary, Lang, Pauses, Pronunciation, SilenceModel
from dtlib.search.pronunciations import PronunciationCounts, find_pronunciations

from support.graphs import readings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("##\n## A list\n# by us\n#1 edition\n;; old\nA x #of y\nB y # z", "A 1 x|B 1 y"),
        ("#HASH x y\n##ing y\n# x\nA x y h#", "#HASH 1 x y|##ing 1 y|# 1 x|A 1 x y h#"),
        ("A [a] x\nB [] 0.5 y\n<s> [] sil\nC x", "A 1 x|B 0.5 y|C 1 x"),
        ("\\'EM [EM] x\n\"'TIS\" y\nCAF\\303\\211 x", "'EM 1 x|'TIS 1 y|CAFÉ 1 x"),
        ("[noise] [noise]\n[long] [noise] x", "[noise] 1 [noise]|[long] 1 [noise] x"),
        ("a\t0.5\t0.2\t1\t1.5\tx ə\nb\ty\nc 1 0 0 0 x", "a 0.5 x ə|b 1 y|c 1 x"),
        ("a 1 0.2 1 1 2 9\nb 1 0.3 2 1 1", "a 1 2 9|b 1 1"),
        ("a 1 2 l\nb 0.5 9 1\nc 1e-3 l", "a 1 2 l|b 0.5 9 1|c 0.001 l"),
        ("a 1 12 13\nb 1 14", "a 1 12 13|b 1 14"),
        ("a 9 l\nb 1 2\nc l 1", "a 1 9 l|b 1 1 2|c 1 l 1"),
        ("SAN\xa0REMO x\u2003y z", "SAN\xa0REMO 1 x\u2003y z"),
    ],
)
def test_a_column_is_never_a_phone_nor_a_phone_a_column(tmp_path, text, expected):
    (tmp_path / "lexicon").write_text(text)
    entries = read_lexicon(tmp_path / "lexicon")
    assert "|".join(f"{w} {p:g} {' '.join(phones)}" for w, phones, p in entries) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a 1 2\nb 1 3 1", "line 1: .* --lexicon-columns"),
        ("a x\nb 9 l", "line 2: .* --lexicon-columns"),
        ("a 0,5 x", "decimal point"),
        ("a\xa0x", "00A0 does not separate"),
        ("a 0.5 0.2 x y z", "'x' where a number belongs"),
        ("a 0.5 0.2 1 1 0.5 x", "0.5 where a phone belongs"),
        ("a 0.5 1.2 1 1 x", "probability of silence"),
        ("a 0.5 0.2 1 1", "no phones"),
        ("a [A]\nb [B] 0.5", "line 2: word 'b' has no phones"),
    ],
)
def test_a_doubtful_line_is_refused(tmp_path, text, cause):
    (tmp_path / "lexicon").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_lexicon(tmp_path / "lexicon")


def test_an_option_settles_the_columns(tmp_path):
    (path := tmp_path / "lexicon").write_text("a 1 2\nb 1 3 1")
    assert [e.phones for e in read_lexicon(path, columns=0)] == [("1", "2"), ("1", "3", "1")]
    assert [e.phones for e in read_lexicon(path, columns=1)] == [("2",), ("3", "1")]


def test_the_aligners_silence_columns_reach_the_transducer(tmp_path):
    (path := tmp_path / "lexicon").write_text(
        "a\t0.5\t0.2\t3.0\t0.0\tx\nb\ty\nc 1.0 0.0 0.0 0.0 y\n"
    )
    assert parse_lexicon(path).pauses == {("a", ("x",)): (0.2, 3, 1)}
    pipeline.make_lang(path, tmp_path / "lang", position_dependent_phones=False, sil_prob=0.4)
    found = readings(LangDirectory(tmp_path / "lang").lexicon, [1, 2, 3])  # SIL x y
    assert found[2, 3] == pytest.approx(-math.log(0.4 * 3 * 0.5 * 0.8 * 0.6))


@pytest.mark.parametrize("disambiguated", [False, True])
def test_a_path_costs_the_product_of_the_papers_terms(rng, disambiguated):
    entries = [
        Pronunciation(w, tuple(p), rng.uniform(0.1, 1)) for w, p in ("ax", "ay", ("b", "xy"))
    ]
    *pauses, edges = (Pauses(rng.uniform(0.1, 0.9), *rng.uniform(0.2, 3, 2)) for _ in range(4))
    model = SilenceModel({e[:2]: own for e, own in zip(entries, pauses, strict=True)}, edges, 0.3)
    lang = Lang(Dictionary(entries, [["S"]], [["x"], ["y"]], "S", (), model))
    assert lang.phones == Lang(Dictionary.of(entries, ["S"])).phones
    fst = lang.transducer(disambiguated=disambiguated)
    free = [0, *(lang.phones[symbol] for symbol in lang.disambiguation_symbols[1:])]
    for length in range(3):
        for said in itertools.product(range(3), repeat=length):
            for silent in itertools.product([False, True], repeat=length + 1):
                chain = [edges, *(pauses[n] for n in said), edges]
                chance, phones = math.prod(entries[n].probability for n in said), []
                for gap, (left, right) in enumerate(itertools.pairwise(chain)):
                    chance *= left[0] * right[1] if silent[gap] else (1 - left[0]) * right[2]
                    phones += ["S"] * silent[gap] + ["#0"] * disambiguated
                    phones += lang.pronunciations[said[gap]].phones if gap < length else []
                [cost] = readings(fst, [lang.phones[p] for p in phones], free).values()
                assert cost == pytest.approx(-math.log(chance), abs=1e-5)


def test_words_are_found_in_phones_without_position_marks():
    lexicon = {"a": [("x",), ("x", "y")], "b": [("y", "z")], "?": [("S",)]}
    spoken, silent = find_pronunciations("ab?a", "SxyzSxyS", lexicon, "S")
    assert spoken == [("a", ("x",)), ("b", ("y", "z")), ("?", ("S",)), ("a", ("x", "y"))]
    assert silent == [True, False, False, False, True]
    with pytest.raises(UnusableUtteranceError):
        find_pronunciations("ab", "xz", lexicon, "S")


def test_estimates_by_hand_and_through_a_dict_directory(tmp_path):
    a, other, b = ("a", ("x",)), ("a", ("y",)), ("b", ("y",))
    rare = [Pronunciation("c", ("x",), 0.5), Pronunciation("c", ("y",), 0.125)]
    given = Dictionary.of([*(Pronunciation(*key) for key in (a, other, b)), *rare], ["S"])
    counts = PronunciationCounts()
    counts.add([a, b], [True, False, True])
    counts.add([a, a, b], [True, False, False, False])
    write_dictionary(tmp_path, counts.estimate(given))
    learnt = read_dictionary(tmp_path)
    assert [e.probability for e in learnt.pronunciations] == [1, 0.25, 1, 1, 0.25]
    model, prior = learnt.silence_model, 2 * 3 / 7
    start, after_a, after_b = (2 + prior) / 4, prior / 5, (1 + prior) / 4
    silences = 2 * start + after_a
    assert model.overall == pytest.approx(3 / 7, 1e-5)
    assert model.words[a] == pytest.approx((after_a, 4 / (silences + 2), 3 / (5 - silences)), 1e-5)
    assert model.words[other] == pytest.approx((3 / 7, 1, 1), 1e-5)
    end = 3 / (2 * after_b + 2), 3 / (4 - 2 * after_b)
    assert model.edges == pytest.approx((start, *end), 1e-5)
    summing = counts.estimate(given, max_normalize=False, silences=False)
    write_dictionary(tmp_path, summing)
    assert read_dictionary(tmp_path) == Dictionary(**vars(summing) | {"questions": []})
    assert [e.probability for e in summing.pronunciations] == [0.8, 0.2, 1, 0.8, 0.2]
