"""Steps that related Gaussians share, against Newton's method on one shift of all their means."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dtlib.gmm.model import GmmModel
from dtlib.gmm.sharing import families, shared_steps
from dtlib.gmm.stats import GmmStats
from dtlib.hmm.transitions import TransitionModel

from support import numerical_gradient, random_gmm, toy_transitions

# (phone, HMM state, pdf). Phone 2 joins pdfs 1 and 4, and phone 1 joins 1 and 2.
STATES = [(1, 0, 1), (1, 0, 2), (1, 1, 0), (2, 0, 1), (2, 0, 4), (2, 1, 3), (3, 0, 4), (3, 1, 5)]
TRANSITIONS = TransitionModel(
    toy_transitions().topology, np.array([(*s, s[2]) for s in STATES], np.int32)
)
FAMILIES = np.array([0, 1, 1, 3, 1, 5])


def test_a_family_follows_a_chain_of_phones_and_an_unused_pdf_is_alone():
    assert families(TRANSITIONS, 7).tolist() == [*FAMILIES, 6]


def problem(rng):
    gmm = random_gmm(rng, dim=2)
    frames = rng.normal(size=(2, gmm.num_gaussians, 2))  # one for each side and Gaussian
    counts = rng.uniform(0.1, 5, (2, gmm.num_gaussians, 1))
    stats = [GmmStats(c[:, 0], c * x, c * x * x) for c, x in zip(counts, frames, strict=True)]
    return gmm, frames, counts, stats


@given(st.integers(0, 10**6))
def test_each_step_is_the_gradient_of_a_common_shift_over_both_sides_curvature(seed):
    gmm, frames, counts, stats = problem(np.random.default_rng(seed))

    def newton(members):
        def sides(shift):
            distances = (frames - gmm.means - shift) ** 2 / gmm.variances
            return -0.5 * (counts * distances)[:, members].sum(axis=(1, 2))

        gradient = numerical_gradient(lambda shift: sides(shift) @ [1, -1], np.zeros(2))
        bends = [(2 * sides(0) - sides(unit) - sides(-unit)).sum() for unit in np.eye(2)]
        return gradient / bends

    pdf = gmm.pdf_of_gaussian
    expected = [newton(pdf == n) + newton(FAMILIES[pdf] == FAMILIES[n]) for n in range(6)]
    found = shared_steps(GmmModel(TRANSITIONS, gmm), *stats, 0)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@given(st.integers(0, 10**6), st.floats(0.01, 100))
def test_smoothed_steps_are_in_the_units_of_the_features(seed, unit):
    gmm, _, _, stats = problem(np.random.default_rng(seed))
    other = replace(gmm, means=unit * gmm.means, variances=unit**2 * gmm.variances)
    scaled = [GmmStats(s.count, unit * s.sum, unit**2 * s.sum_sq) for s in stats]
    steps = shared_steps(GmmModel(TRANSITIONS, gmm), *stats, 20)
    np.testing.assert_allclose(
        shared_steps(GmmModel(TRANSITIONS, other), *scaled, 20), unit * steps
    )
    assert abs(steps[0]).sum() < abs(shared_steps(GmmModel(TRANSITIONS, gmm), *stats, 0)[0]).sum()


def test_without_statistics_nothing_moves(rng):
    gmm = random_gmm(rng)
    assert not shared_steps(GmmModel(TRANSITIONS, gmm), *[GmmStats.zeros(gmm)] * 2, 0).any()
