"""Rescoring a decoding directory with another language model."""

import json
import math
import shutil

import numpy as np
import pytest

from dtlib import pipeline
from dtlib.errors import InputError
from dtlib.io.encoding import read_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory
from dtlib.io.lattices import LATTICE
from dtlib.io.text import read_transcripts
from dtlib.lattice.paths import best_path, best_path_spelling
from dtlib.search.costs import cheapest

from support import ROOT, load, run


def write_arpa(path, unigrams, bigrams=()):
    lines = ["\\data\\", f"ngram 1={len(unigrams)}", f"ngram 2={len(bigrams)}", "\\1-grams:"]
    path.write_text("\n".join([*lines, *unigrams, "\\2-grams:", *bigrams, "\\end\\"]))
    return path


def test_the_step_rescores_and_scores(tiny, tmp_path):
    texts = read_transcripts(tiny / "data/test/text").values()
    words = sorted({word for text in texts for word in text})
    unigrams = ["-1 </s>", "-99 <s> -0.5", *(f"-1 {word} -0.25" for word in words)]
    arpa = write_arpa(tmp_path / "lm.arpa", unigrams, ["-0.1 <s> YES", "-3 NO </s>"])
    inputs = (
        "--scoring-opts=--min-lmwt 9 --max-lmwt 9",
        "data/lang",
        arpa,
        "data/test",
        "exp/tri/decode",
        tmp_path / "out",
    )
    assert "WARNING" not in run(ROOT / "steps/lmrescore.sh", *inputs, cwd=tiny).stderr
    assert json.loads((tmp_path / "out/score.json").read_text())["lm_weight"] == 9
    assert not list((tmp_path / "out").rglob("G.lm"))
    lang = LangDirectory(tiny / "data/lang")
    before = load(tiny / "exp/tri/decode/lat.2.gz", LATTICE)
    after = load(tmp_path / "out/lat.2.gz", LATTICE)
    assert list(after) == list(before)
    grammar = read_object(lang.path / "G.fst", FST)
    for old, new in zip(before.values(), after.values(), strict=True):
        path = best_path(new, new.scores(0.1))
        numbers = new.words_on(path)
        said, same = lang.words.spell(numbers), best_path_spelling(old, old.scores(0.1), numbers)
        log10 = (0.1 if said[0] == "YES" else 1.5) + 1.25 * len(said[1:])
        log10 += 3 if said[-1] == "NO" else 1.25
        expected = old.graph_cost[same].sum() - cheapest(grammar, numbers) + log10 * math.log(10)
        assert new.graph_cost[path].sum() == pytest.approx(expected, abs=1e-3)
        np.testing.assert_array_equal(new.ids_on(path), old.ids_on(same))


def test_a_grammar_with_other_word_numbers_is_mapped(tiny, tmp_path):
    (tmp_path / "lexicon").write_text("AARDVARK SIL\n" + (tiny / "corpus/etc/an4.dic").read_text())
    pipeline.make_lang(tmp_path / "lexicon", lang := tmp_path / "lang")
    pipeline.make_grammar(lang, arpa=str(tiny / "corpus/etc/an4.lm"))
    corpus = pipeline.Corpus(lattices=f"ark:{tiny}/plain/lat.ark", lang=tiny / "data/lang")
    pipeline.rescore_lm(lang, corpus, f"ark:{tmp_path}/lat")
    before = load(tiny / "plain/lat.ark", LATTICE)
    for key, lattice in load(tmp_path / "lat", LATTICE).items():
        assert sorted(lattice.graph_cost) == pytest.approx(sorted(before[key].graph_cost), abs=1e-4)
    # Lattices that have their table beside them are spelt by it, whatever the old grammar's is.
    shutil.copytree(tiny / "exp/tri/decode", tmp_path / "decode")
    shutil.copy(tiny / "data/lang/words.txt", tmp_path / "decode")
    renumbered = pipeline.Corpus(lattices=tmp_path / "decode", lang=lang)
    pipeline.rescore_lm(tiny / "data/lang", renumbered, f"ark:{tmp_path}/lat")
    after = load(tmp_path / "lat", LATTICE)
    for key, lattice in load(tmp_path / "decode/lat.1.gz", LATTICE).items():
        assert after[key].word.tolist() == lattice.word.tolist()
        assert after[key].graph_cost == pytest.approx(lattice.graph_cost, abs=1e-4)
    with pytest.raises(InputError, match="case differ"):
        pipeline.rescore_lm(
            write_arpa(tmp_path / "lower", ["-1 </s>", "-1 yes", "-2 <unk>"]),
            corpus,
            f"ark:{tmp_path}/no",
        )
    assert not (tmp_path / "no").exists()
