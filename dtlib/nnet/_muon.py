"""Muon (Jordan et al., 2024): momentum, with every singular value of a matrix's step made equal.

PyTorch's own works in bfloat16, which a Zen 3 multiplies eight times more slowly than float32.
"""

import math

import torch
from torch import Tensor

__all__ = ["muon_step"]

_SIZE = 0.2  # the root mean square of a step at rate 1; Adam's is about that, so rates carry over
_FLOOR = 1e-5  # directions with less than this share of the largest one's energy are mostly noise


def _orthogonalised(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    gram = matrix @ matrix.T
    total = gram.trace()
    if not 0 < total < torch.inf:  # the caller notices divergence by the loss
        return torch.zeros_like(matrix)
    energies, axes = torch.linalg.eigh(gram / total)
    scales = ((energies.clamp(min=0) + _FLOOR * energies[-1]) * total).rsqrt()
    whitening: Tensor = (axes * scales) @ axes.T
    return whitening @ matrix


def muon_step(gradient: Tensor, memory: Tensor, momentum: float) -> Tensor:
    """What to subtract from the weights at rate 1. It updates `memory`, the mean gradient."""
    memory.lerp_(gradient, 1 - momentum)
    return _SIZE * math.sqrt(max(gradient.shape)) * _orthogonalised(gradient.lerp(memory, momentum))
