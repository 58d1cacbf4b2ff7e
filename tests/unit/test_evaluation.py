"""Aligning transcripts with markup, and the rules of what counts as an error."""

import itertools
import random

import pytest

from dtlib.errors import InputError
from dtlib.scoring.alignment import align_words, count_pairs
from dtlib.scoring.confidence import correct_words
from dtlib.scoring.mismatch import suspect_mismatch
from dtlib.scoring.results import Result
from dtlib.scoring.rules import Rules
from dtlib.scoring.tokens import parse_markup
from dtlib.scoring.wer import count_errors


def kinds(reference, hypothesis, **rules):
    sides = (parse_markup(text.split()) for text in (reference, hypothesis))
    return "".join(pair.kind for pair in Rules(**rules).align(*sides))


@pytest.mark.parametrize(
    ("reference", "hypothesis", "rules", "expected"),
    [
        # Those with sclite's weights are its own answers.
        ("a b", "b c", {"weights": "sclite"}, "DCI"),
        ("a b c x y", "x y p q r", {"weights": "sclite"}, "DDDCCIII"),
        ("a b c x y", "x y p q r", {}, "SSSSS"),
        ("a b", "c", {"weights": "sclite"}, "DS"),
        ("a {um/uh/@} b", "a b", {"weights": "sclite"}, "CC"),
        ("a { um / { uh huh / oh } } b", "a uh huh b", {"weights": "sclite"}, "CCCC"),
        ("a (well) b", "a b", {"weights": "sclite"}, "CCC"),
        ("a (well) b", "a well b", {"optional_words": False, "weights": "sclite"}, "CSC"),
        ("th- -ing (-ing)", "the ring ring", {"fragments": True, "weights": "sclite"}, "CCS"),
        ("th- and/or a\\;b;tag", "the and/or a\\;b", {"weights": "sclite"}, "SCC"),
        ("a { b / }", "a", {}, "C"),
        ("", "", {}, ""),
        ("我 喜欢 music", "我喜 欢 muse", {"unit": "mixed"}, "CCCS"),
        ("café用", "cafe 用", {"unit": "mixed"}, "SC"),
        ("a/b c", "a / bc", {"unit": "character"}, "CCCC"),
        ("中\u3000文", "中文", {"unit": "character"}, "CC"),
        ("STRASSE", "straße", {"fold_case": True}, "C"),
        ("caf\xe9 \uff21", "cafe\u0301 A", {"normalise": "NFC"}, "CS"),
        ("caf\xe9 \uff21", "cafe\u0301 A", {"normalise": "NFKC"}, "CC"),
        (
            "“don\u2019t,” - x-ray. 好\uff0c的",
            "don't x-ray 好 的",
            {"strip_punctuation": True},
            "CCCC",
        ),
        (
            "Mr x",
            "mister UH x",
            {"fold_case": True, "word_map": [("MR", "mister"), ("uh", "")]},
            "CC",
        ),
        ("all right all", "ok all", {"word_map": [("all right", "ok"), ("all", "any")]}, "CC"),
        ("he has", "he's", {"word_map": [("he's", "{ he is / he has }")]}, "CC"),
    ],
)
def test_alignments(reference, hypothesis, rules, expected):
    assert kinds(reference, hypothesis, **rules) == expected


def test_plain_alignments_have_the_counts_of_kaldi():
    rng = random.Random(0)
    for _ in range(300):
        said, found = (rng.choices("abc", k=rng.randint(0, 7)) for _ in "12")
        pairs = align_words(said, found)
        assert count_pairs(pairs) == count_errors(said, found)
        assert [[p[side] for p in pairs if p[side]] for side in (1, 2)] == [said, found]


def test_alternatives_give_the_fewest_errors_of_any_reading():
    rng = random.Random(1)

    def side():
        text, choices = [], []
        for _ in range(rng.randint(0, 4)):
            options = [rng.choices("abc", k=rng.randint(0, 2)) for _ in range(rng.randint(1, 3))]
            if rng.random() < 0.2:
                options = [[word := rng.choice("abc")], []]
                text.append(f"({word})")
            else:
                text += ["{", *" / ".join(" ".join(o) or "@" for o in options).split(), "}"]
            choices.append(options)
        return parse_markup(text), {tuple(itertools.chain(*c)) for c in itertools.product(*choices)}

    for _ in range(80):
        (said, ours), (found, theirs) = side(), side()
        fewest = min(count_errors(a, b).errors for a in ours for b in theirs)
        assert Rules().count(said, found).errors == fewest


def test_plain_words_are_never_markup():
    assert Rules(weights="sclite").count(["{", "@", "(a)"], ["{"]).deletions == 2


@pytest.mark.parametrize("text", ["a { b / c", "a } b"])
def test_unbalanced_braces(text):
    with pytest.raises(InputError, match="close"):
        parse_markup(text.split())


def test_a_word_is_wrong_if_one_of_its_units_is():
    rules = Rules(unit="character", fold_case=True)
    assert correct_words(["ABCD"], ["ab", "cx"], rules).tolist() == [True, False]


def test_words_that_a_map_joins_are_wrong_together():
    rules, heard = Rules(word_map=[("all right", "alright")]), ["so", "all", "right", "then"]
    assert correct_words(["so", "alight", "then"], heard, rules).tolist() == [1, 0, 0, 1]
    assert correct_words(["so", "alright", "then"], heard, rules).all()


@pytest.mark.parametrize(
    ("reference", "hypothesis", "cure"),
    [
        ("THE CAT SAT", "the cat sad", "with --fold-case, about 33.3% would be wrong, not 100.0%"),
        ("un caf\xe9", "un cafe\u0301", "with --normalise=NFKC,"),
        ("The cat, sat", "the cat sat", "with --fold-case --strip-punctuation,"),
        ("我喜欢音乐", "我 喜欢 音乐", "with --unit=mixed,"),
        ("我 喜欢 音乐", "我 喜欢 银月", None),
        ("a\xa0b c", "a b c", "with --normalise=NFKC,"),
        ("the cat sat", "a cat sad", None),
        ("The cat sat on the mat", "The bat sat on the mat", None),
    ],
)
def test_a_mismatch_is_noticed(reference, hypothesis, cure):
    said = suspect_mismatch(Result({"u": reference.split(" ")}, {"u": hypothesis.split()}))
    assert cure in said if cure else said is None
