"""Divide lattices among the jobs that plan-jobs planned."""

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import arguments, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.planning import deal_lattices
from dtlib.pipeline.tally import Tally


@tool
@corpus_options
@arguments("LATTICES", "PLAN-DIR")
def main(corpus: Corpus, plan_dir: str) -> Tally:
    """Copy each lattice to PLAN-DIR/N/lat.J.piece.gz, if planned job N has it. J is from --job.

    Joined with cat, the pieces in PLAN-DIR/N are all of that job's lattices.

    \b
    Example:
      deal-lattices --job=1/8 exp/tri_denlats exp/tri_mmi/shares
    """
    return deal_lattices(corpus, plan_dir)
