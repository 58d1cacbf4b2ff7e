"""Make the decoding graph of a CTC model."""

from typing import Any

from dtlib.cli.kit.ctc import given, settings_options
from dtlib.cli.kit.options import optional_path
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.pipeline.ctc_graphs import make_ctc_graph


@tool
@optional_path("--words", "The listed words, one a line.  [default: the LM's]", metavar="FILE")
@optional_path("--lexicon", "The listed words, each with its tokens.", metavar="FILE")
@option("--blank", None, "The blank's name or number.  [default: by its name]", metavar="TOKEN")
@option(
    "--delimiter",
    None,
    "The token between words; empty if they may end anywhere.  [default: by the tokens' names]",
    metavar="TOKEN",
)
@settings_options(of_graph=False)
@arguments("TOKENS", "ARPA", "OUT-DIR")
def main(tokens: str, arpa: str, out_dir: str, **options: Any) -> None:
    """Write what ctc-decode needs to OUT-DIR, with these weights and beams as its defaults.

    TOKENS has a token a line in the model's order, or is Hugging Face's vocab.json, tokenizer.json
    or folder, a tokens.txt with numbers, or SentencePiece's .vocab. ARPA may be a compiled model,
    or '' for none.

    \b
    Example:
      ctc-graph wav2vec2/vocab.json small.arpa.gz exp/graph
    """
    make_ctc_graph(tokens, arpa or None, out_dir, **given(options))
