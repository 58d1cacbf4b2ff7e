"""The transform y = x + M h, where h describes x by the posteriors of a UBM's Gaussians."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm.model import Gmm
from dtlib.gmm.ubm import select_gaussians, total_covariance
from dtlib.native import _kernels, simd
from dtlib.types import Features, Floats, Ints

__all__ = ["NO_CONTEXT", "USUAL_CONTEXTS", "Contexts", "Expansion", "Fmpe"]

NO_CONTEXT = "0,1.0"
USUAL_CONTEXTS = (
    "0,1.0:-1,1.0:1,1.0:-2,0.5;-3,0.5:2,0.5;3,0.5:-4,0.5;-5,0.5:4,0.5;5,0.5"
    ":-6,0.333;-7,0.333;-8,0.333:6,0.333;7,0.333;8,0.333"
)


@dataclass(frozen=True, eq=False)
class Contexts:
    """Each context is a weighted sum of nearby frames of h, and has its own block of M."""

    text: str
    blocks: Ints  # (terms,)
    shifts: Ints  # (terms,) in frames
    weights: Floats  # (terms,)

    @classmethod
    def parse(cls, text: str) -> Contexts:
        """Colons part the contexts, and semicolons their terms `shift,weight`."""
        terms = [
            (block, *term.partition(",")[::2])
            for block, context in enumerate(text.split(":"))
            for term in context.split(";")
        ]
        try:
            blocks, shifts = (np.array([int(t[i]) for t in terms], np.int32) for i in (0, 1))
            weights = np.array([float(term[2]) for term in terms])
            if text.split() != [text] or not np.isfinite(weights).all():
                raise ValueError
        except (ValueError, OverflowError):
            raise InputError(f"expected contexts like 0,1:-1,0.5;1,0.5, not {text!r}") from None
        return cls(text, blocks, shifts, weights)

    def __len__(self) -> int:
        return int(self.blocks[-1]) + 1


@dataclass(frozen=True, eq=False)
class Expansion:
    """An utterance's features with their h, of which only the selected blocks exist."""

    features: Features
    gaussians: Ints  # (frames, selected)
    values: Features  # (frames * selected, width)


@dataclass(frozen=True, eq=False)
class Fmpe:
    """A Gaussian's block of h is its posterior times [(x - mean) / deviation, `posterior_scale`].

    Without `offsets` it is the last value alone. M's output is in whitened units, which `colouring`
    turns into those of the features, so that one learning rate suits every dimension.
    """

    ubm: Gmm
    contexts: Contexts
    projection: Features  # (gaussians * width, contexts * dim), M transposed
    colouring: Features  # (dim, dim), lower triangular
    posterior_scale: float = 5.0
    offsets: bool = True
    num_selected: int = 2

    def __post_init__(self) -> None:
        dim, size = self.ubm.dim, self.ubm.num_gaussians
        shape = size * self.width, len(self.contexts) * dim
        if self.projection.shape != shape or self.colouring.shape != (dim, dim):
            raise InputError(
                f"matrices of {self.projection.shape} and {self.colouring.shape} do not suit "
                f"{size} Gaussians of dimension {dim} with {len(self.contexts)} contexts"
            )
        if not all(np.isfinite(x).all() for x in (self.projection, self.colouring)):
            raise InputError("the transform holds NaN or infinite values")
        if not (self.num_selected > 0 and np.isfinite(self.posterior_scale)):
            raise InputError("the transform selects no Gaussian, or its scale is not finite")

    @classmethod
    def identity(
        cls,
        ubm: Gmm,
        contexts: Contexts,
        *,
        posterior_scale: float = 5.0,
        offsets: bool = True,
        num_selected: int = 2,
    ) -> Fmpe:
        """The transform with M = 0."""
        shape = ubm.num_gaussians * (1 + offsets * ubm.dim), len(contexts) * ubm.dim
        colouring = np.linalg.cholesky(total_covariance(ubm)).astype(np.float32)
        zeros = np.zeros(shape, np.float32)
        return cls(ubm, contexts, zeros, colouring, posterior_scale, offsets, num_selected)

    @property
    def width(self) -> int:
        return 1 + self.offsets * self.ubm.dim

    @cached_property
    def _is_identity(self) -> bool:
        return not self.projection.any()

    @cached_property
    def _standardiser(self) -> tuple[Features, Features]:
        return self.ubm.means.astype(np.float32), (self.ubm.variances**-0.5).astype(np.float32)

    @cached_property
    def _projector(self) -> _kernels.Projector:
        terms = self.contexts.blocks, self.contexts.shifts, self.contexts.weights
        return _kernels.Projector(*terms, self.ubm.dim, simd.instructions())

    def expand(self, features: Features) -> Expansion:
        gaussians, posteriors = select_gaussians(self.ubm, features, self.num_selected)
        values = np.full((*gaussians.shape, self.width), self.posterior_scale, np.float32)
        if self.offsets:
            means, scales = self._standardiser
            values[..., :-1] = (features[:, None] - means[gaussians]) * scales[gaussians]
        values *= posteriors[..., None]
        return Expansion(features, gaussians, values.reshape(-1, self.width))

    def apply(self, h: Expansion) -> Features:
        if self._is_identity:
            return h.features
        whitened = self._projector.forward(h.gaussians, h.values, self.projection)
        return h.features + whitened @ self.colouring.T

    def __call__(self, features: Features) -> Features:
        if self._is_identity and features.shape[1] == self.ubm.dim:
            return features
        return self.apply(self.expand(features))

    def add_gradient(self, h: Expansion, by_y: Features, net: Features, gross: Features) -> None:
        """Add the terms of the derivative by M to `net`, and their sizes to `gross`."""
        self._projector.backward(h.gaussians, h.values, by_y @ self.colouring, net, gross)
