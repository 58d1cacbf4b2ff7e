"""The best few word sequences of a lattice."""

from dtlib.lattice.arrays import Lattice
from dtlib.native import _kernels
from dtlib.types import Floats, Ints

__all__ = ["n_best"]


def n_best(lattice: Lattice, scores: Floats, n: int) -> list[Ints]:
    """The arcs of the best path of each of the `n` best distinct word sequences, best first."""
    return _kernels.n_best(lattice._native, scores, n)
