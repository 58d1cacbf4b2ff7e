"""Add a discriminative language model to the graph costs of lattices."""

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import POSITIVE, arguments, option, tool
from dtlib.dlm.lattices import Rescorer
from dtlib.errors import blame
from dtlib.io.lang import Vocabulary
from dtlib.io.lattices import LATTICE
from dtlib.io.linear_models import read_linear_model
from dtlib.io.tables import TableWriter
from dtlib.pipeline.hypotheses import symbols_of
from dtlib.pipeline.inputs import Share


@tool
@option("--lm-weight", 10.0, "The LM weight at which the result will be used.", POSITIVE)
@share_options
@arguments("MODEL", "WORDS", "LATTICES", "LATTICES-OUT")
def main(
    model: str, words: str, lattices: str, lattices_out: str, lm_weight: float, share: Share
) -> None:
    """Rescore lattices, so that their best paths at --lm-weight are the model's choices.

    \b
    Example:
      dlm-rescore dlm.json data/lang/words.txt exp/tri/decode ark:rescored.gz
    """
    linear, vocabulary = read_linear_model(model), Vocabulary(words)
    with blame(model):
        rescore = Rescorer(linear, 1 / lm_weight)
    tally = share.tally(lattices)
    with TableWriter(lattices_out, LATTICE) as writer:
        for key, lattice in share.lattices(lattices, tally):
            with tally.attempt(key, lattices):
                writer.write(key, rescore(lattice, symbols_of(lattice, vocabulary)))
                tally.use(key)
        tally.finish()
