"""The tools that make lang directories, grammars and graphs."""

import pytest

from dtlib.io.encoding import read_object
from dtlib.io.fsts import FST

from support import refused, run


def test_graph_options_and_mismatches(tiny, tmp_path):
    lang, text = tmp_path / "lang", tmp_path / "text"
    text.write_text("a YES stranger\nb NO\n")
    run("make-grammar", f"--unigram={text}", tiny / "data/lang", lang)
    run("make-graph", "--remove-oov", lang, tiny / "exp/mono", tmp_path)
    kept, words = (set(read_object(p, FST).output) for p in (tmp_path / "HCLG.fst", lang / "G.fst"))
    assert words - kept == {1}
    (tmp_path / "tree").symlink_to(tiny / "exp/tri/tree")
    (tmp_path / "final.mdl").symlink_to(tiny / "exp/mono/final.mdl")
    assert "45 pdfs" in refused("make-graph", lang, tmp_path, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [("A x\nB\n", "line 2: word 'B'"), ("A 1.5 x", "1.5"), ("#0 x", "reserved"), ("", "no words")],
)
def test_bad_lexicon_is_refused(tmp_path, text, cause):
    (tmp_path / "lexicon").write_text(text)
    assert cause in refused("make-lang", tmp_path / "lexicon", tmp_path / "lang")
    assert not (tmp_path / "lang").exists()


def test_grammar_from_text_goes_to_a_copy(tmp_path):
    (tmp_path / "lexicon").write_text("a x\nb y\n")
    (tmp_path / "text").write_text("u1 <s> a zebra </s>\nu2\n")
    run("make-lang", "--oov-phone=SPN", "lexicon", "lang", cwd=tmp_path)
    assert "SPN_S" in (tmp_path / "lang/phones/silence.txt").read_text()
    for kind, words in ("unigram", {1, 2}), ("bigram", {0, 1, 2, 3}):
        result = run("make-grammar", f"--{kind}=text", "lang", kind, cwd=tmp_path)
        assert "1 unknown words count as the OOV word: zebra" in result.stderr
        assert set(read_object(tmp_path / kind / "G.fst", FST).output) == words
        assert (tmp_path / kind / "phones/roots.int").exists()
    assert not (tmp_path / "lang/G.fst").exists()
