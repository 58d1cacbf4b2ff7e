"""Models and statistics in bulk and in single precision, against the general readers."""

import pickle
import zlib
from copy import copy, deepcopy
from dataclasses import asdict, fields, replace

import numpy as np
import pytest

from dtlib.errors import InputError
from dtlib.gmm.ebw import _update, ebw_update
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.gmm.stats import GmmStats, ModelStats
from dtlib.io.encoding import Reader
from dtlib.io.models import GMM
from dtlib.io.stats import MODEL_STATS, _checksum_of

from support import toy_transitions

RNG = np.random.default_rng(0)
OFFSETS = np.cumsum([0, *RNG.integers(1, 20, 130)], dtype=np.int32)
SHAPE = OFFSETS[-1], 3
WIDE = Gmm(OFFSETS, RNG.random(SHAPE[0]), RNG.normal(size=SHAPE), 0.5 + RNG.random(SHAPE))


def stats():
    moved = replace(WIDE, means=WIDE.means + RNG.normal(size=SHAPE))
    return ModelStats(OFFSETS, GmmStats.drawn_from(moved, 50 * RNG.random(SHAPE[0])), np.ones(3))


def reread(form, value, binary=True):
    return form.decode(Reader(None, form.encode(value, binary)))


def test_binary_and_text_agree():
    for form, value in (GMM, WIDE), (MODEL_STATS, stats()):
        assert form.encode(reread(form, value, False)) == form.encode(value)
        assert form.encode(reread(form, value), False) == form.encode(value, False)


def test_an_unusual_record_among_usual_ones():
    before, token, after = GMM.encode(WIDE).rpartition(b"<DiagGMM> ")
    mixed = GMM.decode(Reader(None, before + token.replace(b">", b"Begin>") + after))
    assert GMM.encode(mixed) == GMM.encode(WIDE)


def test_a_model_that_was_read_serves_without_being_widened():
    gmm, frames = reread(GMM, WIDE), RNG.normal(size=(20, 3))
    scores, checksum = gmm.scores(frames).matrix(), _checksum_of(GmmModel(toy_transitions(), gmm))
    copied = pickle.loads(pickle.dumps(reread(GMM, gmm)))
    assert gmm._stored
    assert np.array_equal(scores, replace(gmm).scores(frames).matrix())
    arrays = b"".join(a.tobytes() for a in (gmm.weights, gmm.means, gmm.variances))
    assert checksum == zlib.crc32(arrays) >> 1  # as in the stamps that are already stored
    assert copied.means.dtype == np.float64
    np.testing.assert_allclose(copied.means, WIDE.means, 1e-6)
    assert not hasattr(gmm, "other")


def test_what_was_read_is_an_ordinary_dataclass():
    for read in lambda: reread(GMM, WIDE), lambda: reread(MODEL_STATS, stats()).gaussians:
        for way in vars, asdict, lambda x: vars(copy(x)), lambda x: vars(deepcopy(x)):
            value = read()
            assert list(way(value)) == [field.name for field in fields(value)]


def test_changes_in_place_are_written():
    gmm, sums = reread(GMM, WIDE), reread(MODEL_STATS, stats())
    gmm.means[5], sums.gaussians.sum_sq[5] = 7, 9
    np.testing.assert_allclose(reread(GMM, gmm).means[5], 7, 1e-6)
    assert reread(MODEL_STATS, sums).gaussians.sum_sq[5].tolist() == [9] * 3


def test_sums_are_in_double_precision():
    a, b = (reread(MODEL_STATS, stats()).gaussians for _ in range(2))
    assert np.array_equal((a + b).sum, a.sum + b.sum)


@pytest.mark.parametrize("value", [0, -1, np.inf, np.nan])
def test_a_bad_precision_is_named(value):
    data = GMM.encode(WIDE)
    end = -len(b"</DiagGMM> ")
    with pytest.raises(InputError, match="pdf 129 has a parameter"):
        GMM.decode(Reader(None, data[: end - 4] + np.float32(value).tobytes() + data[end:]))


def test_updating_in_place_writes_the_same_model():
    gmm, (num, den) = reread(GMM, WIDE), (reread(MODEL_STATS, stats()).gaussians for _ in range(2))
    found = _update(gmm, num, den, None, 2, 0, 10, "mvw", 1, gmm._stored)
    expected = ebw_update(replace(reread(GMM, WIDE)), replace(num), replace(den))
    assert GMM.encode(found.gmm) == GMM.encode(expected.gmm)
