"""Measure how many arcs of a lattice cross a frame."""

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import arguments, log, show, tool
from dtlib.lattice.oracle import depth
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.lattices import mean_depth, sizes


@tool
@share_options
@arguments("LATTICES")
def main(lattices: str, share: Share) -> None:
    """Print each lattice's key and its depth, the mean number of arcs that cross a frame.

    \b
    Example:
      depth-lattice --summary=depth.json exp/tri_denlats
    """
    tally = share.tally(lattices)
    for key, lattice in share.lattices(lattices, tally):
        with tally.attempt(key, lattices):
            tally.use(key, arcs=lattice.num_arcs, **sizes(lattice))
            show(f"{key} {depth(lattice):.6g}")
    tally.finish(depth=mean_depth(tally))
    log(f"depth {mean_depth(tally):.2f} arcs a frame")
