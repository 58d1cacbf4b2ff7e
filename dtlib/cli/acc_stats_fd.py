"""Accumulate frame-discriminative MMI statistics, with no lattices."""

from dtlib.cli._accumulate import Accumulation, accumulation_options
from dtlib.cli._criteria import CriterionOptions, criterion_options
from dtlib.cli._tool import tool


@tool
@criterion_options("fd")
@accumulation_options(lattices=False)
def main(options: CriterionOptions, accumulation: Accumulation) -> None:
    """Accumulate statistics that set each frame's pdf against all the others.

    \b
    Example:
      acc-stats-fd --priors=exp/tri_ali/final.occs exp/tri_ali/final.mdl \\
        data/train exp/tri_ali num.acc den.acc
    """
    accumulation.run(options)
