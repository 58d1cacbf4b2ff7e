"""Turn any model's log-likelihoods and lattices into a criterion's gradient matrices."""

import numpy as np

from dtlib.cli._acoustics import Acoustics, read_acoustic_model
from dtlib.cli._criteria import ALL, CriterionOptions, criterion_options
from dtlib.cli._examples import Examples, References, reference_options
from dtlib.cli._inputs import FeatureOptions, Share, share_options
from dtlib.cli._tool import arguments, tool
from dtlib.errors import InputError
from dtlib.io.matrices import MATRIX
from dtlib.io.specifiers import is_specifier
from dtlib.io.tables import TableWriter


@tool
@criterion_options(*ALL)
@reference_options
@share_options
@arguments("MODEL", "LOGLIKES", "LATTICES", "ALIGNMENTS", "GRADIENTS")
def main(
    model: str,
    loglikes: str,
    lattices: str,
    alignments: str,
    gradients: str,
    options: CriterionOptions,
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
    inputs = options.lattices_in(lattices), alignments, references, share
    given = read_acoustic_model(model, loglikes=True)
    criterion = options.build(given.transitions, references, model)
    with (
        Acoustics(given, model, loglikes, FeatureOptions(None, None)) as acoustics,
        Examples(given.transitions, acoustics, *inputs) as examples,
        TableWriter(gradients, MATRIX) as writer,
    ):
        for key, _, _, outcome in examples.outcomes(criterion):
            gradient = outcome.gradient(given.transitions, criterion.acoustic_scale)
            writer.write(key, gradient.astype(np.float32))
        examples.tally.finish()
