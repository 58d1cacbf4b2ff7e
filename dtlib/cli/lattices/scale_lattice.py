"""Scale the costs of lattices, and add a word penalty."""

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import NUMBER, arguments, option, tool
from dtlib.cli.lattices._options import word_penalty_option
from dtlib.io.lattices import LATTICE
from dtlib.io.tables import TableWriter
from dtlib.pipeline.inputs import Share


@tool
@option("--acoustic-scale", 1.0, "Multiply the acoustic costs by this.", NUMBER)
@option("--lm-scale", 1.0, "Multiply the graph costs by this.", NUMBER)
@word_penalty_option
@share_options
@arguments("LATTICES", "LATTICES-OUT")
def main(
    lattices: str,
    lattices_out: str,
    acoustic_scale: float,
    lm_scale: float,
    word_penalty: float,
    share: Share,
) -> None:
    """Scale the two costs of each arc, then add the word penalty to its graph cost.

    \b
    Example:
      scale-lattice --acoustic-scale=0.0667 --word-penalty=0.5 exp/tri/decode ark:scaled.gz
    """
    tally = share.tally(lattices)
    with TableWriter(lattices_out, LATTICE) as writer:
        for key, lattice in share.lattices(lattices, tally):
            graph = lm_scale * lattice.graph_cost + word_penalty * (lattice.word != 0)
            acoustic = acoustic_scale * lattice.acoustic_cost
            writer.write(key, lattice.with_costs(graph=graph, acoustic=acoustic))
            tally.use(key)
        tally.finish()
