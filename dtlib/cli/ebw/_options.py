"""acc-stats-ebw and its presets differ only in the criteria that they offer."""

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.options import threads_option
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import Decorator, arguments, binary_option, option, stack
from dtlib.criteria.table import Choice
from dtlib.pipeline.accumulation import accumulate
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally


def accumulation_options(*, lattices: bool) -> Decorator:
    inputs = ["LATTICES", "ALIGNMENTS"] if lattices else ["ALIGNMENTS"]
    return stack(
        option("--ml-stats", None, "Also write ML statistics, for I-smoothing.", metavar="STATS"),
        option(
            "--write-occupancies",
            None,
            "Also write numerator minus denominator, for fmmi-acc.",
            metavar="WSPEC",
        ),
        threads_option,
        binary_option,
        reference_options,
        feature_options,
        corpus_options,
        arguments("MODEL", "FEATS", *inputs, "NUM-STATS", "DEN-STATS"),
    )


def write_statistics(
    criterion: Choice,
    *,
    model: str,
    corpus: Corpus,
    num_stats: str,
    den_stats: str,
    ml_stats: str | None,
    write_occupancies: str | None,
    num_threads: int,
    binary: bool,
) -> Tally:
    """What a tool with those options does."""
    stats = accumulate(
        model,
        corpus,
        criterion,
        threads=num_threads,
        ml=bool(ml_stats),
        occupancies_out=write_occupancies,
    )
    stats.write(num=num_stats, den=den_stats, ml=ml_stats or None, binary=binary)
    return stats.tally
