"""Write the words with the fewest expected errors, with their times and confidences."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.options import conflicts_as_usage, optional_path
from dtlib.cli.kit.tool import POSITIVE, arguments, option, tool
from dtlib.cli.lattices._consensus import network_options
from dtlib.pipeline.consensus import mbr_decode
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally


@tool
@network_options
@optional_path("--networks", "Write the confusion networks, as Kaldi's posteriors.", "WSPEC")
@optional_path("--ctm", "Write the words' times and confidences.", "FILE")
@option("--frame-shift", 0.01, "Seconds between frames.", POSITIVE)
@optional_path("--data", "The data directory, for its segments and speakers.", "DIR")
@option("--use-segments", True, "Give times within recordings, if --data has segments.")
@optional_path("--calibration", "Correct the confidences, as calibrate-confidences says.", "FILE")
@optional_path("--tuned-on", "Or calibrate on this scored directory of other speakers.", "DIR")
@optional_path("--text", "Judge the confidences against these transcripts.", "FILE")
@optional_path("--reliability", "Write that judgement to this JSON file.", "FILE")
@corpus_options
@arguments("LATTICES", "TRANSCRIPTS")
def main(
    corpus: Corpus, transcripts: str, networks: str | None, reliability: str | None, **options: Any
) -> Tally:
    """Decode lattices by minimum Bayes risk. Without --words or --lang, words are numbers.

    Confidences are the words' posteriors, which are too high unless they are calibrated.

    \b
    Example:
      mbr-decode --lang=data/lang --tuned-on=exp/tri/decode_dev --ctm=test.ctm \\
        exp/tri/decode ark,t:hypotheses.txt
    """
    with conflicts_as_usage():
        return mbr_decode(
            corpus, transcripts, networks_out=networks, reliability_out=reliability, **options
        )
