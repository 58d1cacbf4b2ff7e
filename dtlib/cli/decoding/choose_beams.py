"""Find the beams that give lattices of a useful depth."""

from dtlib.cli.kit.inputs import as_corpus, feature_options
from dtlib.cli.kit.options import acoustic_scale_option, loglikes_option, output_argument
from dtlib.cli.kit.tool import COUNT, POSITIVE, arguments, bundle, log, option, tool, warn
from dtlib.io.text import write_lines
from dtlib.pipeline.beams import choose_beams
from dtlib.pipeline.corpus import Corpus
from dtlib.search.decoder import Beams
from dtlib.training.traps import _NO_LATTICES, _THIN_DEPTH

_limit_options = bundle(
    "limits",
    Beams,
    acoustic_scale_option,
    option("--max-active", Beams.max_active, "The most tokens on a frame.", COUNT),
    option("--max-mem", Beams.max_mem, "Bytes for determinising a lattice.", COUNT),
)


@tool
@option("--depth", 10.0, "The arcs a frame that are wanted.", POSITIVE)
@option("--keep-beam", None, "Search with this beam, and choose only the lattice's.", POSITIVE)
@_limit_options
@loglikes_option
@feature_options
@as_corpus
@arguments("MODEL", "GRAPH", "FEATS")
@output_argument("BEAMS")
def main(
    model: str,
    graph: str,
    corpus: Corpus,
    out: str,
    depth: float,
    keep_beam: float | None,
    limits: Beams,
) -> None:
    """Decode a sample of FEATS with wider and wider beams, until its lattices are deep enough.

    BEAMS gets --beam and --lattice-beam, as a --config of decode-lattices. The choice does not
    depend on the machine's speed: --max-active bounds the cost of a frame.

    \b
    Example:
      choose-beams --depth=20 exp/tri/final.mdl exp/tri/graph/HCLG.fst data/train beams
    """
    beams, found = choose_beams(model, graph, corpus, depth=depth, beam=keep_beam, limits=limits)
    lines = [f"--beam={beams.beam:g}", f"--lattice-beam={beams.lattice_beam:g}"]
    log(f"{' '.join(lines)} give {found:.1f} arcs a frame on a sample")
    if found < min(depth, _THIN_DEPTH):
        remedy = "Leave the beam free" if keep_beam else f"To train, {_NO_LATTICES[:-1]}"
        warn(
            f"no lattice of this graph is deep enough: {found:.1f} arcs a frame at most. {remedy}."
        )
    write_lines(out, lines)
