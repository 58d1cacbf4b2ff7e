"""How sure the judge is, what it keeps, and who judges."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse.csgraph import connected_components

from dtlib.errors import InputError
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.training.evidence import Panel
from dtlib.training.history import History, Trial
from dtlib.training.judge import judge_at_weights, weights_around
from dtlib.training.loop import Plan, next_move, worth_keeping
from dtlib.training.speakers import joined, sampled, turns, units_of


def panel_of(speakers, each=1, words=50, **more):
    owners = [f"s{n}" for n in range(speakers) for _ in range(each)]
    keys = [str(n) for n in range(len(owners))]
    return Panel(keys, [words] * len(keys), owners, **{"speakers": speakers} | more)


def history_of(panel, *counts):
    history = History("dev", panel=panel)
    for x, errors in enumerate(counts):
        rate = 100 * sum(errors) / sum(panel.words)
        history.add(Trial(x, 1, True, None, None, rate, rate, None, list(errors), list(errors)))
    history.kept = worth_keeping(history).iteration
    return history


def test_with_equal_speakers_the_interval_is_that_of_the_paired_t_test():
    first, second = [9, 12, 7, 15, 11], [7, 12, 3, 14, 6]
    evidence = panel_of(5, words=100).compare(first, second)
    interval = stats.ttest_rel(second, first).confidence_interval()
    assert (evidence.change, evidence.low, evidence.high) == pytest.approx((-2.4, *interval))


@pytest.mark.parametrize("speakers", [2, 4, 12])
def test_chance_is_seldom_called_a_clear_gain(speakers):
    """Speakers gain or lose as a whole, so that an interval over utterances would be too narrow."""
    rng, panel, runs = np.random.default_rng(0), panel_of(speakers, each=8), 400
    start = [10] * len(panel.keys)
    changes = rng.integers(-3, 4, (runs, speakers, 1)) + rng.integers(-2, 3, (runs, speakers, 8))
    found = [panel.compare(start, (10 + change).ravel().tolist()) for change in changes]
    assert np.mean([evidence.clear for evidence in found]) < 0.05
    assert np.mean([evidence.low <= 0 <= evidence.high for evidence in found]) > 0.91


def test_two_speakers_that_agree_by_luck_prove_nothing():
    evidence = panel_of(2, each=3).compare([5] * 6, [2, 7, 5, 8, 1, 5])
    assert evidence.low < evidence.change < 0 < evidence.high


@pytest.mark.parametrize(
    ("more", "clear", "said"),
    [
        ({}, True, "8 speakers, 400 words). That is a clear gain."),
        ({"seen": True}, False, "cannot show what new speakers will get"),
        ({"unit": "recording", "speakers": 1}, False, "8 recordings of one speaker"),
        ({"unit": "utterance", "speakers": 0}, False, "8 utterances of unnamed speakers"),
    ],
)
def test_only_new_speakers_make_a_gain_clear(more, clear, said):
    panel = Panel(**vars(panel_of(8)) | more)
    history = history_of(panel, [9] * 8, [4, 5] * 4)
    assert history.evidence.high < 0
    assert history.as_dict()["evidence"]["clear"] == clear
    assert said in history.verdict
    assert History.from_dict(history.as_dict()) == history


def test_one_utterance_gives_no_interval_and_moves_nothing():
    history = history_of(panel_of(1), [9], [2])
    assert (history.kept, history.evidence.low) == (0, None)
    assert "too little speech" in history.verdict


def test_the_smallest_move_that_is_as_good_as_the_best_is_kept_and_repeated():
    counts = [9, 9, 9, 9], [7, 7, 8, 7], [4, 6, 3, 6], [6, 3, 5, 4]
    history, plan = history_of(panel_of(4), *counts), Plan("mmm", pilot=True)
    assert (history.best.iteration, history.as_dict()["best"]) == (3, 2)
    assert history.evidence.change == pytest.approx(100 * (19 - 36) / 200)
    assert "cannot tell it from the best, iteration 3" in history.verdict
    assert [bool(next_move(plan, history, done)) for done in range(3)] == [True, True, False]


def test_a_difference_of_one_word_does_not_replace_the_starting_model():
    history = history_of(panel_of(1, each=4), [4, 4, 4, 4], [6, 2, 5, 2])
    history.panel = Panel(history.panel.keys, [50] * 4, history.panel.keys, "utterance", 1)
    assert worth_keeping(history).iteration == 0
    assert "final.mdl is the starting model" in history.verdict


def test_a_model_that_only_looks_surer_is_not_kept():
    history = history_of(panel_of(4), [9] * 4, [3, 4, 3, 4])
    history.trials[1].errors = [9, 9, 9, 10]
    assert worth_keeping(history).iteration == 0


def test_a_tie_in_errors_leaves_the_starting_model():
    history = history_of(panel_of(4), [9] * 4, [3, 4, 3, 4])
    history.trials[1].errors = [9, 8, 9, 10]
    assert worth_keeping(history).iteration == 0


def test_counts_that_do_not_fit_the_panel_are_refused():
    stored = history_of(panel_of(2), [3, 4]).as_dict()
    stored["held_out"]["errors"] = [[3]]
    with pytest.raises(InputError, match="held_out"):
        History.from_dict(stored)


@pytest.mark.parametrize("sharpness", [1, 2])
def test_errors_at_each_weight_against_the_list_of_all_paths_and_a_rescaled_model(sharpness):
    graph, acoustic = np.array([0.0, 1, 3]), np.array([30.0, 17, 0])

    def judged(scale):
        arcs = [0] * 3, [FINAL] * 3, [1, 2, 3], graph, scale * acoustic, [0] * 4, []
        lattice = Lattice.from_arcs(*arcs)
        return judge_at_weights(lattice, [2], np.ndarray.tolist, weights, sharpness=sharpness)

    weights = weights_around(10)
    scores = np.exp(-sharpness * (graph + acoustic / np.array(weights)[:, None]))
    expected, errors = judged(1)
    assert expected == pytest.approx(1 - scores[:, 1] / scores.sum(axis=1))
    assert errors.tolist() == (scores.argmax(axis=1) != 1).tolist()
    assert set(errors) == {0, 1}
    assert judged(2**0.5)[0][2:] == pytest.approx(expected[:-2], rel=1e-5)


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 12)), min_size=1, max_size=25))
def test_joined_owners_are_the_components_that_copies_connect(pairs):
    owner = {str(n): f"s{speaker}" for n, (speaker, _) in enumerate(pairs)}
    found = list(joined(owner, {str(n): f"u{u}" for n, (_, u) in enumerate(pairs)}).values())
    linked = np.array([[a[0] == b[0] or a[1] == b[1] for a in pairs] for b in pairs])
    _, labels = connected_components(linked)
    assert len(set(found)) == len(set(labels)) == len(set(zip(found, labels, strict=True)))


@pytest.mark.parametrize(
    ("speakers", "recordings", "expected"),
    [
        ("xxyy", "rrrr", ("speaker", 2, 2)),
        ("xxxx", "rrss", ("recording", 2, 1)),
        ("abcd", "rrss", ("recording", 2, 0)),
        ("xxxx", "rrrr", ("utterance", 4, 1)),
        ("abcd", "abcd", ("utterance", 4, 0)),
    ],
)
def test_the_unit_is_the_largest_that_there_are_two_of(speakers, recordings, expected):
    units = units_of(
        *(dict(zip("abcd", names, strict=True)) for names in (speakers, recordings)), {}
    )
    assert (units.kind, len(units.names), units.speakers) == expected


@given(st.integers(2, 60), st.sampled_from([0.1, 0.2, 0.5, 0.9]), st.sampled_from([5, 100]))
def test_enough_speakers_judge_or_else_each_does_once(count, share, words):
    units = units_of({f"u{n}": f"s{n}" for n in range(count)}, {}, {})
    folds = turns(units, dict.fromkeys(units.owner, words), share, 0)
    assert all(0 < len(fold) < count for fold in folds)
    if len(folds) == 1:
        assert len(folds[0]) >= 6
        assert len(folds[0]) * words >= 400
    else:
        assert sorted(name for fold in folds for name in fold) == units.names


def test_a_sample_is_spread_over_the_speakers():
    owner = {
        f"{speaker}{n}": speaker
        for speaker, size in zip("abc", (90, 9, 2), strict=True)
        for n in range(size)
    }
    keys = sampled(owner, dict.fromkeys(owner, 10), 115, 0)
    assert Counter(key[0] for key in keys) == {"a": 5, "b": 5, "c": 2}
