"""Decode or align a CTC model's log-probabilities."""

from typing import Any

import click

from dtlib.cli.kit.ctc import given, settings_options
from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.options import conflicts_as_usage, optional_path, output_argument, threads_option
from dtlib.cli.kit.tool import POSITIVE, arguments, option, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.ctc_decoding import decode_ctc
from dtlib.pipeline.tally import Tally


@tool
@settings_options(of_graph=True)
@click.option("--lattices", "folder", metavar="DIR", help="Also write lattices to this folder.")
@optional_path("--text", "Transcripts: to --align, or to add to the --lattices.", metavar="FILE")
@option("--align", False, "Find the best path of each transcript, not the best words.")
@option("--ctm", None, "Also write the words' times to this file.", metavar="FILE")
@option("--frame-shift", 0.02, "Seconds a frame, for word times.", POSITIVE)
@option("--ali", None, "Also write the paths' transition-ids.", metavar="WSPEC")
@threads_option
@corpus_options
@arguments("GRAPH-DIR")
@click.argument("feats", metavar="LOG-PROBS")
@output_argument("TEXT-OUT")
def main(
    graph_dir: str,
    corpus: Corpus,
    out: str,
    folder: str | None,
    ali: str | None,
    num_threads: int,
    **options: Any,
) -> Tally:
    """Write each utterance's key and best words to TEXT-OUT.

    LOG-PROBS is an rspecifier, a folder of KEY.npy or one such file, with a row for each frame and
    a column for each token. Logits will do. The folder of lattices suits all the lattice tools,
    and its words.txt has the unlisted words too.

    \b
    Example:
      ctc-decode --lattices=exp/decode exp/graph log_probs hypotheses.txt
      ctc-decode --align --text=data/text --ctm=words.ctm exp/graph ark:log_probs.ark /dev/null
    """
    outputs: dict[str, Any] = {"lattices": folder or None, "alignments_out": ali}
    with conflicts_as_usage():
        return decode_ctc(graph_dir, corpus, out, threads=num_threads, **outputs, **given(options))
