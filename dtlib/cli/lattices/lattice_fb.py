"""Forward-backward on lattices: posteriors, or a criterion's occupancies."""

from collections.abc import Iterator
from contextlib import ExitStack

from dtlib.cli.kit.criteria import ON_LATTICES, criterion_options
from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.options import loglikes_option
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.criteria.base import Criterion
from dtlib.criteria.table import Choice
from dtlib.errors import InputError
from dtlib.io.sequences import POSTERIORS
from dtlib.io.tables import TableWriter
from dtlib.lattice.paths import forward_backward
from dtlib.pipeline.acoustics import Acoustics, read_acoustic_model
from dtlib.pipeline.examples import Examples
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.references import References
from dtlib.posteriors import Posteriors


def _plain(
    lattices: str, acoustics: Acoustics | None, acoustic_scale: float, share: Share
) -> Iterator[tuple[str, Posteriors]]:
    tally = share.tally(lattices)
    entries = acoustics.rescored(share, tally) if acoustics else share.lattices(lattices, tally)
    for key, lattice in entries:
        with tally.attempt(key, lattices):
            total, posteriors = forward_backward(lattice, lattice.scores(acoustic_scale))
            yield key, lattice.cells.occupancies(posteriors).merged()
            tally.use(key, frames=lattice.num_frames, log_likelihood=total)
    tally.finish()


def _against_reference(
    examples: Examples, criterion: Criterion, only_denominator: bool
) -> Iterator[tuple[str, Posteriors]]:
    for key, _, _, outcome in examples.outcomes(criterion):
        den = outcome.denominator
        yield key, den.merged() if only_denominator else outcome.numerator - den
    examples.tally.finish()


@tool
@criterion_options("den", *ON_LATTICES)
@option("--model", None, "The acoustic model.", metavar="MDL")
@option("--feats", None, "First rescore the lattices on these features.", metavar="RSPEC")
@option("--ali", None, "The reference alignments.", metavar="RSPEC")
@loglikes_option
@reference_options
@feature_options
@share_options
@arguments("LATTICES", "POSTERIORS")
def main(
    lattices: str,
    posteriors: str,
    criterion: Choice,
    model: str | None,
    feats: str | None,
    ali: str | None,
    loglikes: bool,
    references: References,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Write the posteriors of the transition-ids on each frame of each lattice.

    With a criterion other than den, write its numerator minus its denominator. That, and boosting,
    need --model and --ali.

    \b
    Example:
      lattice-fb --acoustic-scale=0.1 'ark:gunzip -c lat.1.gz|' ark,t:-
      lattice-fb --criterion=mmi --model=final.mdl --ali=ark:ali.1.gz ark:lat.1.gz ark:mmi.post
    """
    built = criterion.name
    needs_reference = built != "den" or criterion.options["boost"] > 0
    if needs_reference and (model is None or ali is None):
        raise InputError("boosting, and any criterion but den, need --model and --ali")
    if feats is not None and model is None:
        raise InputError("--feats needs --model")
    with ExitStack() as stack:
        acoustics = None
        if model is not None:
            loaded = read_acoustic_model(model, loglikes or feats is None)
            if feats is not None:
                acoustics = stack.enter_context(Acoustics(loaded, model, feats, feature_options))
        if not needs_reference:
            results = _plain(lattices, acoustics, criterion.acoustic_scale, share)
        else:
            assert ali is not None
            assert model is not None
            examples = Examples(loaded.transitions, acoustics, lattices, ali, references, share)
            if built == "den":
                criterion = criterion._replace(options={**criterion.options, "cancel": False})
            chosen = references.criterion(criterion, loaded.transitions, model)
            results = _against_reference(stack.enter_context(examples), chosen, built == "den")
        writer = stack.enter_context(TableWriter(posteriors, POSTERIORS))
        for key, result in results:
            writer.write(key, result)
