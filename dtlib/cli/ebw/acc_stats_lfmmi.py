"""Accumulate lattice-free MMI statistics over a small graph."""

from typing import Any

from dtlib.cli.ebw._options import accumulation_options, write_statistics
from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.tool import tool
from dtlib.criteria.table import Choice
from dtlib.pipeline.tally import Tally


@tool
@criterion_options("lfmmi")
@accumulation_options(lattices=False)
def main(criterion: Choice, **given: Any) -> Tally:
    """Accumulate MMI statistics by exact forward-backward over a denominator graph.

    \b
    Example:
      acc-stats-lfmmi --graph=exp/tri/graph/HCLG.fst --lang=data/lang --text=data/train/text \\
        exp/tri_ali/final.mdl data/train exp/tri_ali num.acc den.acc
    """
    return write_statistics(criterion, **given)
