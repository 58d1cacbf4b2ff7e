"""The mathematics of discriminative language models."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dtlib.dlm import perceptron
from dtlib.dlm.acceptor import Acceptor
from dtlib.dlm.base import Setting, TrainingSet, in_threads
from dtlib.dlm.candidates import Columns, Lists
from dtlib.dlm.features import FIRST_PASS, FeatureSet
from dtlib.dlm.hypotheses import GRAPH, Hypothesis, NbestList
from dtlib.dlm.lattices import Lattices, Rescorer, TrainingLattice
from dtlib.dlm.line_search import best_step, error_changes
from dtlib.dlm.losses import LOSSES
from dtlib.dlm.model import LinearModel
from dtlib.dlm.smooth import SmoothLearner, penalised_loss
from dtlib.dlm.training import LEARNERS, train
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.scoring.wer import count_errors

from support import all_paths, numerical_gradient, random_lattice

SYMBOLS = {1: "a", 2: "bb", 3: "cab"}
WORDS = list(SYMBOLS.values())
seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def sentence(rng, longest=4):
    return tuple(rng.choice(WORDS, rng.integers(0, longest + 1)).tolist())


def random_examples(rng, count=12):
    def nbest():
        return NbestList.of(
            Hypothesis(sentence(rng), rng.normal()) for _ in range(rng.integers(1, 7))
        )

    return [(nbest(), sentence(rng)) for _ in range(count)]


def training_set(examples, features, parts=1):
    columns = Columns(features)
    built = [Lists.build(examples[n::parts], columns) for n in range(parts)]
    for part in built:
        part.features.resize(part.features.shape[0], len(columns))
    return TrainingSet(built, np.ones(len(features.dense)), in_threads(parts)), columns


def random_model(rng, features):
    """With n-grams whose prefixes and suffixes have no weight."""
    names = {f for _ in range(6) for f in features.vector(Hypothesis(sentence(rng), 1, {GRAPH: 1}))}
    weights = {name: rng.normal() for name in sorted(names) if rng.random() < 0.5}
    return LinearModel(features, weights | {FIRST_PASS: 2.0})


def hypotheses_of(lattice, acoustic_scale=0.1):
    return [
        Hypothesis(
            tuple(SYMBOLS[word] for word in lattice.words_on(path)),
            lattice.scores(acoustic_scale)[path].sum(),
            {GRAPH: -lattice.graph_cost[path].sum()},
        )
        for path in all_paths(lattice)
    ]


def test_every_kind_of_feature_is_counted():
    features = FeatureSet(
        order=2,
        char_order=1,
        unit_order=1,
        durations=True,
        topics=True,
        scores=("lm",),
        tags=("pos",),
        subwords={"go": ("g+", "o")},
        classes={"go": ("VERB",)},
    )
    hypothesis = Hypothesis(("go", "go", "I"), -3, {"lm": -7}, {"pos": ("V", "V", "P")}, (8, 9, 30))
    assert {" ".join(f): n for f, n in features.vector(hypothesis, ("sport",)).items()} == {
        **{"first-pass": -3, "score lm": -7, "length words": 3, "length characters": 5},
        **{"word go": 2, "word I": 1, "word <s> go": 1, "word go go": 1, "word go I": 1},
        **{"word I </s>": 1, "char g": 2, "char o": 2, "char I": 1},
        **{"subword g+": 2, "subword o": 2, "subword I": 1, "class VERB": 2, "class I": 1},
        **{"tag:pos V": 2, "tag:pos P": 1, "topic sport go": 2, "topic sport I": 1},
        **{"duration go 8": 2, "duration I 32": 1},
    }


@seeded
@given(st.integers(0, 10**6), st.integers(0, 4), st.integers(0, 3))
def test_differences_are_those_of_the_vectors(seed, order, char_order):
    features = FeatureSet(order, char_order)
    ((nbest, _),) = random_examples(np.random.default_rng(seed), 1)
    for hypothesis, difference in zip(nbest.hypotheses, features.differences(nbest), strict=True):
        expected = Counter(features.vector(hypothesis))
        expected.subtract(features.vector(nbest.hypotheses[0]))
        assert difference == {feature: value for feature, value in expected.items() if value}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("spread", [0.3, 3])
def test_gradient_equals_finite_differences(loss, spread):
    rng = np.random.default_rng(1)
    data, columns = training_set(random_examples(rng), FeatureSet(order=2))
    weights, precisions = rng.normal(0, spread, len(columns)), rng.uniform(0, 2, len(columns))
    expected = numerical_gradient(lambda w: penalised_loss(loss, data, w, precisions)[0], weights)
    gradient = penalised_loss(loss, data, weights, precisions)[1]
    np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-4)


def literal_loss(name, s, d):
    p, oracles, pairs = np.exp(s), np.exp(s)[d == 0].sum(), list(product(range(len(s)), repeat=2))
    rivals = p[d > 0].mean() if d.any() else 0
    return {
        "gclm": -np.log(oracles / p.sum()),
        "weighted-gclm": -np.log(oracles / (p @ (1 + d))),
        "minimum-risk": p @ d / p.sum(),
        "mce": rivals / (rivals + oracles),
        "boosting": p @ d / oracles,
        "ranking-svm": sum(max(0, 1 - s[i] + s[j]) ** 2 for i, j in pairs if d[i] < d[j]) / len(s),
        "round-robin": np.log(sum(np.exp(s[i] + d[i] - s[j] - 2 * d[j]) for i, j in pairs)),
    }[name]


@pytest.mark.parametrize("loss", LOSSES)
def test_loss_equals_its_formula(loss):
    rng = np.random.default_rng(2)
    (lists,) = training_set(random_examples(rng), FeatureSet())[0].parts
    scores = rng.normal(size=len(lists.excess))
    each = [literal_loss(loss, scores[a:b], lists.excess[a:b]) for a, b in pairwise(lists.starts)]
    assert LOSSES[loss](lists, scores)[0] == pytest.approx(sum(each))


def test_parallel_parts_sum_to_the_whole():
    examples, results = random_examples(np.random.default_rng(3)), []
    for parts in (1, 3):
        data, columns = training_set(examples, FeatureSet(), parts)
        weights = np.array([np.sin(len("".join(feature))) for feature in columns])
        value, gradient = penalised_loss("gclm", data, weights, np.ones(len(columns)))
        results.append(dict(zip(columns, gradient, strict=True)) | {"loss": value})
    assert results[0] == pytest.approx(results[1])


def test_lbfgs_reaches_a_point_of_zero_gradient():
    data, columns = training_set(
        random_examples(np.random.default_rng(4)), FeatureSet(length=False)
    )
    (weights,) = SmoothLearner("gclm", tolerance=1e-12).fit(data, [Setting(sigma=0.5)])
    precisions = np.r_[0.01, np.full(len(columns) - 1, 4)]
    assert np.abs(penalised_loss("gclm", data, weights, precisions)[1]).max() < 1e-4


@pytest.mark.parametrize("name", ["perceptron", "averaged-perceptron", "wer-perceptron"])
def test_perceptron_equals_the_literal_algorithm(name):
    examples, features = random_examples(np.random.default_rng(5), 30), FeatureSet()
    data, columns = training_set(examples, features)
    alpha, total = data.first_pass_only(2.0), 0
    for _ in range(3):
        for nbest, reference in examples:
            phi = np.array(
                [[features.vector(h).get(f, 0) for f in columns] for h in nbest.hypotheses]
            )
            errors = np.array([count_errors(reference, h.words).errors for h in nbest.hypotheses])
            z = np.argmax(phi @ alpha)
            y = max(np.flatnonzero(errors == errors.min()), key=lambda n: phi[n] @ alpha)
            step = errors[z] - errors[y] if name == "wer-perceptron" else errors[z] > errors[y]
            alpha[1:] += step * (phi[y] - phi[z])[1:]
            total = total + alpha
    (weights,) = LEARNERS[name].fit(data, [Setting(2.0, epochs=3)])
    assert np.abs(alpha[1:]).sum() > 10
    np.testing.assert_allclose(weights, alpha if name == "perceptron" else total / 90, atol=1e-12)


def test_margin_rules_on_a_worked_example():
    texts = ["a b", "a", "b", "c c"]  # 0, 1, 1 and 2 errors
    nbest = NbestList(tuple(Hypothesis(tuple(text.split()), 0) for text in texts))
    lists = Lists.build([(nbest, ["a", "b"])], Columns(FeatureSet()))
    scores = np.array([0, -0.4, -1.5, -1.0])
    assert perceptron.plain(lists, 0, scores) is None
    np.testing.assert_allclose(perceptron.loss_sensitive(lists, 0, scores), [1, -0.5, 0, -0.5])
    pushes = [1 / 2, -1 / 2, 1 / 6, -1 / 6]  # the first pair and the last are too close
    np.testing.assert_allclose(4 * perceptron.uneven_margins(lists, 0, scores), pushes)


@seeded
@given(st.integers(0, 10**6))
def test_line_search_is_as_good_as_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    (lists,) = training_set(random_examples(rng), FeatureSet(order=1))[0].parts
    scores, slopes = (
        rng.normal(size=len(lists.excess)),
        rng.integers(-2, 3, len(lists.excess)) * 1.0,
    )
    step = best_step(*error_changes(lists, scores, slopes))
    on_grid = min(lists.errors(scores + x * slopes) for x in np.linspace(-6, 6, 241))
    assert lists.errors(scores + step * slopes) <= on_grid


def biased_examples(rng, count):
    """The first pass likes to put 'cab' for 'bb'."""
    examples = []
    for _ in range(count):
        before, after = ("a",) * rng.integers(3), ("a",) * rng.integers(3)
        offered = [("bb", 0), ("cab", 1), ("a", -4)]
        found = [Hypothesis((*before, w, *after), s + rng.normal(0, 0.2)) for w, s in offered]
        examples.append((NbestList.of(found), (*before, "bb", *after)))
    return examples


@pytest.mark.parametrize("name", LEARNERS)
def test_every_learner_mends_a_systematic_error(name):
    rng, columns = np.random.default_rng(6), Columns(FeatureSet(order=2))
    folds = [[Lists.build(biased_examples(rng, 15), columns)] for _ in range(2)]
    trained = train(LEARNERS[name], columns, folds)
    assert trained.held_out.first_pass_errors == 30
    assert trained.held_out.errors[trained.setting] == min(trained.held_out.errors.values())
    model = LinearModel(columns.features, trained.weights)
    assert sum(model.best(nbest).words != truth for nbest, truth in biased_examples(rng, 20)) <= 1


def test_held_out_lists_are_not_trained_on():
    """Each utterance has words of its own, so only a leak could lower the held-out errors."""
    columns = Columns(FeatureSet(length=False))

    def example(n):
        return NbestList.of([Hypothesis((f"x{n}",), 0), Hypothesis((f"y{n}",), -0.1)]), [f"y{n}"]

    folds = [[Lists.build(map(example, range(n, n + 5)), columns)] for n in (0, 5)]
    trained = train(LEARNERS["averaged-perceptron"], columns, folds)
    assert set(trained.held_out.errors.values()) == {10}
    assert all(trained.weights["word", f"y{n}"] > 0 for n in range(10))


def cost_in(fst, labels, back_off):
    state, cost = fst.start, 0.0
    for label in labels:
        while True:
            arcs = {
                fst.input[arc]: arc for arc in range(fst.offsets[state], fst.offsets[state + 1])
            }
            arc = arcs[label] if label in arcs else arcs[back_off]
            state, cost = fst.target[arc], cost + fst.cost[arc]
            if label in arcs:
                break
    return cost + fst.final_cost[state]


@seeded
@given(st.integers(0, 10**6), st.integers(0, 4), st.sampled_from([None, 9]))
def test_acceptor_gives_every_sentence_the_models_score(seed, order, back_off):
    model = random_model(np.random.default_rng(seed), FeatureSet(order, char_order=2))
    fst = Acceptor(model).fst({word: label for label, word in SYMBOLS.items()}, back_off)
    for labels in (s for n in range(5) for s in product(SYMBOLS, repeat=n)):
        expected = model.score(Hypothesis(tuple(map(SYMBOLS.get, labels)), 0))
        assert -cost_in(fst, labels, back_off) == pytest.approx(expected, abs=1e-4)


@seeded
@given(st.integers(0, 10**6), st.integers(0, 4))
def test_rescored_paths_have_the_models_scores(seed, order):
    rng = np.random.default_rng(seed)
    lattice, model = random_lattice(rng), random_model(rng, FeatureSet(order, 2, scores=(GRAPH,)))
    model = replace(model, acoustic_scale=0.05)
    rescored = Rescorer(model, 0.1)(lattice, SYMBOLS)
    expected = sorted((h.words, model.score(h)) for h in hypotheses_of(lattice, 0.05))
    found = sorted((h.words, h.score) for h in hypotheses_of(rescored))
    assert found == [(words, pytest.approx(score)) for words, score in expected]
    before, after = ([x.ids_on(p).tolist() for p in all_paths(x)] for x in (lattice, rescored))
    assert sorted(before) == sorted(after)


def both_ways(rng, features, count=25):
    """The same utterances as lattices and as the lists of all their paths."""
    pairs = [(random_lattice(rng), sentence(rng)) for _ in range(count)]
    ours, theirs = Columns(features), Columns(features)
    lattices = Lattices.join((TrainingLattice.build(*p, SYMBOLS, ours, 0.1) for p in pairs), ours)
    lists = Lists.build(((NbestList(tuple(hypotheses_of(x))), ref) for x, ref in pairs), theirs)
    return (ours, lattices), (theirs, lists)


@pytest.mark.parametrize("name", ["perceptron", "averaged-perceptron", "wer-perceptron", "gclm"])
@pytest.mark.parametrize("order", [1, 3])
def test_training_on_lattices_agrees_with_their_complete_lists(name, order):
    learner = SmoothLearner("gclm", tolerance=1e-14) if name == "gclm" else LEARNERS[name]
    setting, results = Setting(None if name == "gclm" else 2.0, 1.0, 0.5, 3), []
    for columns, part in both_ways(np.random.default_rng(7), FeatureSet(order, 2, scores=(GRAPH,))):
        (weights,) = learner.fit(TrainingSet([part], np.ones(4)), [setting])
        errors = part.errors(part.features @ weights), part.oracle_errors, part.words
        results.append((dict(zip(columns, weights, strict=True)), errors))
    (ours, our_errors), (theirs, their_errors) = results
    assert our_errors == their_errors
    assert np.count_nonzero(list(theirs.values())) > 10
    assert ours == pytest.approx(dict.fromkeys(ours, 0) | theirs, abs=1e-4)


def test_lattice_gradient_equals_finite_differences():
    rng = np.random.default_rng(8)
    (columns, lattices), _ = both_ways(rng, FeatureSet(order=2), 6)
    data, weights = TrainingSet([lattices], np.ones(3)), rng.normal(size=len(columns))
    expected = numerical_gradient(lambda w: penalised_loss("gclm", data, w, 1)[0], weights)
    np.testing.assert_allclose(penalised_loss("gclm", data, weights, 1)[1], expected, atol=1e-6)


def test_an_oracle_that_aligns_in_many_ways_counts_once():
    lattice = Lattice.from_arcs([0, 1], [1, FINAL], [1, 0], [0, 0], [0, 0], [0, 0, 0], [])
    built = TrainingLattice.build(lattice, ["a"] * 4, SYMBOLS, Columns(FeatureSet()), 0.1)
    assert (built.oracle_errors, len(all_paths(built.oracles))) == (3, 1)
