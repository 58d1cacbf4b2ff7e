"""Lang directories and graphs equal Kaldi's."""

import pytest

from dtlib.io.encoding import read_object
from dtlib.io.fsts import FST

from support import AN4, ROOT, SHARED, needs_shared, run
from support.graphs import assert_equivalent

pytestmark = needs_shared


@pytest.fixture(scope="module")
def an4_lang(tmp_path_factory):
    lang = tmp_path_factory.mktemp("lang")
    run("make-lang", SHARED / "corpora/an4/etc/an4.dic", lang)
    run("make-grammar", f"--arpa={SHARED}/corpora/an4/etc/an4.lm", lang)
    return lang


def test_lang_directory_is_kaldis(an4_lang, tmp_path, rng):
    run("make-lang", AN4 / "data/local/dict", tmp_path)
    for path in (AN4 / "data/lang").rglob("*"):
        name = path.relative_to(AN4 / "data/lang")
        if path.is_file() and name.name != "G.fst":
            assert (tmp_path / name).read_bytes() == (an4_lang / name).read_bytes()
        if path.suffix == ".fst":
            assert_equivalent(read_object(an4_lang / name, FST), read_object(path, FST), rng, 1e-4)
        elif path.is_file():
            assert (an4_lang / name).read_text().split() == path.read_text().split(), name


@pytest.mark.parametrize("system", ["mono", "tri"])
def test_graph_is_kaldis(an4_lang, system, tmp_path, rng):
    graph = tmp_path / "Ann's graph"
    run(ROOT / "utils/mkgraph.sh", "--self-loop-scale", 0.1, an4_lang, AN4 / "exp" / system, graph)
    ours, theirs = (read_object(d / "HCLG.fst", FST) for d in (graph, AN4 / f"exp/{system}/graph"))
    assert_equivalent(ours, theirs, rng, 0.02)  # minimisation rounds costs to 1/1024
    assert ours.num_arcs < 1.1 * theirs.num_arcs
    assert (graph / "words.txt").read_text() == (an4_lang / "words.txt").read_text()
