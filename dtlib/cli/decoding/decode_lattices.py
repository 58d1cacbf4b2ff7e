"""Decode with a graph, and write lattices."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.options import (
    acoustic_scale_option,
    loglikes_option,
    optional_path,
    output_argument,
    threads_option,
)
from dtlib.cli.kit.tool import (
    COUNT,
    COUNT_OR_ZERO,
    NOT_NEGATIVE,
    POSITIVE,
    arguments,
    bundle,
    option,
    tool,
)
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.decoding import decode
from dtlib.pipeline.tally import Tally
from dtlib.search.decoder import Beams

_beam_options = bundle(
    "beams",
    Beams,
    acoustic_scale_option,
    option("--beam", Beams.beam, "Drop tokens this much worse than the best.", POSITIVE),
    option("--lattice-beam", Beams.lattice_beam, "Keep paths this near the best.", NOT_NEGATIVE),
    option("--max-active", Beams.max_active, "The most tokens on a frame.", COUNT),
    option("--min-active", Beams.min_active, "The fewest tokens on a frame.", COUNT_OR_ZERO),
    option("--max-mem", Beams.max_mem, "Bytes for determinising a lattice.", COUNT),
)


@tool
@_beam_options
@option("--allow-partial", True, "Keep an utterance whose paths reach no final state.")
@optional_path("--text", "Add these transcripts' paths to lattices that lack them.", metavar="FILE")
@option("--lang", None, "The lang directory, for --text.", metavar="DIR")
@threads_option
@loglikes_option
@feature_options
@corpus_options
@arguments("MODEL", "GRAPH", "FEATS")
@output_argument("LATTICES")
def main(
    model: str, graph: str, corpus: Corpus, out: str, num_threads: int, **options: Any
) -> Tally:
    """Search GRAPH, an HCLG.fst, and write the best path of every word sequence near the best.

    With --text the lattices suit discriminative training, since each holds its reference.

    \b
    Example:
      decode-lattices --beam=20 exp/tri/final.mdl exp/tri/graph/HCLG.fst data/test ark:lat.1.gz
    """
    return decode(model, graph, corpus, out, threads=num_threads, **options)
