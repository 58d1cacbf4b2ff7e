"""Accumulate the statistics of anti-models, under any criterion."""

from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import arguments, binary_option, option, tool
from dtlib.criteria.table import TABLE, Choice
from dtlib.errors import InputError
from dtlib.pipeline.anti_models import accumulate_anti
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally


@tool
@criterion_options("fd", *TABLE)
@option("--lattices", None, "The lattices, for a criterion that needs them.", metavar="LATTICES")
@option("--confusions", "ml", "The score that the criterion sees.", ["ml", "combined"])
@binary_option
@reference_options
@feature_options
@corpus_options
@arguments("MODEL", "FEATS", "ALIGNMENTS", "NUM-STATS", "ANTI-STATS")
def main(
    model: str,
    corpus: Corpus,
    num_stats: str,
    anti_stats: str,
    criterion: Choice,
    confusions: str,
    binary: bool,
) -> Tally:
    """Sum each pdf's own frames into NUM-STATS, and those that it wrongly attracts into ANTI-STATS.

    Both are divided among the Gaussians of the anti-model or, if MODEL has none yet, its own.

    \b
    Example:
      acc-stats-anti --priors=exp/tri_ali/final.occs 0.mdl data/train exp/tri_ali num.acc anti.acc
      acc-stats-anti --criterion=mmi --boost=0.1 --lattices=exp/tri_denlats \\
        0.mdl data/train exp/tri_ali num.acc anti.acc
    """
    if (needed := criterion.entry.needs_lattices) == (corpus.lattices in (None, "none")):
        raise InputError(
            f"--criterion={criterion.name} {'needs' if needed else 'takes no'} --lattices"
        )
    stats = accumulate_anti(model, corpus, criterion, confusions=confusions)
    stats.write(num=num_stats, den=anti_stats, binary=binary)
    return stats.tally
