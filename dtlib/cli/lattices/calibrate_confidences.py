"""Learn how far a system's word posteriors can be trusted."""

from typing import Any

from dtlib.cli.kit.inputs import as_corpus
from dtlib.cli.kit.options import optional_path, utterances_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.cli.lattices._consensus import network_options
from dtlib.pipeline.consensus import calibrate
from dtlib.pipeline.corpus import Corpus


@tool
@network_options
@optional_path("--text", "The transcripts.  [default: reference.txt beside LATTICES]", "FILE")
@optional_path("--utt2spk", "To cross-validate by speaker.  [default: beside LATTICES]", "FILE")
@utterances_option
@as_corpus
@arguments("LATTICES", "CALIBRATION")
def main(corpus: Corpus, calibration: str, **options: Any) -> None:
    """Fit a calibration, for mbr-decode, on the lattices of speakers that were not trained on.

    It holds for one system, with the same language model, beams and scales.

    \b
    Example:
      calibrate-confidences --lang=data/lang exp/tri/decode_dev exp/tri/calibration.json
    """
    calibrate(corpus, calibration, **options)
