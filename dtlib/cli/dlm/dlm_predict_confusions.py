"""List the phrases that sound alike, by a lexicon and an acoustic model."""

from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.pipeline.dlm_confusions import predict_confusions


@tool
@option("--acoustic-model", None, "A GMM, which tells how near two phones are.", metavar="MDL")
@arguments("LANG", "LM", "CONFUSIONS-OUT")
def main(lang: str, lm: str, confusions_out: str, acoustic_model: str | None) -> None:
    """Write a table for dlm-train-text. It needs no audio.

    A word's rivals are words and pairs of words within one phone of it. The n-gram model LM tells
    which of them are common.

    \b
    Example:
      dlm-predict-confusions --acoustic-model=exp/tri/final.mdl data/lang lm.arpa.gz confusions.txt
    """
    predict_confusions(lang, lm, confusions_out, acoustic_model=acoustic_model)
