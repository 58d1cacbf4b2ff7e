"""Turn any model's log-likelihoods and lattices into a criterion's gradient matrices."""

from dataclasses import replace

import click

from dtlib.cli.kit.criteria import check_lattices, criterion_options
from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import arguments, tool
from dtlib.criteria.table import TABLE, Choice
from dtlib.errors import InputError
from dtlib.io.log_probs import is_numpy_source
from dtlib.io.specifiers import is_specifier
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.occupancies import write_gradients
from dtlib.pipeline.tally import Tally


@tool
@criterion_options("mmi", *TABLE)
@reference_options
@corpus_options
@arguments("MODEL")
@click.argument("table", metavar="LOGLIKES")
@arguments("LATTICES", "ALIGNMENTS", "GRADIENTS")
def main(model: str, table: str, corpus: Corpus, gradients: str, criterion: Choice) -> Tally:
    """Write the derivative of the objective by each log-likelihood, as (frames, pdfs) matrices.

    It is the acoustic scale times numerator minus denominator occupancy, and points uphill: negate
    it for a loss. MODEL gives only its transitions. For a criterion that needs no lattices,
    LATTICES is "none".

    \b
    Example:
      compute-gradients --criterion=smbr --lang=data/lang exp/tri/final.mdl ark:loglikes.ark \\
        exp/nnet_denlats exp/nnet_ali ark:gradients.ark
    """
    if not (is_specifier(table) or is_numpy_source(table)):
        raise InputError(f"{table}: expected a table of log-likelihoods, such as 'ark:FILE'")
    check_lattices(criterion, corpus.lattices)
    return write_gradients(model, replace(corpus, feats=table, loglikes=True), criterion, gradients)
