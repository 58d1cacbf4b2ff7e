"""Files that do not belong together are refused by name, and other word numbers are mapped."""

import os
import shutil
import struct
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dtlib import criteria, pipeline
from dtlib.errors import DtlibError, InputError
from dtlib.hmm import evidence
from dtlib.hmm.tree import Leaf, Question
from dtlib.io.encoding import read_object, write_object
from dtlib.io.fsts import FST
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.sequences import INTEGERS
from dtlib.io.text import read_symbols
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.io.trees import TREE
from dtlib.pipeline import Corpus

from support import ROOT, load, refused, run, save, strangers

MMI, TRI, MONO = criteria.named("mmi"), "exp/tri/final.mdl", "exp/mono/final.mdl"


@pytest.fixture(autouse=True)
def _own_copy(tiny, tmp_path, monkeypatch):
    strangers.copy_of(tiny, tmp_path)
    monkeypatch.chdir(tmp_path)


def score(lattices, words="data/lang/words.txt"):
    return pipeline.score_lattices(words, "data/test/text", lattices, "scored", lm_weights=[10])


@pytest.mark.parametrize(
    "source",
    [
        "exp/mono_ali",
        "exp/tri_ali",  # whose second archive is foreign
        "ark:exp/mono_ali/ali.1.gz",
        "ark:gunzip -c exp/tri_ali/ali.*.gz|",
    ],
)
def test_alignments_of_another_tree(source):
    shutil.copy("exp/mono_ali/ali.2.gz", "exp/tri_ali")
    limit = read_object(TRI, TRANSITION_MODEL).num_ids
    assert max(map(max, load("exp/mono_ali/ali.2.gz", INTEGERS).values())) <= limit
    corpus = Corpus("data/train", alignments=source, lattices="exp/tri_denlats", lang="data/lang")
    for job in (
        lambda: pipeline.accumulate(TRI, corpus, MMI),
        lambda: pipeline.accumulate_alignments(TRI, corpus),
        lambda: pipeline.make_tree(TRI, corpus),
        lambda: pipeline.make_phone_graph(TRI, corpus),
        lambda: pipeline.estimate_fmllr(TRI, replace(corpus, lattices=None), "ark:out"),
    ):
        with pytest.raises(InputError, match=r"ali\.\d\.gz: key .* do not belong .* another tree"):
            job()


@pytest.mark.parametrize("source", ["exp/mono_denlats", "ark:gzip -d <exp/mono_denlats/lat.1.gz|"])
def test_lattices_of_another_tree(source):
    corpus = Corpus("data/train", alignments="exp/tri_ali", lattices=source)
    with pytest.raises(InputError, match=r"mono_denlats.* do not belong together"):
        pipeline.accumulate(TRI, corpus, MMI)
    with pytest.raises(InputError, match=r"mono_denlats.* do not belong together"):
        pipeline.rescore(TRI, corpus, "ark:out")
    assert not Path("out").exists()


def test_a_graph_of_another_tree_but_not_the_parts_that_a_job_leaves_alone():
    corpus = Corpus("data/test", alignments="exp/mono_ali", lattices="exp/mono_denlats")
    with pytest.raises(InputError, match=f"mono/graph/HCLG.fst: the graph and {TRI} do not belong"):
        pipeline.decode(TRI, "exp/mono/graph/HCLG.fst", corpus, "ark:out")
    assert len(pipeline.decode(TRI, "exp/tri/graph/HCLG.fst", corpus, "ark:out").used) == 32


def test_a_tree_of_the_same_shape_with_other_questions():
    """Every id keeps its phone and state, so only the contexts show it."""
    tree = read_object("exp/tri/tree", TREE)
    for node in list(tree.nodes()):
        if isinstance(node, Question) and node.key in (0, 2):
            node.children.reverse()
    write_object("exp/tri/tree", TREE, tree)
    with pytest.raises(InputError, match="other pdfs than its tree gives"):
        pipeline.accumulate(
            TRI, Corpus("data/train", alignments="exp/tri_ali"), criteria.named("fd")
        )


def test_a_tree_with_as_many_pdfs_is_not_the_models():
    tree = read_object("exp/tri/tree", TREE)
    last = tree.num_pdfs - 1
    for node in list(tree.nodes()):
        for n, child in enumerate(getattr(node, "children", ())):
            if isinstance(child, Leaf):
                node.children[n] = Leaf(last - child.pdf)
    write_object("exp/tri/tree", TREE, tree)
    with pytest.raises(InputError, match=f"exp/tri/tree is not the tree of {TRI}"):
        pipeline.make_graph("data/lang", "exp/tri", "graph")


def test_another_phone_set_with_or_without_its_table(tiny):
    strangers.with_other_phones(tiny)
    corpus = Corpus(
        "data/train", alignments="exp/mono_ali", lang="shuffled", text="data/train/text"
    )
    with pytest.raises(InputError, match=r"shuffled/phones.txt and exp/mono/phones.txt differ: AA"):
        pipeline.align(MONO, corpus, "ark:out")
    for name in ("mono", "mono_ali"):
        os.remove(f"exp/{name}/phones.txt")
    with pytest.raises(InputError, match=r"exp/mono_ali: .* another phone set"):
        pipeline.accumulate(MONO, corpus, criteria.named("fd"))
    pipeline.accumulate(MONO, replace(corpus, lang="data/lang"), criteria.named("fd"))


def test_paths_of_a_search_are_told_from_random_ones(rng):
    for name in ("mono", "tri"):
        transitions = read_object(f"exp/{name}/final.mdl", TRANSITION_MODEL)
        for ids in load(f"exp/{name}_ali/ali.1.gz", INTEGERS).values():
            assert evidence.is_some_models_path(ids)
            assert evidence.is_path_of(ids, transitions)
            assert evidence.is_path_of(ids[3:-3], transitions)
    for size in range(300):
        assert not evidence.is_some_models_path(rng.integers(1, 13, size))


@pytest.mark.parametrize("place", ["words.txt", "lang/words.txt", "dengraph/words.txt", "log"])
def test_lattices_are_scored_by_their_own_words(tiny, place):
    strangers.with_another_word(tiny)
    strangers.decode("exp/mono/graph", "own")
    folder = Path("exp/mono/decode_other")
    if place == "log":
        (folder / "log").mkdir()
        line = "# gmm-latgen-faster exp/mono/final.mdl exp/mono/graph_other/HCLG.fst"
        (folder / "log/decode.1.log").write_text(line)
    else:
        (folder / place).parent.mkdir(exist_ok=True)
        shutil.copy("other/words.txt", folder / place)
    right = score("own")
    assert right.errors < 0.4 * right.words
    assert score(str(folder)) == score(f"ark:gunzip -c {folder}/lat.*.gz|") == right


@pytest.mark.parametrize("word", ["AAA", "TWIN"])  # which move all words, and three
def test_lattices_with_other_numbers_and_no_table_are_refused(tiny, word):
    strangers.with_another_word(tiny, word)
    with pytest.raises(InputError, match=r"decode_other: .* not belong with data/lang/words.txt"):
        score("exp/mono/decode_other")
    assert score("exp/mono/decode_other", "other/words.txt").errors < 50


def test_other_pronunciations_of_a_few_words_are_no_other_numbers(tiny):
    text = (tiny / "corpus/etc/an4.dic").read_text()
    Path("lexicon").write_text(text.replace("G EH T", "G UW T").replace("N OW", "N OW T"))
    pipeline.make_lang("lexicon", "accent")
    assert score("exp/mono/decode", "accent/words.txt") == score("exp/mono/decode")


def test_references_are_found_in_a_graph_with_other_numbers(tiny):
    strangers.with_another_word(tiny)
    known = {"text": "data/test/text", "lang": "data/lang"}
    right = strangers.decode("exp/mono/graph", "own", **known)
    assert strangers.decode("exp/mono/graph_other", "mixed", **known).totals == right.totals
    os.remove("exp/mono/graph_other/words.txt")
    with pytest.raises(InputError, match=r"HCLG.fst does not belong with data/lang/words.txt"):
        strangers.decode("exp/mono/graph_other", "bare", **known)


def test_every_tool_spells_lattices_by_their_own_words(tiny):
    strangers.with_another_word(tiny)
    shutil.copy("other/words.txt", source := "exp/mono/decode_other")

    def spelled(lang):
        words, corpus = f"{lang}/words.txt", Corpus(lattices=source, text="data/test/text")
        pipeline.write_best_paths(corpus, "ark,t:best", words=words)
        lists = pipeline.read_nbest(source, lang=lang, n=2, ref="data/test/text")
        oracle = pipeline.measure_oracle(corpus, words=words).figures
        return Path("best").read_text(), repr(lists[0]), oracle

    assert spelled("data/lang") == spelled("other")


def test_a_judge_reads_lattices_in_the_numbers_of_its_lang(tiny):
    strangers.with_another_word(tiny)
    strangers.decode("exp/mono/graph", "own")
    shutil.copy("other/words.txt", "exp/mono/decode_other")
    corpus = Corpus("data/test", alignments="ark:ali", text="data/test/text", lang="data/lang")
    pipeline.align(MONO, corpus, "ark:ali")
    right, mixed = (
        pipeline.judge(MONO, replace(corpus, lattices=name), MMI).totals
        for name in ("own", "exp/mono/decode_other")
    )
    assert right["errors"] < 0.4 * right["words"]
    assert mixed == pytest.approx(right, rel=1e-4)


def test_a_denominator_graph_with_other_numbers(tiny):
    strangers.with_another_word(tiny)
    Path("keys").write_text("\n".join(list(load("exp/mono_ali/ali.1.gz", INTEGERS))[:5]))
    corpus = Corpus(
        "data/train",
        alignments="exp/mono_ali",
        text="data/train/text",
        lang="data/lang",
        utterances="keys",
    )
    own, other = (
        pipeline.accumulate(
            MONO, corpus, criteria.named("lfmmi", graph=f"exp/mono/{g}/HCLG.fst")
        ).tally
        for g in ("graph", "graph_other")
    )
    assert other.totals == pytest.approx(own.totals, rel=1e-4)


def with_symbols(path, symbols):
    """As fstcompile --keep_isymbols --keep_osymbols leaves a file."""

    def string(text):
        return struct.pack("<i", len(text)) + text.encode()

    table = struct.pack("<i", 2125658996) + string("words") + struct.pack("<qq", 99, len(symbols))
    table += b"".join(string(word) + struct.pack("<q", n) for word, n in symbols.items())
    data = Path(path).read_bytes()
    Path(path).write_bytes(data[:30] + struct.pack("<i", 3) + data[34:66] + 2 * table + data[66:])


def test_a_grammar_with_its_own_symbols():
    pipeline.make_grammar("data/lang", bigram="data/train/text")
    pipeline.make_graph("data/lang", "exp/mono", "right")
    grammar, words = read_object("data/lang/G.fst", FST), read_symbols("data/lang/words.txt")
    new = np.array([0, *range(len(words) - 1, 0, -1)], np.int32)
    write_object(
        "data/lang/G.fst",
        FST,
        replace(grammar, input=new[grammar.input], output=new[grammar.output]),
    )
    bare = Path("data/lang/G.fst").read_bytes()
    with pytest.raises(InputError, match=r"G.fst was made with another word table"):
        pipeline.make_graph("data/lang", "exp/mono", "graph")
    own = {word: int(new[number]) for word, number in words.items()}
    with_symbols("data/lang/G.fst", own)
    pipeline.make_graph("data/lang", "exp/mono", "graph")
    assert Path("graph/HCLG.fst").read_bytes() == Path("right/HCLG.fst").read_bytes()
    Path("data/lang/G.fst").write_bytes(bare)
    with_symbols("data/lang/G.fst", {word.replace("YES", "JA"): n for word, n in own.items()})
    with pytest.raises(InputError, match=r"words.txt lacks: JA"):
        pipeline.make_graph("data/lang", "exp/mono", "graph")


def test_transforms_that_are_absent_or_for_other_features():
    def rescore(transforms):
        corpus = Corpus("data/test", lattices="exp/tri/decode", transform_dir=transforms)
        return pipeline.rescore(TRI, corpus, "ark:out")

    with pytest.raises(InputError, match="mistyped: no such directory"):
        rescore("mistyped")
    speakers = [line.split()[0] for line in Path("data/test/spk2utt").read_text().splitlines()]
    for job in (1, 2):
        save(
            f"exp/mono/decode/trans.{job}",
            MATRIX,
            dict.fromkeys(speakers[job - 1 :: 2], np.eye(39, 40)),
        )
    assert len(rescore("exp/mono/decode").used) == 32
    strange = Corpus("data/train", lattices="exp/tri_denlats", transform_dir="exp/mono/decode")
    with pytest.raises(DtlibError, match=r"no fMLLR transform .* from decode_fmllr.sh"):
        pipeline.rescore(TRI, strange, "ark:out")
    write_object("exp/mono/final.mat", MATRIX, np.eye(39, 117))
    with pytest.raises(InputError, match=r"exp/mono and exp/tri differ in final.mat"):
        rescore("exp/mono/decode")


def test_a_step_refuses_before_it_makes_or_removes_anything():
    shutil.copy("exp/mono_ali/ali.2.gz", "exp/tri_ali")
    Path("earlier/provenance").mkdir(parents=True)
    Path("earlier/final.mdl").write_text("a result")
    inputs = "data/train", "data/lang", "exp/tri_ali", "exp/tri_denlats"
    for out in ("new", "earlier"):
        assert "exp/tri_ali/ali.2.gz" in refused(ROOT / "steps/train_mmi.sh", *inputs, out)
    assert not Path("new").exists()
    assert Path("earlier/final.mdl").read_text() == "a result"


def test_what_a_step_made_is_checked_without_numpy():
    def loads_numpy(model):
        claim = [
            "claim",
            f"{model}/new",
            "decode",
            f"--input={model}/final.mdl",
            "--argument=graph",
        ]
        program = sys.executable, "-X", "importtime", ROOT / "bin/step-record"
        return " numpy\n" in run(*program, *claim).stderr

    run(ROOT / "utils/mkgraph.sh", "data/lang", "exp/tri", "graph")
    assert not loads_numpy("exp/tri_ali")
    shutil.copy("exp/mono/graph/HCLG.fst", "graph")
    assert loads_numpy("exp/mono")
    assert "another tree" in refused(ROOT / "steps/decode.sh", "graph", "data/test", "exp/tri/new")


def test_rescored_lattices_keep_their_words(tiny):
    strangers.with_another_word(tiny)
    shutil.copy("other/words.txt", "exp/mono/decode_other")
    arguments = "data/test", "data/lang", "exp/mono/decode_other", "exp/mono/again"
    said = run(ROOT / "steps/rescore.sh", *arguments).stdout
    right = pipeline.score_lattices(
        "other/words.txt",
        "data/test/text",
        arguments[2],
        "scored",
        lm_weights=[10],
        word_penalties=[0],
    )
    assert str(right) in said
    assert len(load("exp/mono/again/lat.1.gz", LATTICE)) == 32
