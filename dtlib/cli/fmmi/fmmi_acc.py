"""Accumulate the gradient of any criterion by an fMMI transform."""

from typing import Any

import click

from dtlib.cli.kit.criteria import check_lattices, criterion_options
from dtlib.cli.kit.inputs import corpus_options, options_before_fmpe
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import arguments, binary_option, option, tool
from dtlib.criteria.table import TABLE, Choice, named
from dtlib.errors import InputError
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.fmmi import accumulate_fmmi
from dtlib.pipeline.tally import Tally


@tool
@option("--model-derivative", None, "Add the indirect differential.", metavar="STATS")
@option(
    "--occupancies",
    None,
    "Use these instead of a criterion: this job's --write-occupancies, from the same model.",
    metavar="RSPEC",
)
@criterion_options("mmi", *TABLE)
@binary_option
@reference_options
@options_before_fmpe
@corpus_options
@arguments("MODEL")
@click.argument("transform", metavar="FMPE")  # `fmpe` is a field of the corpus
@arguments("FEATS", "LATTICES", "ALIGNMENTS", "STATS")
def main(
    model: str,
    transform: str,
    corpus: Corpus,
    stats: str,
    criterion: Choice,
    occupancies: str | None,
    **options: Any,
) -> Tally:
    """Accumulate statistics for fmmi-update. FEATS are the features before the transform.

    LATTICES is not read with --occupancies, nor for fd and lfmmi; write `none`.

    \b
    Example:
      fmmi-acc --boost=0.1 --lang=data/lang --model-derivative=derivative.acc 1.mdl 1.fmpe \\
        data/train exp/tri_denlats exp/tri_ali fmmi.acc
    """
    if not occupancies:
        check_lattices(criterion, corpus.lattices)
        return accumulate_fmmi(model, transform, corpus, criterion, out=stats, **options)[1]
    if criterion != named("mmi"):
        raise InputError("--occupancies takes the place of the criterion and its options")
    return accumulate_fmmi(model, transform, corpus, occupancies=occupancies, out=stats, **options)[
        1
    ]
