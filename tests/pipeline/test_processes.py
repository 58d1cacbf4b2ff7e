"""Tables in forked processes, and objects that are pickled for other processes."""

import pickle

import numpy as np
import pytest

from dtlib import criteria, pipeline
from dtlib.errors import InputError
from dtlib.gmm.anti import AntiModel
from dtlib.io import tables
from dtlib.io.encoding import read_object
from dtlib.io.features import open_features
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.tables import KeyedTable
from dtlib.lattice.paths import best_path
from dtlib.pipeline.parallel import in_processes
from dtlib.pipeline.references import build_criterion
from dtlib.search.decoder import Beams

from support import save


def again(value):
    return pickle.loads(pickle.dumps(value))


@pytest.fixture
def matrices(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tables, "_KEPT_IN_MEMORY", 0)
    entries = {f"u{n}": rng.normal(size=(400, 40)).astype(np.float32) for n in range(16)}
    save("a.ark,a.scp", MATRIX, entries, "ark,scp")
    save("a.gz", MATRIX, entries)
    return entries


@pytest.mark.parametrize("rspecifier", ["scp:a.scp", "ark:a.ark", "ark:a.gz", "ark:cat a.ark |"])
def test_forks_share_a_table_that_was_in_use(matrices, rspecifier):
    def are_right(keys):
        return all(np.array_equal(table.get(key), matrices[key]) for key in keys)

    keys = list(matrices)
    with KeyedTable(rspecifier, MATRIX) as table:
        assert are_right(keys[:3])
        assert all(in_processes(are_right, [keys[:6], keys[::-1], keys[::2] + keys]))
        assert are_right(keys)
        with again(table) as table:
            assert are_right(keys)


def test_a_pipe_that_a_fork_cannot_repeat_is_refused(matrices):
    with KeyedTable("ark:printf k$$; cat a.ark |", MATRIX) as table:
        table.get("u1")
        with pytest.raises(InputError, match="wrote other data"):
            in_processes(table.get, ["u1", "u15"])
    with pytest.raises(InputError, match="standard input"):
        again(KeyedTable("ark:-", MATRIX))


def test_sources_pickle(tiny):
    with open_features(tiny / "data/train", tiny / "exp/tri") as source:
        key = source.keys()[0]
        features = source[key]
        with again(source) as other:
            np.testing.assert_array_equal(other[key], features)
    for name, form in (("lat", LATTICE), ("ali", INTEGERS)):
        with again(KeyedTable(f"ark:{tiny}/plain/{name}.ark", form)) as table:
            assert table.get(key) is not None


@pytest.mark.parametrize("name", ["mmi", "mpe", "mwe", "fd"])
def test_used_examples_models_and_criteria_pickle(tiny, monkeypatch, name):
    monkeypatch.chdir(tiny)
    model = read_object("exp/tri/final.mdl", GMM_MODEL)
    corpus = pipeline.Corpus(
        "data/train",
        alignments="exp/tri_ali",
        lattices="exp/tri_denlats",
        lang="data/lang",
        text="data/train/text",
    )
    criterion = build_criterion(criteria.named(name), model.transitions, "model", corpus)
    _, features, example = next(iter(pipeline.join(model, corpus)))
    outcome = criterion(example)
    other = again(criterion)(again(example))
    assert other.objective == pytest.approx(outcome.objective, rel=1e-4, abs=1e-4)
    assert again(outcome).objective == outcome.objective
    np.testing.assert_array_equal(again(model).scores(features).matrix(), example.scores.matrix())


def test_a_used_graph_and_an_anti_model_pickle(tiny):
    model = AntiModel.of(read_object(tiny / "exp/tri/final.mdl", GMM_MODEL))
    graph = pipeline.read_graph(f"{tiny}/exp/tri/graph/HCLG.fst", model.transitions)
    with open_features(tiny / "data/test", tiny / "exp/tri") as source:
        features = source[source.keys()[0]]

    def path(graph, model):
        lattice = graph.decode(model.scores(features), Beams()).lattice
        return lattice.ids_on(best_path(lattice, lattice.scores(0.1))).tolist()

    assert path(graph, model) == path(again(graph), again(model))
