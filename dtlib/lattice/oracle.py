"""How good a lattice is: how close it comes to the reference, and how much it holds."""

from numpy.typing import ArrayLike

from dtlib.lattice.arrays import Lattice
from dtlib.native import _kernels
from dtlib.types import Floats, Ints

__all__ = ["depth", "oracle_path"]


def oracle_path(lattice: Lattice, scores: Floats, reference: ArrayLike) -> tuple[int, Ints]:
    """The fewest word errors of any path, and the arcs of the best-scoring path with so few."""
    return _kernels.oracle_path(lattice._native, scores, reference)


def depth(lattice: Lattice) -> float:
    """The mean number of arcs that cross a frame; 0 if the lattice has no definite frames."""
    return len(lattice.transition_ids) / lattice.num_frames if lattice.num_frames > 0 else 0.0
