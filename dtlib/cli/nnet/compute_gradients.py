"""Turn any model's log-likelihoods and lattices into a criterion's gradient matrices."""

import numpy as np

from dtlib.cli.kit.criteria import criterion_options, lattices_for
from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import arguments, tool
from dtlib.criteria.table import TABLE, Choice
from dtlib.errors import InputError
from dtlib.io.matrices import MATRIX
from dtlib.io.specifiers import is_specifier
from dtlib.io.tables import TableWriter
from dtlib.pipeline.acoustics import Acoustics, read_acoustic_model
from dtlib.pipeline.examples import Examples
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.references import References


@tool
@criterion_options(*TABLE)
@reference_options
@share_options
@arguments("MODEL", "LOGLIKES", "LATTICES", "ALIGNMENTS", "GRADIENTS")
def main(
    model: str,
    loglikes: str,
    lattices: str,
    alignments: str,
    gradients: str,
    criterion: Choice,
    references: References,
    share: Share,
) -> None:
    """Write the derivative of the objective by each log-likelihood, as (frames, pdfs) matrices.

    It is the acoustic scale times numerator minus denominator occupancy, and points uphill: negate
    it for a loss. MODEL gives only its transitions. For a criterion that needs no lattices,
    LATTICES is "none".

    \b
    Example:
      compute-gradients --criterion=smbr --lang=data/lang exp/tri/final.mdl ark:loglikes.ark \\
        exp/nnet_denlats exp/nnet_ali ark:gradients.ark
    """
    if not is_specifier(loglikes):
        raise InputError(f"{loglikes}: expected a table of log-likelihoods, such as 'ark:FILE'")
    inputs = lattices_for(criterion, lattices), alignments, references, share
    given = read_acoustic_model(model, loglikes=True)
    built = references.criterion(criterion, given.transitions, model)
    with (
        Acoustics(given, model, loglikes, FeatureOptions(None, None)) as acoustics,
        Examples(given.transitions, acoustics, *inputs) as examples,
        TableWriter(gradients, MATRIX) as writer,
    ):
        for key, _, _, outcome in examples.outcomes(built):
            gradient = outcome.gradient(given.transitions, built.acoustic_scale)
            writer.write(key, gradient.astype(np.float32))
        examples.tally.finish()
