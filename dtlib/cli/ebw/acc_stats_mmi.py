"""Accumulate MMI or boosted MMI statistics in one pass."""

from typing import Any

from dtlib.cli.ebw._options import accumulation_options, write_statistics
from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.tool import tool
from dtlib.criteria.table import Choice
from dtlib.pipeline.tally import Tally


@tool
@criterion_options("mmi")
@accumulation_options(lattices=True)
def main(criterion: Choice, **given: Any) -> Tally:
    """Rescore the lattices with MODEL and accumulate MMI statistics for ebw-update.

    FEATS is an rspecifier or a data directory. LATTICES and ALIGNMENTS are rspecifiers, or
    directories of lat.*.gz and ali.*.gz. They are joined by key, in any order.

    \b
    Example:
      acc-stats-mmi --boost=0.1 --silence-phones=1:2:3:4:5 exp/tri_ali/final.mdl \\
        data/train exp/tri_denlats exp/tri_ali num.acc den.acc
    """
    return write_statistics(criterion, **given)
