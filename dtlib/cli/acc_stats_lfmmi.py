"""Accumulate lattice-free MMI statistics over a small graph."""

from dtlib.cli._accumulate import Accumulation, accumulation_options
from dtlib.cli._criteria import CriterionOptions, criterion_options
from dtlib.cli._tool import tool


@tool
@criterion_options("lfmmi")
@accumulation_options(lattices=False)
def main(options: CriterionOptions, accumulation: Accumulation) -> None:
    """Accumulate MMI statistics by exact forward-backward over a denominator graph.

    \b
    Example:
      acc-stats-lfmmi --graph=exp/tri/graph/HCLG.fst --lang=data/lang --text=data/train/text \\
        exp/tri_ali/final.mdl data/train exp/tri_ali num.acc den.acc
    """
    accumulation.run(options)
