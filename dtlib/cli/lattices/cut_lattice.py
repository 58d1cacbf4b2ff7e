"""Cut lattices so that each arc holds one whole phone or word."""

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.errors import InputError
from dtlib.io.encoding import read_object
from dtlib.io.lang import LangDirectory
from dtlib.io.lattices import LATTICE
from dtlib.io.tables import TableWriter
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.lattice.cutting import Cutter
from dtlib.pipeline.inputs import Share


@tool
@option("--unit", "phone", "Where to cut.", ["phone", "word"])
@option("--lang", None, "The lang directory, which tells where words end.", metavar="DIR")
@share_options
@arguments("MODEL", "LATTICES", "LATTICES-OUT")
def main(
    model: str, lattices: str, lattices_out: str, unit: str, lang: str | None, share: Share
) -> None:
    """Write the same paths, with the same total costs, on arcs that hold one unit or no frames.

    Words end where the word-position phones say or, without those, where the lexicon does. Follow
    with rescore-lattice to give each arc the acoustic cost of its own frames.

    \b
    Example:
      cut-lattice --unit=word --lang=data/lang exp/tri/final.mdl exp/tri/decode ark:words.lat
    """
    if unit == "word" and lang is None:
        raise InputError("--unit=word needs --lang")
    transitions, tally = read_object(model, TRANSITION_MODEL), share.tally(lattices)
    words = LangDirectory(lang).word_boundaries if unit == "word" and lang else None
    cutter = Cutter(transitions, words)
    with TableWriter(lattices_out, LATTICE) as writer:
        for key, lattice in share.lattices(lattices, tally):
            with tally.attempt(key, lattices):
                transitions.check_ids(lattice.transition_ids)
                writer.write(key, cutter.lattice_of_units(lattice))
                tally.use(key, frames=lattice.num_frames)
        tally.finish()
