"""Frame-discriminative MMI (Kapadia, 1998), which needs no lattice, lexicon or language model."""

from typing import Any

import numpy as np

from dtlib.criteria.base import Example, Outcome, Resources
from dtlib.criteria.mmi import against_alignment
from dtlib.errors import InputError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.native import _kernels
from dtlib.posteriors import Posteriors
from dtlib.types import Floats

__all__ = ["FrameMmi"]


class FrameMmi:
    """The sum over frames of the log posterior of the reference's pdf among all pdfs.

    `counts` gives the pdfs' priors, which are otherwise equal. Posteriors below `min_posterior`
    are dropped from the occupancies. One transition-id stands for all those of its pdf.
    """

    def __init__(
        self,
        transitions: TransitionModel,
        counts: Floats | None = None,
        *,
        acoustic_scale: float = 1.0,
        min_posterior: float = 1e-4,
        cancel: bool = True,
    ) -> None:
        self.acoustic_scale = acoustic_scale
        self._min_posterior, self._cancel = min_posterior, cancel
        self._pdf = transitions.pdf
        self._id_of_pdf = np.zeros(transitions.num_pdfs, np.int32)
        self._id_of_pdf[transitions.pdf[1:]] = np.arange(1, transitions.num_ids + 1)
        counts = np.ones(transitions.num_pdfs) if counts is None else counts
        if counts.shape != self._id_of_pdf.shape or not 0 < counts.sum() < np.inf:
            raise InputError(
                f"expected positive counts of {transitions.num_pdfs} pdfs but found {counts.size}"
            )
        priors = np.maximum(counts / counts.sum(), 1e-8)
        self._log_priors = np.where(self._id_of_pdf > 0, np.log(priors), -np.inf)

    def __call__(self, example: Example, /) -> Outcome:
        scores = example.frame_scores().matrix()[:, : len(self._log_priors)]
        totals, frames, pdfs, weights = _kernels.frame_posteriors(
            np.ascontiguousarray(scores), self._log_priors, self.acoustic_scale, self._min_posterior
        )
        meant = self._pdf[example.alignment]
        own = self.acoustic_scale * scores[np.arange(len(meant)), meant] + self._log_priors[meant]
        den = Posteriors(len(meant), frames, self._id_of_pdf[pdfs], weights)
        occupancies = against_alignment(self._id_of_pdf[meant], den, cancel=self._cancel)
        return Outcome(float((own - totals).sum()), *occupancies)


def _build(
    resources: Resources, acoustic_scale: float, *, priors: str | None, **more: Any
) -> FrameMmi:
    counts = None if priors is None else resources.vector(priors)
    with blame(priors):
        return FrameMmi(resources.transitions, counts, acoustic_scale=acoustic_scale, **more)
