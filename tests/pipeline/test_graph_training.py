"""Training a graph's costs."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from dtlib import criteria, pipeline
from dtlib.criteria.accuracies import FrameAccuracy, OverlapAccuracy
from dtlib.criteria.mce import Mce
from dtlib.criteria.mmi import Mmi
from dtlib.criteria.mpe import ExpectedAccuracy
from dtlib.dlm.graph_weights import WIDTHS, GraphObjective, Ties, Tracer, arcs_in
from dtlib.errors import DtlibError, UnusableUtteranceError
from dtlib.io.encoding import read_object, write_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory
from dtlib.io.lattices import LATTICE
from dtlib.io.text import read_transcripts
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.paths import best_path
from dtlib.scoring.wer import count_errors
from dtlib.search.fst import Fst

from support import all_paths, graph_paths, load, random_graph, random_lattice, tool_main

NO_WORDS = np.zeros(0, np.int32)


def test_each_path_is_traced_once_along_its_cheapest_way(rng):
    traced_paths = 0
    for _ in range(150):
        graph, lattice = random_graph(rng, 1, 1), random_lattice(rng, 1, 1)
        if lattice.num_frames > 5:
            continue
        cheapest = {}
        for words, ids, cost in graph_paths(graph, lattice.num_frames):
            cheapest[words, ids] = min(cost, cheapest.get((words, ids), np.inf))
        expected = []
        for path in all_paths(lattice):
            key = tuple(lattice.words_on(path).tolist()), tuple(lattice.ids_on(path).tolist())
            if key in cheapest:
                expected.append((lattice.acoustic_cost[path].sum(), len(key[0]), cheapest[key]))
        if not expected:
            with pytest.raises(UnusableUtteranceError, match="no path"):
                Tracer(graph, 0.1)(lattice, NO_WORDS)
            continue
        traced, found = Tracer(graph, 0.1)(lattice, NO_WORDS), []
        for path in all_paths(split := traced.lattice):
            times, cost = traced.counts[path].sum(axis=0), split.graph_cost[path].sum()
            assert np.isclose(cost - times @ graph.cost, graph.final_cost, atol=1e-5).any()
            assert times @ graph.output == len(split.words_on(path))
            found.append((split.acoustic_cost[path].sum(), len(split.words_on(path)), cost))
        np.testing.assert_allclose(sorted(found), sorted(expected), atol=1e-2)
        traced_paths += len(found)
    assert traced_paths > 100


def test_a_cycle_of_epsilons_that_gains_is_given_up(monkeypatch):
    monkeypatch.setattr("dtlib.dlm.graph_weights._MOST_STEPS", 1000)
    graph = Fst.from_arcs(0, [0], [0, 0], [0, 1], [0, 0], [-1, 0], [0, 0])
    with pytest.raises(UnusableUtteranceError, match="too large"):
        Tracer(graph, 0.1)(Lattice.from_arcs([0], [FINAL], [0], [0], [0], [0, 1], [1]), NO_WORDS)


@pytest.mark.parametrize(
    "make",
    [
        lambda model: Mmi(model, boost=0.2),
        lambda model: Mce(model),
        lambda model: ExpectedAccuracy(model, OverlapAccuracy(model)),
        lambda model: ExpectedAccuracy(model, FrameAccuracy(model, by_pdf=True)),
    ],
)
def test_the_gradient_is_the_slope_and_the_new_graph_has_the_new_costs(tiny, rng, make):
    graph = read_object(tiny / "exp/tri/graph/HCLG.fst", FST)
    model = read_object(tiny / "exp/tri/final.mdl", TRANSITION_MODEL)
    texts, lang = read_transcripts(tiny / "data/test/text"), LangDirectory(tiny / "data/lang")
    lattices = list(load(tiny / "exp/tri/decode/lat.1.gz", LATTICE).items())[:5]
    examples = [Tracer(graph, 0.1)(lattice, lang.encode(texts[key])) for key, lattice in lattices]
    ties = Ties(graph, model, arcs_in(examples), WIDTHS)
    objective = GraphObjective(examples, ties, make(model))
    weights, step = rng.normal(size=(2, len(ties.widths))) * ties.widths * [[0.1], [1e-5]]
    rise = (objective(weights + step)[0] - objective(weights - step)[0]) / 2
    assert rise == pytest.approx(objective(weights)[1] @ step, rel=1e-4)
    assert abs(rise) > 1e-7
    change = ties.applied(weights).cost - graph.cost
    np.testing.assert_allclose(change[ties.seen], -ties.matrix @ weights, atol=1e-5)


def test_a_graph_with_wrong_costs_is_mended_for_other_speakers(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tiny)
    bad, good = shutil.copytree("exp/mono/graph", tmp_path / "bad"), tmp_path / "good"
    old = read_object(bad / "HCLG.fst", FST)
    write_object(
        bad / "HCLG.fst", FST, replace(old, cost=old.cost + 12 * np.float32(old.output % 2))
    )
    inputs = ["exp/mono/final.mdl", str(bad), "exp/mono_denlats", "data/train/text"]
    assert not tool_main("train-graph").main([*inputs, str(good)], standalone_mode=False)
    assert json.loads((good / "training.json").read_text())["sigma"] > 0
    new = read_object(good / "HCLG.fst", FST)
    for name in ("offsets", "input", "output", "target", "final_cost"):
        assert np.array_equal(getattr(old, name), getattr(new, name))
    texts, lang = read_transcripts("data/test/text"), LangDirectory(good)

    def errors(folder):
        pipeline.decode(
            inputs[0], folder / "HCLG.fst", pipeline.Corpus("data/test"), f"ark:{folder}/lat"
        )
        lattices = load(folder / "lat", LATTICE).items()
        said = {k: lang.words.spell(x.words_on(best_path(x, x.scores(0.1)))) for k, x in lattices}
        return sum(count_errors(texts[key], said[key]).errors for key in texts)

    assert errors(good) < 0.8 * errors(bad)


def test_inputs_that_do_not_fit_leave_nothing(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tiny)
    corpus = pipeline.Corpus(lattices="exp/tri/decode", text="data/test/text")
    mmi, out = criteria.named("mmi"), tmp_path / "out"
    for inputs, problem in [
        ((replace(corpus, text="data/train/text"), mmi, out), "no transcript"),
        ((replace(corpus, text="data/test/utt2spk"), mmi, out), "lacks most of its words"),
        ((replace(corpus, lattices="exp/mono/decode"), mmi, out), "exp/mono/decode"),
        ((corpus, criteria.named("mmi", nbest=3), out), "no derivative by the arcs"),
        ((corpus, mmi, "exp/tri/graph"), "of its own"),
    ]:
        with pytest.raises(DtlibError, match=problem):
            pipeline.train_graph("exp/tri/final.mdl", "exp/tri/graph", *inputs)
    assert not out.exists()


@pytest.mark.parametrize("name", ["mwe", "mpfe", "mce"])
def test_the_tables_criteria_lower_the_training_errors(tiny, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tiny)
    corpus = pipeline.Corpus(lattices="exp/mono/decode", text="data/test/text")
    pipeline.train_graph(
        "exp/mono/final.mdl", "exp/mono/graph", corpus, criteria.named(name), tmp_path, sigma=2
    )
    report = json.loads((tmp_path / "training.json").read_text())
    assert report["errors_after"] < report["errors_before"]
