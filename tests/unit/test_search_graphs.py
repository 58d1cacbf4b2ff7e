"""Graphs that are searched in a shared file, and what keeps a search's memory and time low."""

import gzip
import os
import pickle
import struct
from dataclasses import fields, replace

import numpy as np
import pytest

from dtlib.errors import InputError
from dtlib.gmm.model import Gmm
from dtlib.io import search_graphs
from dtlib.io.encoding import write_object
from dtlib.io.fsts import FST
from dtlib.io.ledger import Ledger
from dtlib.io.recognisers import _files_in
from dtlib.io.search_graphs import load_graph, shared_graph
from dtlib.io.tracing import _Trace
from dtlib.lattice.paths import best_path, forward_backward
from dtlib.native import _kernels
from dtlib.scores import MatrixScores
from dtlib.search import decoder
from dtlib.search.decoder import Beams, Graph
from dtlib.search.fst import Fst

from support import toy_transitions

TRANSITIONS = toy_transitions()
SCORES = MatrixScores(np.random.default_rng(0).normal(size=(60, 6)).astype(np.float32) * 3)
BEAMS = Beams(0.5, 8, 2, max_active=40, min_active=5)


def tangle(seed, states=200):
    """Every state has arcs that consume a frame, and state 0 has many."""
    rng = np.random.default_rng(seed)
    source = np.concatenate([np.tile(np.arange(states), 3), np.zeros(30, int)])
    target = rng.integers(states, size=len(source))
    ids, words = rng.integers(1, 13, len(source)), rng.integers(1, 9, len(source))
    ids[:states] *= (target <= source)[:states]
    words *= rng.random(len(source)) < 0.2
    finals = np.where(rng.random(states) < 0.5, rng.random(states), np.inf)
    return Fst.from_arcs(0, finals, source, ids, words, 2 * rng.random(len(source)), target)


def arrays(graph, scores=SCORES):
    lattice = graph.decode(scores, BEAMS).lattice
    return [getattr(lattice, field.name).tolist() for field in fields(lattice)]


def const_bytes(fst, alignment):
    def padded(data):
        return data + bytes(-len(data) % alignment)

    header = b"\xd6\xfd\xb2\x7e\5\0\0\0const\10\0\0\0standard" + struct.pack(
        "<iiQqqq", 2, 4 * (alignment > 1), 0, fst.start, fst.num_states, fst.num_arcs
    )
    unused = np.zeros(fst.num_states, np.int32)
    states = fst.final_cost.view("<i4"), fst.offsets[:-1], np.diff(fst.offsets), unused, unused
    arcs = fst.input, fst.output, fst.cost.view("<i4"), fst.target
    body = padded(padded(header) + np.column_stack(states).tobytes())
    return body + np.column_stack(arcs).tobytes()


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(search_graphs, "_LARGE", 0)
    monkeypatch.setenv("DTLIB_CACHE", str(tmp_path / "cache"))
    write_object(tmp_path / "HCLG.fst", FST, tangle(0))
    return tmp_path / "HCLG.fst"


def image_of(path):
    return path.with_name(".HCLG.fst.search")


@pytest.mark.parametrize("alignment", [None, 1, 16])
def test_a_file_is_laid_out_once_and_searched_as_in_memory(path, alignment, monkeypatch):
    if alignment:
        path.write_bytes(const_bytes(tangle(0), alignment))
    expected = arrays(Graph(tangle(0), TRANSITIONS))
    assert arrays(shared_graph(path, TRANSITIONS)) == expected
    monkeypatch.delattr(_kernels, "lay_out_file")
    graph = shared_graph(path, TRANSITIONS)
    assert arrays(graph) == expected
    assert graph.fst.target.tolist() == tangle(0).target.tolist()


def test_a_changed_graph_is_noticed_even_with_its_old_size_and_time(path):
    before, status = load_graph(path, TRANSITIONS), path.stat()
    write_object(path, FST, tangle(1))
    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.touch()
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert path.stat().st_size == status.st_size
    assert arrays(load_graph(path, TRANSITIONS)) == arrays(Graph(tangle(1), TRANSITIONS))
    assert arrays(before) == arrays(Graph(tangle(0), TRANSITIONS))


def test_an_image_is_not_used_with_other_pdfs(path):
    load_graph(path, TRANSITIONS)
    states = TRANSITIONS.states.copy()
    states[:, 2:] = 5 - states[:, 2:]
    other = type(TRANSITIONS)(TRANSITIONS.topology, states)
    assert arrays(load_graph(path, other)) == arrays(Graph(tangle(0), other))


@pytest.mark.parametrize(
    "damage", [lambda d: b"", lambda d: d[:999], lambda d: d[:2500] + bytes(500) + d[3000:]]
)
def test_a_damaged_image_is_made_again(path, damage):
    load_graph(path, TRANSITIONS)
    image_of(path).write_bytes(damage(sound := image_of(path).read_bytes()))
    (draft := path.with_name(".HCLG.fst.search.0123.tmp")).touch()
    load_graph(path, TRANSITIONS)
    assert image_of(path).read_bytes() == sound
    assert not draft.exists()


def test_where_no_image_can_be_saved(path, monkeypatch):
    image_of(path).mkdir()  # which stops even root
    cache, expected = path.with_name("cache") / "graphs", arrays(Graph(tangle(0), TRANSITIONS))
    cache.mkdir(parents=True)
    for age in range(6):
        (cache / f"old{age}.search").touch()
        os.utime(cache / f"old{age}.search", (0, 100 - age))
    assert arrays(shared_graph(path, TRANSITIONS)) == expected
    assert sorted(p.stem for p in cache.iterdir())[1:] == ["old0", "old1", "old2"]
    monkeypatch.setenv("DTLIB_CACHE", str(path))
    assert arrays(shared_graph(path, TRANSITIONS)) == expected
    assert not list(path.parent.glob("*.tmp"))


def test_pipes_and_compressed_files_are_read_plainly(path):
    path.with_suffix(".gz").write_bytes(gzip.compress(path.read_bytes()))
    for name in f"cat {path} |", path.with_suffix(".gz"):
        assert arrays(load_graph(name, TRANSITIONS)) == arrays(Graph(tangle(0), TRANSITIONS))
    assert not list(path.parent.glob(".*"))


def test_an_image_is_no_part_of_a_job_or_of_a_recogniser(path):
    load_graph(path, TRANSITIONS)
    trace = _Trace(Ledger(str(path.parent / "provenance/decode.ledger")))
    for name in path, image_of(path):
        trace("open", (name, "r", os.O_RDONLY))
    trace("os.rename", ("draft", image_of(path)))
    entry = trace.entry([], "")
    assert (len(entry.inputs), entry.outputs) == (1, {})
    assert list(_files_in(path.parent)) == ["HCLG.fst"]


def test_a_bad_file_is_named(path):
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"HCLG.fst: .*(trunc|ends)"):
        load_graph(path, TRANSITIONS)
    write_object(path, FST, replace(tangle(0), input=tangle(0).input * 9))
    with pytest.raises(InputError, match=r"HCLG.fst: .*another model"):
        load_graph(path, TRANSITIONS)
    assert not list(path.parent.glob(".*"))


def test_a_shared_graph_pickles(path):
    import dtlib.native.pickling  # noqa: F401

    graph = shared_graph(path, TRANSITIONS)
    assert arrays(pickle.loads(pickle.dumps(graph))) == arrays(graph)


def test_the_kernels_refuse_an_image_with_an_index_out_of_range():
    sound = _kernels.lay_out(tangle(0, 20)._native, TRANSITIONS.pdf)
    refused, scorer = 0, _kernels.MatrixScorer(SCORES.matrix())
    for place in range(len(sound)):
        image = sound.copy()
        image[place] = 1 << 30
        try:
            _kernels.beam_search(_kernels.SearchGraph(image), scorer, 0.5, 8, 2, 40, 5, 999)
        except InputError:
            refused += 1
    assert len(sound) / 3 < refused < len(sound)


def summary(graph, scores=SCORES):
    lattice = graph.decode(scores, BEAMS).lattice
    weights = lattice.scores(0.5)
    best = lattice.ids_on(best_path(lattice, weights)).tolist()
    aligned = graph.align(scores, 0.5).transition_ids.tolist()
    return lattice.num_arcs, round(forward_backward(lattice, weights)[0], 3), best, aligned


@pytest.mark.parametrize("seed", range(5))
def test_thinning_out_old_tokens_changes_nothing(seed, monkeypatch):
    graph = Graph(tangle(seed), TRANSITIONS)
    expected = summary(graph)
    monkeypatch.setattr(decoder, "_TOKENS_KEPT", 50)
    assert summary(graph) == expected


def test_renumbering_a_large_graph_changes_nothing():
    small, extra = tangle(0), 20_000
    large = replace(
        small,
        final_cost=np.pad(small.final_cost, (0, extra)),
        offsets=np.pad(small.offsets, (0, extra), "edge"),
    )
    assert summary(Graph(large, TRANSITIONS)) == summary(Graph(small, TRANSITIONS))


def test_scoring_on_demand_equals_scoring_beforehand():
    rng = np.random.default_rng(0)
    offsets = np.cumsum([0, 1, 2, 3, 5, 6, 11], dtype=np.int32)
    gmm = Gmm(offsets, rng.random(28), rng.normal(size=(28, 5)), 0.5 + rng.random((28, 5)))
    scores, graph = gmm.scores(rng.normal(size=(90, 5))), Graph(tangle(0), TRANSITIONS)
    assert arrays(graph, scores) == arrays(graph, MatrixScores(scores.matrix()))


def test_max_active_keeps_exactly_the_best_tokens():
    n, kept = 3000, 700
    costs, numbers = np.random.default_rng(0).permutation(n) / n, np.arange(1, n + 1)
    source, zeros = np.concatenate([0 * numbers, numbers]), np.zeros(n)
    outputs, target = np.append(numbers, zeros), np.tile(numbers, 2)
    arcs = source, np.ones(2 * n), outputs, np.append(costs, zeros), target
    graph = Graph(Fst.from_arcs(0, np.zeros(n + 1), *arcs), TRANSITIONS)
    scores = MatrixScores(np.zeros((2, 6), np.float32))
    lattice = graph.decode(scores, Beams(1, 9, 9, max_active=kept)).lattice
    assert {*lattice.word.tolist()} - {0} == {*numbers[costs.argsort()[:kept]].tolist()}
