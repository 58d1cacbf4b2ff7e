"""One lattice from those of several systems, which must number their words alike."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from dtlib.errors import InputError
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.determinise import union
from dtlib.lattice.paths import forward_backward
from dtlib.types import Floats

__all__ = ["mixture"]


def mixture(
    systems: Sequence[tuple[Lattice, Floats]], weights: Sequence[float] | None = None
) -> Lattice:
    """All the paths of these (lattice, scores), with each system's share of the probability.

    The graph costs are the whole score, so that no acoustic scale can upset the balance. The best
    path is merely that of the surest system: the gain comes from `confusion_network`. Systems with
    other frame rates are stretched to the first's number of frames.
    """
    shares = np.ones(len(systems)) if weights is None else np.array(weights, np.float64)
    if (
        not systems
        or len(shares) != len(systems)
        or not (0 < shares.min() <= shares.max() < np.inf)
    ):
        raise InputError(f"expected a positive weight for each of the {len(systems)} systems")
    parts = []
    for (lattice, scores), share in zip(systems, shares / shares.sum(), strict=True):
        total, _ = forward_backward(lattice, scores)
        costs = (total - np.log(share)) * (lattice.source == 0) - scores
        part = lattice.with_costs(graph=costs, acoustic=np.zeros(len(costs)))
        parts.append(_stretched(part, systems[0][0].num_frames))
    return reduce(union, parts)


def _stretched(lattice: Lattice, frames: int) -> Lattice:
    if lattice.num_frames == frames or min(lattice.num_frames, frames) <= 0:
        return lattice
    state_frames = np.rint(lattice.state_frames * (frames / lattice.num_frames)).astype(np.int32)
    lengths = state_frames[lattice.target] - state_frames[lattice.source]
    offsets = np.append(0, np.cumsum(lengths)).astype(np.int32)
    arc = np.repeat(np.arange(lattice.num_arcs), lengths)
    within = (np.arange(len(arc)) - offsets[arc]) * np.diff(lattice.offsets)[arc] // lengths[arc]
    ids = lattice.transition_ids[lattice.offsets[arc] + within]
    return replace(lattice, offsets=offsets, transition_ids=ids, state_frames=state_frames)
