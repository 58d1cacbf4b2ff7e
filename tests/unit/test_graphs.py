"""Lang directories, grammars and decoding graphs."""

import gzip
import itertools
import math

import numpy as np
import pytest

from dtlib.errors import InputError
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import PDF_CLASS, Leaf, Question, Table, Tree
from dtlib.io.arpa import read_arpa
from dtlib.io.lexicons import read_lexicon
from dtlib.search.epsilons import remove_easy_epsilons
from dtlib.search.fst import Fst
from dtlib.search.grammars import bigram_grammar, uniform_grammar, unigram_grammar
from dtlib.search.graphs import decoding_graph
from dtlib.search.lexicon import Dictionary, Lang, Pronunciation

from support.graphs import random_inputs, readings

WORDS = {"<eps>": 0, "a": 1, "château": 2, "#0": 3, "<s>": 4, "</s>": 5}
ARPA = """A preamble that mentions \\data\\
\\data\\
ngram 1=5
ngram 2=4

\\1-grams:
-1.0 </s>
-99 <s> -0.5
-0.4 a -0.25
-0.6 château
-2 stranger -1

\\2-grams:
-0.1 <s> a
-0.2 a château
-0.3 a stranger
-0.7 </s> <s>
\\end\\
"""


@pytest.mark.parametrize(("positions", "silence"), [(False, 0.0), (False, 0.25), (True, 0.5)])
def test_graph_scores_homophones_and_prefixes_in_context(positions, silence, rng):
    spoken = {"a": "x", "b": "x", "c": "xy", "d": "y", "e": "S"}
    entries = [Pronunciation(word, tuple(phones), 0.5) for word, phones in spoken.items()]
    lang = Lang(Dictionary.of(entries, ["S"]), positions, silence, 1, 1)
    hmms = lang.topology.hmms
    # Each phone has one pdf at the end of the utterance and another elsewhere.
    leaves = [Question(2, frozenset([0]), [Leaf(2 * p - 2), Leaf(2 * p - 1)]) for p in sorted(hmms)]
    tree = Tree(3, 1, Table(PDF_CLASS, [Table(1, [None, *leaves])]))
    states = [(1 + pdf // 2, 0, pdf, pdf) for pdf in range(2 * len(hmms))]
    model = TransitionModel(lang.topology, np.array(states, np.int32))
    back_off = lang.words["#0"]
    grammar = bigram_grammar([[1, 2], [3, 1, 4]], range(1, 6), back_off)
    symbols = [lang.phones[symbol] for symbol in lang.disambiguation_symbols]
    lexicon = lang.transducer(disambiguated=True)
    graph = decoding_graph(lexicon, grammar, tree, model, symbols, self_loop_scale=0.5)
    for _ in range(20):
        phones = random_inputs(lang.transducer(), rng)[:5]
        ids, hmm_cost = [], 0
        for place, phone in enumerate(phones, 1):
            loop, stays = model.first_id[2 * phone - 1 - (place == len(phones))], rng.integers(3)
            ids += [loop + 1] + [loop] * stays
            hmm_cost -= 0.5 * (math.log(0.25) + stays * math.log(0.75))
        expected = {
            words: cost + hmm_cost + readings(grammar, words, [back_off])[words]
            for words, cost in readings(lang.transducer(), phones).items()
        }
        assert readings(graph, ids) == pytest.approx(expected, abs=0.02)
    with pytest.raises(InputError, match="disambiguation"):
        decoding_graph(lang.transducer(), uniform_grammar(range(1, 6)), tree, model, symbols)


def test_removing_epsilons_keeps_every_path(rng):
    removed = 0
    for _ in range(100):
        source, target = np.sort([rng.choice(7, 2, replace=False) for _ in range(9)]).T
        finals = np.where(rng.random(7) < 0.3, rng.random(7), np.inf)
        inputs, outputs = rng.integers(0, 2, 9), rng.choice([0, 0, 1, 2], 9)
        fst = Fst.from_arcs(0, finals, source, inputs, outputs, rng.random(9), target)
        smaller = remove_easy_epsilons(fst)
        removed += fst.num_arcs - smaller.num_arcs
        for n in range(5):
            assert readings(smaller, [1] * n) == pytest.approx(readings(fst, [1] * n), abs=1e-5)
    assert removed > 50


def test_grammars_are_distributions():
    sentences = [[1, 2], [1], []]
    assert readings(unigram_grammar(sentences), [1, 2]) == {(1, 2): pytest.approx(math.log(36))}
    assert readings(uniform_grammar([1, 2]), [2]) == {(2,): pytest.approx(math.log(9))}
    grammar = bigram_grammar(sentences, [1, 2, 3], 9)

    def chances(state):
        arcs = range(grammar.offsets[state], grammar.offsets[state + 1])
        own = {grammar.input[arc]: math.exp(-grammar.cost[arc]) for arc in arcs}
        if grammar.final_cost[state] < math.inf:
            own[0] = math.exp(-grammar.final_cost[state])
        weight = own.pop(9, None)
        return ({w: weight * p for w, p in chances(0).items()} if weight else {}) | own

    for state in range(grammar.num_states):
        assert chances(state).keys() == {0, 1, 2, 3}
        assert sum(chances(state).values()) == pytest.approx(1)
    assert chances(grammar.start)[1] == pytest.approx((2 + 2 * 3 / 10) / (3 + 2))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_arpa_scores(tmp_path, encoding):
    path = tmp_path / "lm.gz"
    path.write_bytes(gzip.compress(ARPA.replace(" ", "\t").replace("\n", " \r\n").encode(encoding)))
    grammar, unknown = read_arpa(path, WORDS)
    assert unknown == ["stranger"]
    for words, log10 in {(1, 2): 1.3, (2, 1): 0.5 + 0.6 + 0.4 + 0.25 + 1}.items():
        assert readings(grammar, words, [0, 3]) == {words: pytest.approx(log10 * math.log(10))}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\\end\\", "", "truncated"),
        ("2=4", "2=3", "more 2-grams than the header's 3"),
        ("-0.4", "nan", "line 9"),
        ("-0.1 <s> a", "-0.1 a", "expected a 2-gram"),
        ("-1.0 </s>", "-1.0 b", "no unigram for </s>"),
        ("-0.3 a stranger", "-0.3 a château", "twice"),
        ("\n\\data\\", "", "not an ARPA"),
    ],
)
def test_bad_arpa_is_refused(tmp_path, old, new, cause):
    (tmp_path / "lm").write_text(ARPA.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_arpa(tmp_path / "lm", WORDS)


def test_odd_arpa_files_never_end_the_process(tmp_path, rng):
    tokens, converted = ["<s>", "</s>", "a", "château", "b", "#0"], 0
    for _ in range(150):
        grams = [
            [g for g in itertools.product(tokens, repeat=n) if rng.random() < 0.8 / n**share]
            for n, share in enumerate(rng.integers(0, 6, rng.integers(1, 5)), 1)
        ]
        lines = ["\\data\\", *(f"ngram {n}={len(g)}" for n, g in enumerate(grams, 1))]
        for n, section in enumerate(grams, 1):
            lines.append(f"\\{n}-grams:")
            lines += [f"-1 {' '.join(g)} {rng.choice(['', '-inf', '.5'])}" for g in section]
        (tmp_path / "lm").write_text("\n".join([*lines, "\\end\\"]))
        if ("</s>",) in grams[0] and ("a",) in grams[0]:
            converted += 1
            assert readings(read_arpa(tmp_path / "lm", WORDS)[0], [1], [0, 3]).keys() == {(1,)}
    assert converted > 50


def test_lexicon_forms(tmp_path):
    path = tmp_path / "lexicon"
    path.write_text(
        ";;; note\r\nA\t1 x\r\nA(2) 0.5 y # rare\n\n<s> SIL\nA 0.25 y\n(2) x y", "utf-16"
    )
    lang = Lang(Dictionary.of(read_lexicon(path), ["SIL"]), word_positions=False)
    assert lang.pronunciations == [("A", ("x",), 1), ("A", ("y",), 0.5), ("(2)", ("x", "y"), 1)]
    path.write_text("A 1 2\nB 1\n")
    assert [entry.phones for entry in read_lexicon(path)] == [("1", "2"), ("1",)]
