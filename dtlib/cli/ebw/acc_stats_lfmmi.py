"""Accumulate lattice-free MMI statistics over a small graph."""

from dtlib.cli.ebw._options import accumulation_options
from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.tool import tool
from dtlib.criteria.table import Choice
from dtlib.pipeline.accumulation import Accumulation


@tool
@criterion_options("lfmmi")
@accumulation_options(lattices=False)
def main(criterion: Choice, accumulation: Accumulation) -> None:
    """Accumulate MMI statistics by exact forward-backward over a denominator graph.

    \b
    Example:
      acc-stats-lfmmi --graph=exp/tri/graph/HCLG.fst --lang=data/lang --text=data/train/text \\
        exp/tri_ali/final.mdl data/train exp/tri_ali num.acc den.acc
    """
    accumulation.run(criterion)
