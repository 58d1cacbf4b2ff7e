"""Estimate the probabilities of pronunciations and of silences from alignments."""

from typing import Any

from dtlib.cli.graphs._options import lexicon_columns_option
from dtlib.cli.kit.inputs import as_corpus
from dtlib.cli.kit.options import max_skipped_option, tally_option, utterances_option
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.pronunciations import learn_pronunciations
from dtlib.pipeline.tally import Tally


@tool
@option("--max-normalize", True, "Give each word's likeliest pronunciation the probability 1.")
@option("--silence-probabilities", True, "Learn where silence is likely, too.")
@lexicon_columns_option
@max_skipped_option
@utterances_option
@tally_option
@as_corpus
@arguments("MODEL", "LANG", "TEXT", "ALIGNMENTS", "LEXICON", "DICT-DIR")
def main(model: str, corpus: Corpus, lexicon: str, dict_dir: str, **options: Any) -> Tally:
    """Write a Kaldi dict directory with the probabilities of pronunciations and of silences.

    LEXICON is the file or dict directory that LANG was made from. Give DICT-DIR to make-lang.

    \b
    Example:
      learn-pronunciations exp/ali/final.mdl data/lang data/train/text exp/ali lexicon.txt dict
    """
    return learn_pronunciations(model, corpus, lexicon, dict_dir, **options)
