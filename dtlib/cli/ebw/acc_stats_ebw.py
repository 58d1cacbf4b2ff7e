"""Accumulate the statistics of any criterion in one pass."""

from typing import Any

from dtlib.cli.ebw._options import accumulation_options, write_statistics
from dtlib.cli.kit.criteria import check_lattices, criterion_options
from dtlib.cli.kit.tool import tool
from dtlib.criteria.table import TABLE, Choice
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally


@tool
@criterion_options("mmi", *TABLE)
@accumulation_options(lattices=True)
def main(criterion: Choice, corpus: Corpus, **given: Any) -> Tally:
    """Accumulate numerator and denominator statistics for ebw-update.

    FEATS is an rspecifier or a data directory. LATTICES and ALIGNMENTS are rspecifiers, or
    directories of lat.*.gz and ali.*.gz. They are joined by key, in any order. For a criterion
    that needs no lattices, LATTICES is "none".

    \b
    Example:
      acc-stats-ebw --criterion=smbr --lang=data/lang exp/tri_ali/final.mdl \\
        data/train exp/tri_denlats exp/tri_ali num.acc den.acc
    """
    check_lattices(criterion, corpus.lattices)
    return write_statistics(criterion, corpus=corpus, **given)
