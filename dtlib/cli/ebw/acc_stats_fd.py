"""Accumulate frame-discriminative MMI statistics, with no lattices."""

from dtlib.cli.ebw._options import accumulation_options
from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.tool import tool
from dtlib.criteria.table import Choice
from dtlib.pipeline.accumulation import Accumulation


@tool
@criterion_options("fd")
@accumulation_options(lattices=False)
def main(criterion: Choice, accumulation: Accumulation) -> None:
    """Accumulate statistics that set each frame's pdf against all the others.

    \b
    Example:
      acc-stats-fd --priors=exp/tri_ali/final.occs exp/tri_ali/final.mdl \\
        data/train exp/tri_ali num.acc den.acc
    """
    accumulation.run(criterion)
