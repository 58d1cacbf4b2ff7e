"""Make a lang directory from a lexicon."""

from typing import Any

import click

from dtlib.cli.graphs._options import lexicon_columns_option
from dtlib.cli.kit.tool import SHARE, arguments, option, tool
from dtlib.pipeline.lang import make_lang

_STATES = click.IntRange(1, 100)


@tool
@option(
    "--sil-prob",
    0.5,
    "Probability of silence at the start and after each word, unless the lexicon gives it. "
    "0 allows none.",
    SHARE,
)
@option(
    "--silence-phones",
    "SIL",
    "For a lexicon file: the phones of silence and noise. The first is the optional silence.",
    metavar="SIL,SPN",
)
@option("--oov", "<UNK>", "The word that stands for unknown words.", metavar="WORD")
@option(
    "--oov-phone",
    None,
    "Its pronunciation, if the lexicon lacks it.  [default: the optional silence]",
    metavar="PHONE",
)
@option("--position-dependent-phones", True, "Mark each phone's place in its word.")
@option("--num-nonsil-states", 3, "States in the HMM of a speech phone.", _STATES)
@option("--num-sil-states", 5, "States in the HMM of a silence phone.", _STATES)
@lexicon_columns_option
@arguments("LEXICON", "LANG-DIR")
def main(lexicon: str, lang_dir: str, silence_phones: str, **options: Any) -> None:
    """Make a lang directory from a lexicon file or a Kaldi dict directory.

    Each line of a lexicon has a word, perhaps a probability and three columns about silence, and
    phones. WORD(2) is a variant of WORD. Add a grammar afterwards with make-grammar.

    \b
    Example:
      make-lang corpus/etc/an4.dic data/lang
    """
    make_lang(lexicon, lang_dir, silence_phones=silence_phones.replace(",", " ").split(), **options)
