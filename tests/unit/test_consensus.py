"""Minimum-risk decoding against enumerated paths, and calibration against known chances."""

import json
from collections import Counter

import numpy as np
import pytest

from dtlib.errors import InputError
from dtlib.io.calibrations import read_calibration, write_calibration
from dtlib.lattice.consensus import confusion_network
from dtlib.lattice.paths import best_path
from dtlib.scoring.calibration import Calibration
from dtlib.scoring.confidence import Reliability, correct_words
from dtlib.scoring.wer import count_errors

from support import all_paths, random_lattice
from support.lattices import lattice_of


def network_of(sentences, words=None):
    lattice = lattice_of(sentences)
    return confusion_network(lattice, lattice.scores(1.0), words)


def test_the_consensus_can_be_no_path_of_the_lattice():
    network = network_of({(1, 2, 3): 0.4, (1, 4, 5): 0.3, (6, 4, 3): 0.3})
    assert network.words.tolist() == [1, 4, 3]
    np.testing.assert_allclose(network.confidences, [0.7, 0.6, 0.7])
    assert network.risk == pytest.approx(1.0)
    assert network.slots()[:2] == [[(0, 1.0)], [(1, pytest.approx(0.7)), (6, pytest.approx(0.3))]]
    np.testing.assert_allclose(network.times, [[0, 10], [10, 20], [20, 30]])


def test_words_are_added_and_dropped():
    assert network_of({(1,): 0.4, (1, 2): 0.3, (3, 1, 2): 0.3}).words.tolist() == [1, 2]
    assert network_of({(1, 2): 0.4, (1,): 0.3, (3,): 0.3}).words.tolist() == [1]
    silent = network_of({(): 0.6, (1,): 0.4})
    assert (silent.words.size, silent.times.shape, silent.risk) == (0, (0, 2), pytest.approx(0.4))


def test_given_words_are_kept_even_if_no_path_has_them():
    network = network_of({(1, 2, 3): 0.9, (1, 4, 3): 0.1}, [1, 9, 3])
    assert network.words.tolist() == [1, 9, 3]
    np.testing.assert_allclose(network.confidences, [1, 0, 1])
    np.testing.assert_allclose(network.times, [[0, 10], [10, 10], [20, 30]])


@pytest.mark.parametrize("seed", range(60))
def test_against_enumerated_paths(seed):
    lattice = random_lattice(np.random.default_rng(seed))
    scores = lattice.scores(0.1, 0.3)
    paths = all_paths(lattice)
    chances = np.exp([scores[path].sum() for path in paths])
    chances /= chances.sum()
    sentences = Counter()
    for path, chance in zip(paths, chances, strict=True):
        sentences[tuple(lattice.words_on(path).tolist())] += chance

    def risk(words):
        return sum(p * count_errors(said, words.tolist()).errors for said, p in sentences.items())

    network = confusion_network(lattice, scores)
    first = confusion_network(lattice, scores, lattice.words_on(best_path(lattice, scores)))
    assert risk(network.words) - 1e-4 <= network.risk <= first.risk + 1e-4
    np.testing.assert_allclose(np.add.reduceat(network.posterior, network.offsets[:-1]), 1)
    assert all(slot[0][1] >= max(p for _, p in slot) - 1e-8 for slot in network.slots())
    assert (np.diff(network.slot_times.ravel()) >= 0).all()
    assert network.slot_times.max() <= lattice.num_frames + 1e-9
    # Where no two paths share a state, nothing is averaged and the bound is met.
    assert network_of(sentences, network.words).risk == pytest.approx(risk(network.words), abs=1e-3)


def test_scores_that_are_not_numbers_are_refused():
    lattice = lattice_of({(1,): 1.0})
    for score in (np.nan, -np.inf):
        with pytest.raises(InputError, match="finite"):
            confusion_network(lattice, np.full(lattice.num_arcs, score), [1])


def test_calibration_undoes_overconfidence(tmp_path):
    rng = np.random.default_rng(0)
    chances = rng.uniform(0.5, 0.95, 1500)
    sharpened = chances**3 / (chances**3 + (1 - chances) ** 3)
    networks = [network_of({(1,): p, (2,): 1 - p}) for p in sharpened]
    correct = (rng.random(len(chances)) < chances)[:, None]
    fitted = Calibration.fit(networks, correct, 0.1, word_penalty=0.5)
    write_calibration(tmp_path / "c.json", fitted)
    assert read_calibration(tmp_path / "c.json") == fitted
    assert np.abs(np.concatenate(list(map(fitted, networks))) - chances).mean() < 0.025
    assert np.abs(sharpened - chances).mean() > 0.1
    assert fitted(network_of({(): 1.0})).shape == (0,)


def test_a_fit_on_words_that_are_all_right_stays_finite():
    networks = [network_of({(1, 2): 1.0})]
    fitted = Calibration.fit(networks, [[True, True]], 0.1, durations=False)
    assert not fitted.needs_times
    assert all(0.99 < chance < 1 for chance in fitted(networks[0]))
    with pytest.raises(InputError, match="for each word"):
        Calibration.fit(networks, [[True]], 0.1)


def test_a_stored_calibration_keeps_its_meaning(tmp_path):
    weights = {"bias": 0.1, "log_odds": 0.2, "posterior": 0.3, "entropy": 0.4, "nothing": 0.5}
    weights |= {"previous": 0.6, "next": 0.7, "insertions": 0.8, "duration": -0.9}
    stored = {"format": "dtlib-calibration", "version": 1, "weights": weights}
    stored |= {"acoustic_scale": 0.1, "lm_scale": 1, "word_penalty": 0}
    path = tmp_path / "c.json"
    path.write_text(json.dumps(stored))
    network = network_of({(1, 2, 3): 0.6, (1, 3): 0.1, (4, 2, 5, 3): 0.3})
    entropy = -0.9 * np.log(0.9) - 0.1 * np.log(0.1)
    cues = [1, np.log(0.9001 / 0.1001), 0.9, entropy, 0.1, 0.3, 0, 0.3]
    cues.append(np.log1p(np.diff(network.times[1])[0]))
    chance = read_calibration(path)(network)[1]
    assert np.log(chance / (1 - chance)) == pytest.approx(np.dot(cues, [*weights.values()]))
    for change, message in [
        ({"version": 2}, "format version 2"),
        ({"weights": {"luck": 1}}, "'luck' is none of the cues"),
        ({"lm_scale": "1"}, "key 'lm_scale'"),
    ]:
        path.write_text(json.dumps(stored | change))
        with pytest.raises(InputError, match=f"c.json: .*{message}"):
            read_calibration(path)


def test_reliability_by_hand():
    correct = correct_words(["a", "b", "c"], ["a", "x", "c", "d"])
    assert correct.tolist() == [True, False, True, False]
    found = Reliability.of([1.0, 0.25, 0.9, 0.25], correct)
    assert found.calibration_error == pytest.approx((0.1 + 0.5) / 4)
    assert found.nce == pytest.approx(1 + np.log2(0.75 * 0.9 * 0.75) / 4)
    assert Reliability.of([0.5], [True]).nce is None
