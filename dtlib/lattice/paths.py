"""Sums and maxima over a lattice's paths. A path's score is the sum of its arcs' scores."""

from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.native import _kernels
from dtlib.scores import FrameScores
from dtlib.types import Floats, Ints

__all__ = ["best_path", "best_path_spelling", "forward_backward", "path_means", "rescore"]


def forward_backward(lattice: Lattice, scores: Floats) -> tuple[float, Floats]:
    """The log of the sum of exp(score) over all paths, and each arc's posterior."""
    return _kernels.forward_backward(lattice._shape, scores)


def path_means(lattice: Lattice, posteriors: Floats, values: Floats) -> tuple[float, Floats]:
    """The expected sum of arc `values` over all paths, and over those through each arc."""
    return _kernels.path_means(lattice._shape, posteriors, values)


def best_path(lattice: Lattice, scores: Floats) -> Ints:
    """The arcs of the path with the highest score."""
    return _kernels.best_path(lattice._shape, scores)


def best_path_spelling(
    lattice: Lattice, scores: Floats, symbols: Ints, symbol_of_id: Ints | None = None
) -> Ints | None:
    """The best path with the words `symbols`, if there is one.

    With `symbol_of_id`, a path spells the nonzero symbols of its transition-ids instead.
    """
    table = () if symbol_of_id is None else symbol_of_id
    return _kernels.best_path_spelling(lattice._shape, scores, symbols, table)


def rescore(lattice: Lattice, transitions: TransitionModel, scores: FrameScores) -> Lattice:
    """The lattice with the acoustic costs of `scores`."""
    cells = lattice.cells
    transitions.check_ids(cells.transition_ids)
    values = scores.at(cells.frames, transitions.pdf.take(cells.transition_ids))
    return lattice.with_costs(acoustic=-cells.sum_over_arcs(values))
