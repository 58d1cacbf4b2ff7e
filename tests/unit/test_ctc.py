"""CTC graphs against the enumeration of every sequence of tokens."""

import math
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby, product

import numpy as np
import pytest

from dtlib.ctc.graph import CtcGraph
from dtlib.ctc.tokens import Tokens
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.alignments import follows_topology
from dtlib.io.ngrams import read_lm
from dtlib.lattice.nbest import n_best
from dtlib.scores import MatrixScores
from dtlib.search.lexicon import Pronunciation

from support.ctc import ARPA, NGRAMS, WORDS, peaky

WIDE = {"beam": 1e4, "lattice_beam": 1e3, "max_active": 10**6}
WEIGHTS = {"lm_weight": 0.8, "word_penalty": -0.3, "unlisted_cost": 1.5}
# The tokens after the blank, and what they write.
CONVENTIONS = {
    "delimiter": {"|": " ", "a": "a", "b": "b"},
    "sentencepiece": {"▁a": " a", "▁": " ", "b": "b", "ab": "ab"},
    "wordpiece": {"a": " a", "b": " b", "##b": "b", "##a": "a"},
    "continued": {"a@@": "a", "b@@": "b", "a": "a ", "b": "b "},
    "ended": {"a": "a", "b</w>": "b ", "a</w>": "a "},
    "byte-level": {"Ġa": " a", "Ġ": " ", "b": "b"},
    "unmarked": {"a": "a", "b": "b", "ab": "ab"},
}


@pytest.fixture(scope="module")
def lm(tmp_path_factory):
    (path := tmp_path_factory.mktemp("ctc") / "lm.arpa").write_text(ARPA)
    return read_lm(path)


def lm_cost(history, word):
    if (*history, word) in NGRAMS:
        return -math.log(10) * NGRAMS[(*history, word)][0]
    return -math.log(10) * NGRAMS.get(history, (0, 0))[1] + lm_cost(history[1:], word)


def spelling_cost(word, listed):
    """A Witten-Bell 5-gram of letters."""
    grams = [f"    {w} "[i : i + 5] for w in listed for i in range(len(w) + 1)]
    cost = 0
    for gram in (f"    {word} "[i : i + 5] for i in range(len(word) + 1)):
        chance = 1 / 256
        for start in range(4, -1, -1):
            if seen := Counter(g[4] for g in grams if g[start:4] == gram[start:4]):
                chance = (seen[gram[4]] + len(seen) * chance) / (seen.total() + len(seen))
        cost -= math.log(chance)
    return cost


def sentence_cost(words, listed, unlisted_cost):
    known = [word if (word,) in NGRAMS else "<unk>" for word in words]
    marked = ("<s>", *known, "</s>")
    cost = sum(lm_cost(marked[max(0, i - 2) : i], marked[i]) for i in range(1, len(marked)))
    for word, name in zip(words, known, strict=True):
        if word not in listed:
            cost += unlisted_cost + spelling_cost(word, listed) - lm_cost((), name)
        elif name == "<unk>":
            usual = np.median([lm_cost((), w) for w in listed if (w,) in NGRAMS])
            cost += usual - lm_cost((), name)
    return cost + WEIGHTS["word_penalty"] * len(words)


def cuts(said):
    if not said:
        yield ()
    for size in range(1, len(said) + 1):
        yield from ((said[:size], *rest) for rest in cuts(said[size:]))


def paths(log_probs):
    """The tokens that each path says, with its log-probability."""
    frames, size = log_probs.shape
    for path in product(range(size), repeat=frames):
        said = tuple(token for token, _ in groupby(path) if token)
        yield said, sum(row[token] for row, token in zip(log_probs.tolist(), path, strict=True))


def sentences(convention, log_probs):
    """The log-probabilities of each word sequence's paths."""
    texts, found = ["", *CONVENTIONS[convention].values()], {}
    for said, score in paths(log_probs):
        written = [texts[token] for token in said]
        readings = [tuple("".join(written).split())]
        if convention == "unmarked":
            readings = [tuple(map("".join, cut)) for cut in cuts(written)]
        for words in readings:
            found.setdefault(words, []).append(score)
    return found


def timed_sentences(found):
    """The words of each path of the word-aligned lattice, and the frames of their arcs."""
    lattice, timed = found.word_aligned(), set()
    for path in n_best(lattice, lattice.scores(1), 10**5):
        arcs = path[lattice.word[path] > 0]
        edges = (
            lattice.state_frames[end[arcs]].tolist() for end in (lattice.source, lattice.target)
        )
        timed.add((tuple(found.spell(lattice.word[arcs])), tuple(zip(*edges, strict=True))))
    return timed


def random_scores(seed, frames, size):
    return np.log(np.random.default_rng(seed).dirichlet([0.5] * size, frames)).astype(np.float32)


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize(
    ("listed", "unlisted_cost"), [(WORDS, 1.5), (WORDS, math.inf), (["a", "ab", "bb"], -2.0)]
)
def test_lattices_hold_every_sentence_at_its_best_score(lm, convention, listed, unlisted_cost):
    names = ["<blk>", *CONVENTIONS[convention]]
    settings = WIDE | WEIGHTS | {"unlisted_cost": unlisted_cost}
    graph = CtcGraph(names, lm, words=listed, **settings)
    log_probs = random_scores(len(convention), 4 if convention == "unmarked" else 5, len(names))
    found = sentences(convention, log_probs)
    costs = {words: sentence_cost(words, listed, unlisted_cost) for words in found}
    expected = {w: max(found[w]) - 0.8 * cost for w, cost in costs.items() if cost < math.inf}

    hypotheses = graph.nbest(log_probs, 10**5)
    assert timed_sentences(graph.lattice(log_probs)) == {(h.words, h.spans) for h in hypotheses}
    assert {h.words: h.score for h in hypotheses} == pytest.approx(expected, abs=3e-3)
    assert len(hypotheses) == len(expected)
    assert graph.decode(log_probs).score == pytest.approx(max(expected.values()), abs=1e-4)
    for hypothesis in hypotheses[:: len(hypotheses) // 6 + 1]:
        words = hypothesis.words
        assert follows_topology(hypothesis.alignment, graph.transitions)
        said = log_probs[np.arange(len(log_probs)), hypothesis.tokens].sum()
        assert hypothesis.log_prob == pytest.approx(said, abs=3e-3)
        aligned = graph.align(log_probs, words)
        assert aligned.score == pytest.approx(expected[words], abs=1e-4)
        assert len(aligned.spans) == len(words)
        assert aligned.spans == hypothesis.spans
        total, _ = graph.transcript_graph(words).forward_backward(MatrixScores(log_probs), 1)
        assert total == pytest.approx(np.logaddexp.reduce(found[words]) - costs[words], abs=1e-4)


def test_a_lexicon_of_phones_with_homophones_and_variants(lm):
    entries = [
        Pronunciation("a", ("X",)),
        Pronunciation("b", ("X",), 0.5),
        Pronunciation("b", ("Y", "Y")),
        Pronunciation("ab", ("X", "Y"), 0.25),
    ]
    graph = CtcGraph(["<blk>", "X", "Y"], lm, lexicon=entries, **WIDE, **WEIGHTS)
    log_probs, expected = random_scores(0, 5, 3), {}
    for said, score in paths(log_probs):
        for cut in cuts(tuple(" XY"[token] for token in said)):
            for chosen in product(*([e for e in entries if e.phones == part] for part in cut)):
                words = tuple(entry.word for entry in chosen)
                cost = sentence_cost(words, WORDS, 0) - sum(math.log(e.probability) for e in chosen)
                expected[words] = max(expected.get(words, -math.inf), score - 0.8 * cost)
    hypotheses = graph.nbest(log_probs, 10**4)
    assert {h.words: h.score for h in hypotheses} == pytest.approx(expected, abs=3e-3)
    for words, score in expected.items():
        assert graph.align(log_probs, words).score == pytest.approx(score, abs=1e-4)
    assert graph.align(peaky("-XYY-Y-Y-", "-XY"), "ab b").spans == ((1, 4), (5, 8))
    with pytest.raises(UnusableUtteranceError, match=r"lexicon lacks.*XY"):
        graph.align(log_probs, "XY")


def test_a_lexicon_fixes_the_pieces_of_listed_words_alone(lm):
    entries = [Pronunciation("ab", ("▁a", "b")), Pronunciation("b", ("▁", "b"))]
    graph = CtcGraph(["<blk>", "▁a", "b", "▁", "a"], lm, lexicon=entries, **WEIGHTS)
    assert graph.decode(peaky("Ab_b_aba", "-Ab_a")).words == ("ab", "b", "aba")
    assert graph.decode(peaky("_ab", "-Ab_a")).log_prob < -10


@pytest.mark.parametrize("seed", range(5))
def test_a_lattice_has_what_lies_within_its_beam_and_its_reference(lm, seed):
    graph = CtcGraph("-|ab", lm, **WEIGHTS, beam=40, lattice_beam=3)
    log_probs, reference = random_scores(seed, 9, 4), ("bab", "a")
    everything = graph.with_settings(**WIDE).nbest(log_probs, 10**4)
    expected = {h.words: h.score for h in everything}
    near = {words for words, score in expected.items() if score > everything[0].score - 2.99}
    found = graph.lattice(log_probs, reference)
    scores = {h.words: h.score for h in found.nbest(10**4)}
    assert near | {reference} <= scores.keys() < expected.keys()
    for words in near | {reference}:
        assert scores[words] == pytest.approx(expected[words], abs=5e-3)
    assert found.spell(found.numbers(reference)) == list(reference)
    assert set(found.unlisted) == {word for words in scores for word in words} - set(WORDS)


def test_word_times_leave_out_blanks_and_delimiters(lm):
    graph, log_probs = CtcGraph("-|ab", lm), peaky("--aa-b-||-b-bb-a--|", "-|ab", 40)
    for hypothesis in graph.decode(log_probs), graph.align(log_probs, "ab bba"):
        assert hypothesis.times(0.5) == [("ab", 1, 3), ("bba", 5, 8)]
    assert graph.align(log_probs, "").words == graph.decode(log_probs[:0]).words == ()
    with pytest.raises(UnusableUtteranceError, match="too long"):
        graph.align(log_probs[:2], "bb")
    with pytest.raises(UnusableUtteranceError, match=r"cannot write.*abc"):
        graph.align(log_probs, "abc")


@pytest.mark.parametrize("seed", range(5))
def test_with_no_words_the_best_path_is_the_greedy_one(seed):
    graph, log_probs = CtcGraph("-|abc"), random_scores(seed, 60, 5)
    best = graph.decode(log_probs)
    assert list(best.words) == graph.tokens.greedy(log_probs)
    assert best.score == pytest.approx(log_probs.max(axis=1).sum())


def test_only_the_likeliest_tokens_and_the_blank_are_tried():
    graph, log_probs = CtcGraph("-|abc", **WIDE, max_tokens=2), random_scores(0, 4, 5)
    tried = {cell for h in graph.nbest(log_probs, 999) for cell in enumerate(h.tokens.tolist())}
    best = np.argsort(-log_probs)[:, :2].tolist()
    assert tried == {(frame, token) for frame in range(4) for token in (0, *best[frame])}


def test_words_keep_the_case_of_the_language_model(lm):
    graph, log_probs = CtcGraph("-|AB", lm), peaky("AB|B-BA", "-|AB", 40)
    assert graph.decode(log_probs).text == "ab bba"
    aligned = graph.align(log_probs, "Ab BBA")
    assert aligned.words == ("Ab", "BBA")
    assert aligned.score == pytest.approx(graph.decode(log_probs).score, abs=1e-4)


def test_without_a_delimiter_words_end_anywhere(lm):
    graph = CtcGraph(Tokens("-|ab", delimiter=""), lm, words=["ab", "aba"], unlisted_cost=99)
    log_probs = peaky("ab-ab-a|a-b", "-|ab", 40)
    for hypothesis in graph.decode(log_probs), graph.align(log_probs, "ab aba ab"):
        assert hypothesis.times(1) == [("ab", 0, 2), ("aba", 3, 7), ("ab", 8, 11)]
    assert (hypothesis.words, hypothesis.spans) in timed_sentences(graph.lattice(log_probs))


def test_bytes_make_letters():
    names = ["<blk>", "▁n", "<0xC3>", "<0xA9>", "é"]
    graph = CtcGraph(names, words=["né"])
    assert graph.decode(peaky("n12ne", "-n12e")).words == ("né", "né")


def test_a_closed_language_model_still_allows_spelling(tmp_path):
    closed = "\n".join(line for line in ARPA.splitlines() if "<unk>" not in line)
    (tmp_path / "lm").write_text(closed + "\n")
    graph, log_probs = CtcGraph("-|ab", read_lm(tmp_path / "lm")), peaky("a|b-b|a", "-|ab", 40)
    assert graph.decode(log_probs).text == "a bb a"
    assert graph.decode(log_probs).score == pytest.approx(graph.align(log_probs, "a bb a").score)
    assert set(graph.with_settings(unlisted_cost=math.inf).decode(log_probs).words) <= set(WORDS)


def test_graphs_pickle_and_serve_threads(lm):
    graph = CtcGraph("-|ab", lm, lm_weight=0.3)
    batch = [random_scores(seed, 40, 4) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = pool.map(pickle.loads(pickle.dumps(graph)).decode, batch)
    assert [h.score for h in together] == [graph.decode(x).score for x in batch]


def test_scores_that_cannot_be_meant_are_refused(lm):
    graph, good = CtcGraph([*"-|ab", "<s>"], lm), peaky("a|b-a|b", "-|ab")
    assert graph.decode(good[None] + 5).words == graph.decode(good).words
    for bad, message in [
        (good[:, :3], "3 scores a frame, but there are 5"),
        (np.zeros((5, 9)), "transposed"),
        (np.exp(good), "logarithm"),
        (np.stack([good, good]), "one utterance"),
    ]:
        with pytest.raises(InputError, match=message):
            graph.decode(bad)
    with pytest.raises(UnusableUtteranceError, match="NaN"):
        graph.decode(good * np.nan)
    with pytest.raises(UnusableUtteranceError, match="finite score"):
        graph.decode(good - np.inf)
    with pytest.raises(InputError, match="lm_weight must be positive"):
        graph.with_settings(lm_weight=0)
    with pytest.raises(InputError, match="--blank=2"):
        Tokens("ab")
