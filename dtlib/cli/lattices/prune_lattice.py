"""Drop the arcs of each lattice that are far from its best path."""

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import NOT_NEGATIVE, arguments, log, option, tool
from dtlib.cli.lattices._options import scale_options
from dtlib.io.lattices import LATTICE
from dtlib.io.tables import TableWriter
from dtlib.lattice.pruning import prune
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.lattices import Scales


@tool
@option("--beam", 4.0, "Keep the paths that score within this of the best.", NOT_NEGATIVE)
@scale_options
@share_options
@arguments("LATTICES", "LATTICES-OUT")
def main(lattices: str, lattices_out: str, beam: float, scales: Scales, share: Share) -> None:
    """Keep the arcs that lie on a path within the beam. Costs are written unscaled.

    \b
    Example:
      prune-lattice --beam=4 --acoustic-scale=0.1 exp/tri/decode ark:pruned.gz
    """
    tally = share.tally(lattices)
    with TableWriter(lattices_out, LATTICE) as writer:
        for key, lattice in share.lattices(lattices, tally):
            with tally.attempt(key, lattices):
                pruned = prune(lattice, scales.scores(lattice), beam)
                writer.write(key, pruned)
                tally.use(key, arcs=lattice.num_arcs, arcs_kept=pruned.num_arcs)
        tally.finish()
    log(f"kept {tally.totals.get('arcs_kept', 0)} of {tally.totals.get('arcs', 0)} arcs")
