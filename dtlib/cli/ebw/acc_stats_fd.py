"""Accumulate frame-discriminative MMI statistics, with no lattices."""

from typing import Any

from dtlib.cli.ebw._options import accumulation_options, write_statistics
from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.tool import tool
from dtlib.criteria.table import Choice
from dtlib.pipeline.tally import Tally


@tool
@criterion_options("fd")
@accumulation_options(lattices=False)
def main(criterion: Choice, **given: Any) -> Tally:
    """Accumulate statistics that set each frame's pdf against all the others.

    \b
    Example:
      acc-stats-fd --priors=exp/tri_ali/final.occs exp/tri_ali/final.mdl \\
        data/train exp/tri_ali num.acc den.acc
    """
    return write_statistics(criterion, **given)
