"""Accumulate MCE statistics in one pass."""

from dtlib.cli._accumulate import Accumulation, accumulation_options
from dtlib.cli._criteria import CriterionOptions, criterion_options
from dtlib.cli._tool import tool


@tool
@criterion_options("mce")
@accumulation_options(lattices=True)
def main(options: CriterionOptions, accumulation: Accumulation) -> None:
    """Accumulate statistics of minimum classification error, with the arguments of acc-stats-mmi.

    \b
    Example:
      acc-stats-mce --slope=0.5 --lang=data/lang --text=data/train/text exp/tri_ali/final.mdl \\
        data/train exp/tri_denlats exp/tri_ali num.acc den.acc
    """
    accumulation.run(options)
