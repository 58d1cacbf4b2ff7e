"""N-gram models and rescoring with them, against plain back-off arithmetic and listed paths."""

import bz2
import gzip
import itertools
import math
import pickle
import struct

import numpy as np
import pytest

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io._arpa_text import parse_arpa
from dtlib.io.arpa import read_arpa
from dtlib.io.ngrams import read_lm, write_lm
from dtlib.search.fst import Fst
from dtlib.search.grammars import uniform_grammar
from dtlib.search.lm_rescoring import LmRescorer

from support import all_paths, random_graph, random_lattice
from support.graphs import readings

WORDS = {"<eps>": 0, "a": 1, "b": 2, "é\xa0c": 3, "#0": 4, "<s>": 5, "</s>": 6}
SPELLING = list(WORDS)
SMALL = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-1.0\t</s>
-99\t<s>\t-0.5
-0.4\ta\t-0.25
-0.6\tb

\\2-grams:
-0.1\t<s> a
-0.2\ta b

\\end\\
"""


def random_ngrams(rng, order, vocabulary=SPELLING[1:4], *, closed=True):
    """Unless `closed`, an n-gram's history need not be listed. Its suffix never need be."""
    grams = {(word,): None for word in ("<s>", "</s>", *vocabulary)}
    for n in range(2, order + 1):
        inner = [vocabulary] * (n - 2)
        for gram in itertools.product(["<s>", *vocabulary], *inner, [*vocabulary, "</s>"]):
            if rng.random() < (0.6 if gram[:-1] in grams else 0.15 * (not closed)):
                grams[gram] = None
    return {
        gram: (
            round(rng.uniform(-3, 0), 3),
            round(rng.uniform(-1, 0.3), 3) * (len(gram) < order and rng.random() < 0.7),
        )
        for gram in grams
    }


def arpa_file(path, grams, order, rng):
    lines = ["\\data\\"]
    sections = [[gram for gram in grams if len(gram) == n] for n in range(1, order + 1)]
    lines += [f"ngram {n}={len(section)}" for n, section in enumerate(sections, 1)]
    for n, section in enumerate(sections, 1):
        lines.append(f"\\{n}-grams:")
        for gram in (section[index] for index in rng.permutation(len(section))):
            lines.append(f"{grams[gram][0]}\t{' '.join(gram)}\t{grams[gram][1] or ''}")
    path.write_text("\n".join([*lines, "\\end\\"]))
    return path


def by_hand(grams, sentence):
    def log10(history, word):
        if (*history, word) in grams:
            return grams[(*history, word)][0]
        return grams.get(history, (0, 0))[1] + log10(history[1:], word) if history else -math.inf

    unknown = "<unk>" if ("<unk>",) in grams else None
    said = ("<s>", *(word if (word,) in grams else unknown for word in sentence), "</s>")
    return [math.log(10) * log10(said[:n], said[n]) for n in range(1, len(said))]


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 8])
def test_scores_are_the_back_off_arithmetic(tmp_path, rng, order):
    for round_ in range(12):
        vocabulary = ["a", "<unk>" if round_ % 2 else "b", "é\xa0c"][: 2 if order > 5 else 3]
        grams = random_ngrams(rng, order, vocabulary, closed=round_ < 3)
        write_lm(tmp_path / "lm", read_lm(arpa_file(tmp_path / "arpa", grams, order, rng)))
        model = read_lm(tmp_path / "lm")
        assert (model.order, sorted(model.words)) == (order, sorted(["<s>", "</s>", *vocabulary]))
        for length in rng.integers(0, 12, 20):
            sentence = rng.choice([*vocabulary, "z"], length, p=_chances(vocabulary)).tolist()
            expected = pytest.approx(by_hand(grams, sentence), abs=1e-5)
            assert model.word_scores(sentence).tolist() == expected
            assert model.score(" ".join(sentence)) == model.word_scores(sentence).sum()
            history, scores = ("<s>",), []
            for word in [*sentence, "</s>"]:
                score, history = model.advance(history, word)
                scores.append(score)
                assert len(history) < order
            assert scores == expected


def _chances(vocabulary):
    return [*[0.95 / len(vocabulary)] * len(vocabulary), 0.05]


def test_marks_are_optional_and_models_pickle(tmp_path):
    (tmp_path / "arpa").write_text(SMALL)
    model = pickle.loads(pickle.dumps(read_lm(tmp_path / "arpa")))
    assert model.word_scores("<s> a b </s>") / math.log(10) == pytest.approx([-0.1, -0.2, -1])
    assert model.word_scores("a a", start=False, end=False) / math.log(10) == pytest.approx(
        [-0.4, -0.65]
    )
    assert ("a" in model, "z" in model, model.unknown, model.counts) == (True, False, None, (4, 2))


def costs_by_path(lattice, change=lambda words: 0.0):
    """Each path's words, frames and acoustic cost, and apart from those its changed graph cost."""
    rows = []
    for path in all_paths(lattice):
        words = tuple(lattice.words_on(path).tolist())
        if (cost := lattice.graph_cost[path].sum() + change(words)) < math.inf:
            sound = round(lattice.acoustic_cost[path].sum(), 4)
            rows.append((words, lattice.ids_on(path).tolist(), sound, cost))
    return [row[:3] for row in sorted(rows)], [row[3] for row in sorted(rows)]


@pytest.mark.parametrize("kind", ["model", "lacking", "grammar", "free"])
def test_rescoring_changes_each_path_by_the_difference_of_the_models(tmp_path, rng, kind):
    cheaper = 0
    for order in [1, 2, 3, 4, 5] * 2:
        first = random_ngrams(rng, 3)
        old = read_arpa(arpa_file(tmp_path / "old", first, 3, rng), WORDS)[0]
        vocabulary = ["a", "b", "<unk>"][: 2 + order % 2] if kind == "lacking" else SPELLING[1:4]
        grams = random_ngrams(rng, order, vocabulary, closed=kind != "model")
        new = read_lm(arpa_file(tmp_path / "new", grams, order, rng))
        table = WORDS | {"a": 2, "b": 1, "#0": 9}
        if kind in ("grammar", "free"):
            new = new.grammar(table)
        rescorer = LmRescorer(old, new, WORDS, new_words=table, free_back_off=kind == "free")

        def change(words, first=first, grams=grams, old=old, new=new, table=table):
            nonlocal cheaper
            said = [SPELLING[word] for word in words]
            before = readings(old, words, [4])[words]
            cheaper += before < -sum(by_hand(first, said)) - 0.01
            if kind == "free":
                return min(readings(new, [table[word] for word in said], [9]).values()) - before
            return -sum(by_hand(grams, said)) - before

        for _ in range(6):
            lattice = random_lattice(rng)
            paths, costs = costs_by_path(lattice, change)
            if not paths:
                with pytest.raises(UnusableUtteranceError, match="none of its paths"):
                    rescorer(lattice)
            else:
                assert costs_by_path(rescorer(lattice)) == (paths, pytest.approx(costs, abs=1e-4))
    assert cheaper > 20  # paths that the graph made cheaper by backing off where it need not


def test_any_grammar_can_be_taken_out_and_put_back(rng):
    flat, checked = uniform_grammar([1, 2]), 0
    for _ in range(150):
        graph, lattice = random_graph(rng, num_ids=2), random_lattice(rng, num_words=2)
        grammar = Fst(**vars(graph) | {"output": graph.input})

        def change(words, grammar=grammar):
            cost = readings(grammar, words).get(words, math.inf)
            return cost - math.log(3) * (len(words) + 1)

        paths, costs = costs_by_path(lattice, change)
        if len(paths) < len(all_paths(lattice)):
            with pytest.raises(InputError, match="made with another"):
                LmRescorer(grammar, flat, WORDS)(lattice)
        if paths:
            checked += 1
            there = LmRescorer(flat, grammar, WORDS)(lattice)
            assert costs_by_path(there) == (paths, pytest.approx(costs, abs=1e-4))
    assert checked > 30


def test_rescoring_has_limits():
    flat = uniform_grammar([1, 2, 3])
    lattice = random_lattice(np.random.default_rng(3))
    with pytest.raises(UnusableUtteranceError, match="too large"):
        LmRescorer(flat, flat, WORDS, max_arcs=1)(lattice)
    for label, cause in (0, "cycle of negative cost"), (4, "back-off arcs form a cycle"):
        looping = Fst.from_arcs(0, [np.inf], [0], [label], [0], [-1], [0])
        with pytest.raises(InputError, match=cause):
            LmRescorer(flat, looping, WORDS)(lattice)


@pytest.mark.parametrize(
    ("old", "new", "warning", "log10"),
    [
        ("\n", " \r\n", None, -1.3),
        ("\n", "\r", None, -1.3),
        ("\\data\\", "\ufeff# Input file: text\n# Token count: 9\n\n\\data\\", None, -1.3),
        ("ngram 1=4", "ngram  1=     4", None, -1.3),
        ("-99", "-inf", None, -1.3),
        ("-99", "0", None, -1.3),
        ("-0.2\ta b", "-2e-1 a  b -0.7", None, -1.3),
        ("2=2", "2=2\nngram 3=0", None, -1.3),
        ("2=2", "2=5", "found 2 2-grams, not the header's 5", -1.3),
        ("2=2", "2=2\nngram 3=99999999999999999", "found 0 3-grams", -1.3),
        ("-0.2\t", "0.02\t", "above zero, the first on line 13", -1.08),
        ("-0.6\tb\n", "", "found 3 1-grams", -math.inf),
    ],
)
def test_arpa_files_as_toolkits_write_them(old, new, warning, log10):
    text = SMALL.replace(old, new).encode()
    for size in 1, 7, 1000:
        said, rest = [], [text[n : n + size] for n in range(3, len(text), size)]
        model = parse_arpa(text[:3], rest, (), said.append)
        assert model.score("a b") == pytest.approx(log10 * math.log(10))
        assert [warning in line for line in said] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (SMALL.encode()[:-12], "truncated: it ends after 1 2-grams"),
        (SMALL.replace("-0.2\t", "2.5\t").replace("\n", "\r\n").encode(), "line 13: .* '2.5'"),
        (SMALL.replace("-0.4", "-0,4").encode(), "line 8: .* '-0,4'"),
        (SMALL.replace("b", "é").encode("latin-1"), "Latin-1"),
        (SMALL.replace("a b", "é").encode("latin-1"), "expected a 2-gram"),
        (SMALL.replace("<s> a", "a b").encode(), "'a b' appears twice"),
        (b"iARPA\n" + SMALL.encode(), "IRSTLM"),
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM's binary"),
        (gzip.compress(SMALL.encode()), "end its name in .gz"),
        (bz2.compress(SMALL.encode()), "bzcat"),
        (b"", "not an ARPA"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_by_name(tmp_path, data, cause):
    (tmp_path / "lm").write_bytes(data)
    with pytest.raises(InputError, match=f"lm: .*{cause}"):
        read_lm(tmp_path / "lm")


def test_version_1_is_these_bytes(tmp_path):
    stored = b"dtlib-ngrams\0\0\0\0" + struct.pack("<IIqQQQ", 1, 2, -1, 13, 4, 2)
    for row in (0, -1, 0, 0), (1, -99, -0.5, 0), (2, -0.4, -0.25, 1), (3, -0.6, 0, 2):
        stored += struct.pack("<IffI", *row)
    stored += struct.pack("<IfIf", 2, -0.1, 3, -0.2) + b"</s>\n<s>\na\nb\n"
    (tmp_path / "arpa").write_text(SMALL)
    write_lm(path := tmp_path / "lm", read_lm(tmp_path / "arpa"))
    assert path.read_bytes() == stored
    assert read_lm(f"cat '{path}' |").score("a b") == pytest.approx(-1.3 * math.log(10))
    for size in range(12, len(stored)):
        path.write_bytes(stored[:size])
        with pytest.raises(InputError, match="truncated"):
            read_lm(path)
    path.write_bytes(stored[:16] + b"\2" + stored[17:])
    with pytest.raises(InputError, match="version 2"):
        read_lm(path)


def test_a_damaged_compiled_model_is_refused_or_read_within_its_bounds(tmp_path, rng):
    write_lm(tmp_path / "lm", read_lm(arpa_file(tmp_path / "arpa", random_ngrams(rng, 4), 4, rng)))
    clean, refusals = np.fromfile(tmp_path / "lm", np.uint8), 0
    for n in range(300):
        data = clean.copy()
        data[rng.integers(16, len(data), 3)] = rng.choice([0, 1, 127, 255], 3)
        data.tofile(path := tmp_path / f"damaged{n}")
        try:
            read_lm(path).score(rng.choice(SPELLING[1:4], 30).tolist())
            read_lm(path).grammar(WORDS)
        except InputError:
            refusals += 1
    assert 50 < refusals < 300


def test_kaldis_const_arpa(tmp_path):
    def bits(log10):
        return struct.unpack("<i", struct.pack("<f", log10 * math.log(10)))[0]

    def section(name, prefix, values, kind):
        body = struct.pack(
            f"<{prefix}{len(values)}{kind}", 8 if prefix == "bq" else 4, len(values), *values
        )
        return f"<{name}> ".encode() + body + f"</{name}> ".encode()

    block = [bits(-0.4), bits(-0.25), 1, 2, 2 * 5 + 1]  # a, and a near link
    block += [bits(-0.2), bits(-0.7), 0]  # a b
    block += [bits(-0.6), 0, 0]  # b
    block += [bits(-99), bits(-0.5), 2, 1, -3, 2, bits(-0.3) & ~1]  # <s>, a far link and a leaf
    block += [bits(-0.1), 0, 1, 2, bits(-0.05) & ~1]  # <s> a
    block += [bits(-1), 0, 0]  # </s>
    data = b"\0B<ConstArpaLm> <LmInfo> " + struct.pack("<bibibibi", 4, 5, 4, 6, 4, 2, 4, 3)
    data += b"</LmInfo> " + section("LmStates", "bq", block, "i")
    data += section("LmUnigram", "bi", [0, 1, 9, 0, 0, 12, 24], "q")
    data += section("LmOverflow", "bi", [0, 19], "q") + b"</ConstArpaLm> "
    (tmp_path / "G.carpa").write_bytes(data)
    (tmp_path / "words.txt").write_text("".join(f"{w} {n}\n" for w, n in WORDS.items()))
    write_lm(tmp_path / "lm", read_lm(tmp_path / "G.carpa"))
    model = read_lm(tmp_path / "lm")
    assert model.word_scores("a b") / math.log(10) == pytest.approx([-0.1, -0.05, -1.7])
    assert model.word_scores("z a") / math.log(10) == pytest.approx([-0.3, -0.4, -1.25])
    (tmp_path / "words.txt").write_text("<eps> 0\na 1\n<s> 2\n</s> 3\n")
    with pytest.raises(InputError, match=r"not made with the words\.txt"):
        read_lm(tmp_path / "G.carpa")
