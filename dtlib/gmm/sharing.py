"""Letting related Gaussians learn from each other's discriminative statistics.

On a few hours of speech a Gaussian sees only tens of disputed frames. Those of its pdf, and those
of the same state of its phone in other contexts, are mostly confused in the same way.
"""

from dataclasses import replace

import numpy as np

from dtlib.gmm.model import Gmm, GmmModel
from dtlib.gmm.stats import GmmStats
from dtlib.hmm.transitions import TransitionModel
from dtlib.types import Floats, Ints

__all__: list[str] = []


def families(transitions: TransitionModel, num_pdfs: int) -> Ints:
    """For each pdf, the lowest one that a chain of common (phone, HMM state) pairs joins it to.

    So a phone's variants for each place in a word are one family, if the tree shares their pdfs.
    """
    pair = np.unique(transitions.states[:, :2], axis=0, return_inverse=True)[1].ravel()
    pdf, family = transitions.states[:, 2], np.arange(num_pdfs, dtype=np.int32)
    while True:
        lowest, before = np.full(len(pair), num_pdfs, np.int32), family.copy()
        np.minimum.at(lowest, pair, family[pdf])
        np.minimum.at(family, pdf, lowest[pair])
        if np.array_equal(family, before):
            return family


def shared_steps(model: GmmModel, num: GmmStats, den: GmmStats, tau: float) -> Floats:
    """(pdfs, dim): the step of a pdf's means if they moved together, plus that of its family's.

    Each is the gradient, over the precision of all the frames in dispute and of `tau` more.
    """
    gmm, precisions = model.gmm, 1 / model.gmm.variances
    gradient = (num.sum - den.sum - (num.count - den.count)[:, None] * gmm.means) * precisions
    disputed = (num.count + den.count)[:, None] * precisions
    parts = gradient, disputed, gmm.weights[:, None] * precisions
    by_pdf = np.stack([gmm.sum_by_pdf(part) for part in parts], axis=1)
    family, by_family = families(model.transitions, gmm.num_pdfs), np.zeros_like(by_pdf)
    np.add.at(by_family, family, by_pdf)

    def step(sums: Floats, members: Floats | float) -> Floats:
        pull, weight, precision = sums.transpose(1, 0, 2)
        return np.asarray(pull / np.maximum(weight + tau * precision / members, 1e-20))

    sizes = np.bincount(family)[family, None].astype(np.float64)
    return np.asarray(np.add(step(by_pdf, 1), step(by_family[family], sizes)))


def moved(gmm: Gmm, steps: Floats) -> Gmm:
    return replace(gmm, means=gmm.means + steps[gmm.pdf_of_gaussian])
