"""Join the entries of N-best lists into one lattice an utterance."""

from dtlib.cli.kit.tool import arguments, tool
from dtlib.pipeline.nbest import join_nbest


@tool
@arguments("NBEST", "LATTICES-OUT")
def main(nbest: str, lattices_out: str) -> None:
    """Join linear lattices keyed utt-1, utt-2, ... so that any criterion can train on them.

    \b
    Example:
      join-nbest ark:nbest.ark ark:exp/tri_nbest/lat.1.gz
    """
    join_nbest(nbest, lattices_out)
