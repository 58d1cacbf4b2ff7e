"""Other models' scores as features, and references that are guessed."""

import json
import math
import shutil
import sys

import numpy as np
import pytest

from dtlib import pipeline
from dtlib.dlm.base import Setting
from dtlib.dlm.casing import restorer
from dtlib.dlm.features import FIRST_PASS, FeatureSet
from dtlib.dlm.hypotheses import Hypothesis, NbestList
from dtlib.dlm.minimum_risk import minimum_risk_words
from dtlib.dlm.other_models import fit_estimate
from dtlib.errors import DtlibError, InputError
from dtlib.io.linear_models import read_linear_model, write_linear_model
from dtlib.pipeline.causal_lms import CausalLm

from support import tool_main

FIXED = {"fixed": Setting(sigma=1, first_pass_factor=1), "order": 0, "ignore": ["length"]}
RIGHT, WRONG = ["ab", "cd", "ef", "gh", "ij", "kl"], ["ba", "dc", "fe", "hg", "ji", "lk"]
TRUTH = {f"u{n}": ("so", word) for n, word in enumerate(RIGHT)}


def write_lists(folder, rivals=WRONG):
    """The first pass is always wrong, and its choice is stored last."""
    folder.mkdir()
    with open(folder / "nbest.jsonl", "w") as file:
        for n, (key, words) in enumerate(TRUTH.items()):
            found = [
                {"text": words, "score": -1.2 - n / 9},
                {"text": f"so {rivals[n]}", "score": -1},
            ]
            print(json.dumps({"id": key, "ref": words, "hypotheses": found}), file=file)
    return str(folder)


def write_arpa(path):
    grams = [f"-1 {w}" for w in ["<s>", "</s>", "SO", *map(str.upper, RIGHT)]]
    grams += [f"-4 {word.upper()}" for word in WRONG[1:]]
    path.write_text(
        "\n".join(["\\data\\", f"ngram 1={len(grams)}", "\\1-grams:", *grams, "\\end\\"])
    )
    return path


def test_an_arpa_model_is_found_again_in_its_own_case(tmp_path):
    lists, arpa = write_lists(tmp_path / "lists"), write_arpa(tmp_path / "my lm.arpa")
    options = [
        f"--lm-score={arpa}",
        "--order=0",
        "--first-pass-weight=1",
        "--ignore=length",
        lists,
        f"{tmp_path}/dlm.json",
    ]
    assert not tool_main("dlm-train").main(options, standalone_mode=False)
    model = read_linear_model(tmp_path / "dlm.json")
    assert model.sources["my_lm.arpa"].case == "upper"
    assert model.weights["score", "my_lm.arpa"] > 0 > model.weights["score", "my_lm.arpa:unknown"]
    assert pipeline.rerank(tmp_path / "dlm.json", lists)[0] == TRUTH

    (tmp_path / "moved").mkdir()
    arpa = arpa.rename(tmp_path / "moved" / arpa.name)
    with pytest.raises(InputError, match=r"--lm-score=my_lm\.arpa=PATH"):
        pipeline.rerank(tmp_path / "dlm.json", lists)
    assert pipeline.rerank(model, lists, lm_scores=[f"my_lm.arpa={arpa}"])[0] == TRUTH
    assert pipeline.rerank(shutil.move(tmp_path / "dlm.json", arpa.parent), lists)[0] == TRUTH
    arpa.write_text(arpa.read_text().replace("-4", "-5"))
    warnings = []
    with pipeline.reporting_to(lambda text, is_warning: is_warning and warnings.append(text)):
        pipeline.rerank(model, lists, lm_scores=[arpa])
    assert "not the very model" in warnings[0]


def test_a_score_file_goes_by_the_stored_rank_and_may_lie_with_the_lists(tmp_path):
    train, test = (write_lists(tmp_path / name) for name in ("train", "test"))
    for name, scores in (("train", (-1, -7)), ("test", (-7, -1))):
        lines = [f"{key}-{n} {score}\n" for key in TRUTH for n, score in enumerate(scores, 1)]
        (tmp_path / name / "mine.txt").write_text("".join(lines))
    model, _ = pipeline.train_dlm([train], lm_scores=["mine.txt"], **FIXED)
    assert pipeline.rerank(model, train)[0] == TRUTH
    assert [words[1] for words in pipeline.rerank(model, test)[0].values()] == WRONG
    assert pipeline.rerank(model, test, lm_scores=[f"{train}/mine.txt"])[0] == TRUTH
    (tmp_path / "test/mine.txt").write_text("u0-1 3\n")
    with pytest.raises(InputError, match=r"mine\.txt: key 'u0-2' is missing"):
        pipeline.rerank(model, test)


def test_sources_that_cannot_be_used_are_named(tmp_path, monkeypatch):
    lists, arpa = write_lists(tmp_path / "lists"), write_arpa(tmp_path / "a.arpa")
    other = write_arpa(tmp_path / "lists/a.arpa")
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    for given, problem in [
        (["typo.arpa.gz"], "no such file"),
        ([arpa, other], "two are called 'a.arpa'"),
        (["some/model"], r"\[huggingface\]"),
    ]:
        with pytest.raises(DtlibError, match=problem):
            pipeline.train_dlm([lists], lm_scores=given)


def test_the_estimate_recovers_a_linear_score_whatever_each_list_adds(rng):
    lists, scores = [], {}
    for n in range(9):
        found = [Hypothesis((f"{n}",) * size, rng.normal()) for size in (1, 2, 4)]
        scores |= {h.words: 50 * n + 2 * h.score - 3 * len(h.words) for h in found}
        lists.append(NbestList.of(found))
    estimate, spread = fit_estimate(lists, scores, FeatureSet())
    assert spread < 1e-9
    assert estimate.pop(FIRST_PASS) == pytest.approx(2)
    assert sum(estimate.values()) == pytest.approx(-3)  # each word has one character


def test_case_is_restored_by_the_tokenisers_ranks():
    tokens = {" I": [1], " i": [5], " will": [2], " Will": [6], " London": [7], " london": [3, 4]}
    assert restorer(tokens.get)(["WILL", "I'LL", "WILL", "LONDON"]) == "Will I'll will London"


def network(kind, **more):
    import torch
    import transformers

    sizes = {"vocab_size": 60, "hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2}
    config = transformers.AutoConfig.for_model(kind, **sizes, initializer_range=0.3, **more)
    torch.manual_seed(0)
    return transformers.AutoModelForCausalLM.from_config(config).eval()


def one_by_one(model, tokens, ends, window=99):
    import torch

    def after(count):
        first = max((count - 1) // (window // 2) - 1, 0) * (window // 2)
        with torch.no_grad():
            return model(torch.tensor([tokens[first:count]])).logits[0, -1].log_softmax(-1)

    total = sum(after(n)[tokens[n]] for n in range(1, len(tokens)))
    return float(total + after(len(tokens))[ends].logsumexp(0))


@pytest.mark.parametrize(
    ("kind", "more", "shares"),
    [
        ("gpt2", {"n_positions": 6}, True),
        ("mistral", {"sliding_window": 5, "intermediate_size": 16, "num_key_value_heads": 1}, True),
        ("bloom", {}, False),
    ],
)
def test_trees_score_as_one_token_at_a_time(kind, more, shares, rng):
    from dtlib.dlm.causal import CausalScorer

    model = network(kind, **more)
    scorer = CausalScorer(model, [3, 9], batch=7)
    sequences = [
        (0, *rng.integers(1, 3, size).tolist()) for size in (0, 1, 2, 3, 4, 4, 4, 5, 6, 10)
    ]
    found = {key: score for batch in scorer.batches(sequences * 2) for key, score in batch.items()}
    expected = {s: one_by_one(model, s, [3, 9], more.get("n_positions", 99)) for s in sequences}
    assert found == pytest.approx(expected, abs=1e-4)
    assert scorer.shares_prefixes == shares


def test_a_model_that_looks_ahead_is_refused():
    from dtlib.dlm.causal import CausalScorer

    with pytest.raises(InputError, match="not a causal"):
        CausalScorer(network("bert", intermediate_size=16), [0])


def test_a_causal_model_is_learnt_cached_and_asked_only_about_the_shortlist(tmp_path, monkeypatch):
    from transformers import GPT2Tokenizer

    letters = [*"Ġ.?!abcdefghijklosABCDEFGHIJKLOSt"]
    vocabulary = {token: n for n, token in enumerate(["<|endoftext|>", *letters])}
    GPT2Tokenizer(vocab=vocabulary, merges=[]).save_pretrained(folder := tmp_path / "lm")
    network("gpt2").save_pretrained(folder)
    cache, sentences = str(tmp_path / "cache"), [("so", word) for word in RIGHT + WRONG]
    scores = CausalLm(str(folder), cache).scores(sentences, "lower")
    tokens = [0, *(vocabulary[letter] for letter in "soĠab")]
    assert scores["so", "ab"] == pytest.approx(one_by_one(network("gpt2"), tokens, [0, 2, 3, 4]))

    monkeypatch.setattr(CausalLm, "_scorer", None)  # from now on, only the cache can answer
    lists = write_lists(tmp_path / "lists")
    options = {"lm_scores": [folder], "lm_case": "lower", "lm_cache": cache, **FIXED}
    model, _ = pipeline.train_dlm([lists], lm_lists=4, **options)
    write_linear_model(tmp_path / "dlm.json", model)
    assert read_linear_model(tmp_path / "dlm.json") == model
    model.weights.update({FIRST_PASS: 0.0, ("score", "lm"): 1.0})
    wanted = [max(pair, key=scores.get) for pair in zip(sentences, sentences[6:], strict=False)]
    assert list(pipeline.rerank(model, lists, lm_cache=cache, lm_beam=0)[0].values()) == wanted
    unscored = write_lists(tmp_path / "others", ["a"] * 6)
    assert len(pipeline.rerank(model, unscored, lm_cache=cache, lm_beam=1e-9)[0]) == 6


def test_a_broken_cache_costs_only_a_warning(tmp_path):
    from dtlib.io.score_cache import ScoreCache

    ScoreCache(tmp_path, "a", pytest.fail).put({"x": 1.5})
    assert ScoreCache(tmp_path, "a", pytest.fail).get(["x", "y"]) == {"x": 1.5}
    assert ScoreCache(tmp_path, "b", pytest.fail).get(["x"]) == {}
    next(tmp_path.iterdir()).write_bytes(b"not a database" * 99)
    cache = ScoreCache(tmp_path, "a", (warnings := []).append)
    assert cache.get(["x"]) == {}
    cache.put({"x": 1.0})
    assert len(warnings) == 1


def test_minimum_risk_references_need_no_transcripts(tmp_path):
    chances = {"a b": 0.4, "c d": 0.31, "c e": 0.29}  # expected errors: 1.2, 1.09 and 1.11
    nbest = NbestList.of(Hypothesis(tuple(t.split()), math.log(p)) for t, p in chances.items())
    assert minimum_risk_words(nbest) == ("c", "d")
    assert minimum_risk_words(nbest, scale=9) == ("a", "b")
    found = [{"text": text, "score": np.log(chance)} for text, chance in chances.items()]
    path = tmp_path / "lists.jsonl"
    path.write_text(json.dumps([{"id": n, "hypotheses": found} for n in range(6)]))
    model, _ = pipeline.train_dlm([str(path)], untranscribed=True)
    assert set(pipeline.rerank(model, str(path))[0].values()) == {("c", "d")}
