"""Forward-backward on lattices: posteriors, or a criterion's occupancies."""

from dataclasses import replace

from dtlib.cli.kit.criteria import DENOMINATOR, ON_LATTICES, criterion_options
from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.options import loglikes_option
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.criteria.table import Choice
from dtlib.errors import InputError
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.occupancies import write_occupancies, write_posteriors
from dtlib.pipeline.tally import Tally


@tool
@criterion_options(DENOMINATOR, *ON_LATTICES)
@option("--model", None, "The acoustic model.", metavar="MDL")
@option("--feats", None, "First rescore the lattices on these features.", metavar="RSPEC")
@option("--ali", None, "The reference alignments.", metavar="RSPEC")
@loglikes_option
@reference_options
@feature_options
@corpus_options
@arguments("LATTICES", "POSTERIORS")
def main(
    corpus: Corpus, posteriors: str, criterion: Choice, model: str | None, ali: str | None
) -> Tally:
    """Write the posteriors of the transition-ids on each frame of each lattice.

    With a criterion other than den, write its numerator minus its denominator. That, and boosting,
    need --model and --ali.

    \b
    Example:
      lattice-fb --acoustic-scale=0.1 'ark:gunzip -c lat.1.gz|' ark,t:-
      lattice-fb --criterion=mmi --model=final.mdl --ali=ark:ali.1.gz ark:lat.1.gz ark:mmi.post
    """
    only_denominator = criterion.name == DENOMINATOR
    if only_denominator and not criterion.options["boost"]:
        scale = criterion.acoustic_scale
        return write_posteriors(corpus, posteriors, model=model, acoustic_scale=scale)
    if model is None or ali is None:
        raise InputError("boosting, and any criterion but den, need --model and --ali")
    if only_denominator:
        criterion = criterion._replace(options={**criterion.options, "cancel": False})
    corpus = replace(corpus, alignments=ali)
    return write_occupancies(
        model, corpus, criterion, posteriors, only_denominator=only_denominator
    )
