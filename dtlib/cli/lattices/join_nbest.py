"""Join the entries of N-best lists into one lattice an utterance."""

import re
from functools import reduce
from itertools import groupby

from dtlib.cli.kit.tool import arguments, tool
from dtlib.errors import InputError
from dtlib.io.lattices import LATTICE
from dtlib.io.tables import TableWriter
from dtlib.lattice.determinise import union
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.tally import Tally


@tool
@arguments("NBEST", "LATTICES-OUT")
def main(nbest: str, lattices_out: str) -> None:
    """Join linear lattices keyed utt-1, utt-2, ... so that any criterion can train on them.

    \b
    Example:
      join-nbest ark:nbest.ark ark:exp/tri_nbest/lat.1.gz
    """
    tally, seen = Tally(nbest), set()
    entries = Share().lattices(nbest, tally)
    with TableWriter(lattices_out, LATTICE) as writer:
        for key, group in groupby(entries, lambda entry: re.sub(r"-\d+$", "", entry[0])):
            if key in seen:
                raise InputError(f"{nbest}: key '{key}': its hypotheses do not follow each other")
            seen.add(key)
            writer.write(key, reduce(union, (lattice for _, lattice in group)))
            tally.use(key)
        tally.finish()
