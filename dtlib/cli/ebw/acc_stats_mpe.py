"""Accumulate MPE, MWE, MPFE or sMBR statistics in one pass."""

from typing import Any

from dtlib.cli.ebw._options import accumulation_options, write_statistics
from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.tool import tool
from dtlib.criteria.table import Choice
from dtlib.pipeline.tally import Tally


@tool
@criterion_options("mpe", "mwe", "mpfe", "smbr")
@accumulation_options(lattices=True)
def main(criterion: Choice, **given: Any) -> Tally:
    """Accumulate the statistics of an expected accuracy, with the arguments of acc-stats-mmi.

    \b
    Example:
      acc-stats-mpe --criterion=smbr --lang=data/lang --ml-stats=ml.acc exp/tri_ali/final.mdl \\
        data/train exp/tri_denlats exp/tri_ali num.acc den.acc
    """
    return write_statistics(criterion, **given)
