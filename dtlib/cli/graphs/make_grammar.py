"""Make a lang directory's G.fst from an ARPA file, from transcripts, or as a word loop."""

from typing import Any

import click

from dtlib.cli.kit.options import conflicts_as_usage
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.pipeline.grammars import make_grammar


@tool
@option("--arpa", None, "Convert this ARPA language model.", metavar="FILE")
@option("--unigram", None, "Use the word frequencies of this Kaldi text file.", metavar="TEXT")
@option("--bigram", None, "Estimate a Witten-Bell bigram from this text file.", metavar="TEXT")
@option("--uniform", False, "Make all words but the OOV word equally likely.")
@arguments("LANG_DIR")
@click.argument("out_lang_dir", required=False)
def main(lang_dir: str, out_lang_dir: str | None, **source: Any) -> None:
    """Write G.fst into LANG_DIR, or into a copy of it at OUT_LANG_DIR.

    \b
    Example:
      make-grammar --arpa=corpus/etc/an4.lm data/lang
      make-grammar --unigram=data/train/text data/lang data/lang_unigram
    """
    with conflicts_as_usage():
        make_grammar(lang_dir, out_lang_dir, **source)
