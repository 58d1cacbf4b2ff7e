"""Put a trained system into one folder, for transcribe."""

from typing import Any

from dtlib.cli.kit.options import optional_path
from dtlib.cli.kit.tool import COUNT, NOT_NEGATIVE, NUMBER, POSITIVE, arguments, option, tool
from dtlib.features.mfcc import FRONT_ENDS
from dtlib.pipeline.recognising.export import export_recogniser


@tool
@optional_path(
    "--tuned-on",
    "Held-out speakers, for the weights and the confidences: a scored decoding, or a data "
    "directory to decode.  [default: decode_dev or dev in EXP-DIR]",
    "DIR",
)
@optional_path("--lm", "Rescore with this ARPA file, compiled model or lang directory.", "FILE")
@optional_path("--dlm", "Then with this discriminative language model.", "FILE")
@optional_path("--lang", "The lang directory of the graph, if that does not record it.", "DIR")
@optional_path("--mfcc-config", "make-mfcc's options, if EXP-DIR does not record them.", "FILE")
@option("--front-end", None, "The front end that those are for.", list(FRONT_ENDS))
@option("--lm-weight", None, "In place of the tuned LM weight.", POSITIVE)
@option("--word-penalty", None, "In place of the tuned word penalty.", NUMBER)
@option("--beam", None, "The beam of the search.  [default: as it was decoded]", POSITIVE)
@option("--lattice-beam", None, "Keep paths this near the best.", NOT_NEGATIVE)
@option("--max-active", None, "The most tokens on a frame.", COUNT)
@arguments("EXP-DIR", "GRAPH-DIR", "OUT-DIR")
def main(exp_dir: str, graph_dir: str, out_dir: str, **options: Any) -> None:
    """Copy the front end, transforms, model, graph, weights and rescoring models into OUT-DIR.

    EXP-DIR holds a system of any kind, ours or Kaldi's. With a graph of ctc-graph's, it is a
    Hugging Face model's folder or name. OUT-DIR needs no other file, and may be moved.

    \b
    Example:
      export-recogniser --lm=large.arpa.gz exp/sat_bmmi exp/sat/graph my-recogniser
    """
    export_recogniser(exp_dir, graph_dir, out_dir, **options)
