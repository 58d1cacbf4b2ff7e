"""Decode with a graph, and write lattices."""

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.options import (
    acoustic_scale_option,
    loglikes_option,
    optional_path,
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
    warn,
)
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.lang import LangDirectory
from dtlib.io.lattices import LATTICE
from dtlib.io.tables import TableWriter
from dtlib.lattice.oracle import oracle_path
from dtlib.pipeline.acoustics import Acoustics, read_acoustic_model
from dtlib.pipeline.inputs import FeatureOptions, Share, check_origin
from dtlib.pipeline.parallel import ahead_in_threads
from dtlib.pipeline.supervision import read_graph
from dtlib.pipeline.transcripts import Transcripts
from dtlib.scores import FrameScores
from dtlib.search.decoder import Beams, Decoded
from dtlib.search.references import with_reference
from dtlib.types import Features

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
@share_options
@arguments("MODEL", "GRAPH", "FEATS", "LATTICES")
def main(
    model: str,
    graph: str,
    feats: str,
    lattices: str,
    beams: Beams,
    allow_partial: bool,
    text: str | None,
    lang: str | None,
    num_threads: int,
    loglikes: bool,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Search GRAPH, an HCLG.fst, and write the best path of every word sequence near the best.

    With --text the lattices suit discriminative training, since each holds its reference.

    \b
    Example:
      decode-lattices --beam=20 exp/tri/final.mdl exp/tri/graph/HCLG.fst data/test ark:lat.1.gz
    """
    if text is not None and lang is None:
        raise InputError("--text needs --lang, for the numbers of the words")
    transcripts = Transcripts(text, LangDirectory(lang)) if text and lang else None
    loaded = read_acoustic_model(model, loglikes)
    searched = read_graph(graph, loaded.transitions)
    tally = share.tally(feats)

    def decode(utterance: tuple[str, Features]) -> tuple[FrameScores, Decoded]:
        scores = loaded.scores(utterance[1])
        return scores, searched.decode(scores, beams)

    with (
        Acoustics(loaded, model, feats, feature_options) as acoustics,
        TableWriter(lattices, LATTICE) as writer,
    ):
        utterances = acoustics.utterances(share, tally)
        for (key, features), result in ahead_in_threads(decode, utterances, num_threads):
            with tally.attempt(key):
                scores, decoded = result()
                if not decoded.reached_final:
                    if not allow_partial:
                        raise UnusableUtteranceError("no final state was reached")
                    warn(f"{key}: no final state was reached, so its paths are partial")
                if decoded.lattice_beam < beams.lattice_beam:
                    warn(
                        f"{key}: --max-mem narrowed the lattice beam to {decoded.lattice_beam:.2f}"
                    )
                lattice = decoded.lattice
                check_origin(lattice, loaded.transitions, tally, key)
                if transcripts is not None:
                    words = transcripts[key]
                    lattice = with_reference(lattice, words, searched, scores, beams.acoustic_scale)
                    added = lattice is not decoded.lattice
                    errors = (
                        oracle_path(decoded.lattice, decoded.lattice.graph_cost, words)[0]
                        if added
                        else 0
                    )
                    tally.add(
                        {"words": len(words), "oracle_errors": errors, "references_added": added}
                    )
                writer.write(key, lattice)
                tally.use(key, frames=len(features), arc_frames=len(lattice.transition_ids))
        tally.finish()
