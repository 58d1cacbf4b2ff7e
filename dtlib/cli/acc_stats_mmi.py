"""Accumulate MMI or boosted MMI statistics in one pass."""

from dtlib.cli._accumulate import Accumulation, accumulation_options
from dtlib.cli._criteria import CriterionOptions, criterion_options
from dtlib.cli._tool import tool


@tool
@criterion_options("mmi")
@accumulation_options(lattices=True)
def main(options: CriterionOptions, accumulation: Accumulation) -> None:
    """Rescore the lattices with MODEL and accumulate MMI statistics for ebw-update.

    FEATS is an rspecifier or a data directory. LATTICES and ALIGNMENTS are rspecifiers, or
    directories of lat.*.gz and ali.*.gz. They are joined by key, in any order.

    \b
    Example:
      acc-stats-mmi --boost=0.1 --silence-phones=1:2:3:4:5 exp/tri_ali/final.mdl \\
        data/train exp/tri_denlats exp/tri_ali num.acc den.acc
    """
    accumulation.run(options)
