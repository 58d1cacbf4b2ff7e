"""Compile an ARPA language model into a form that loads at once."""

from dtlib.cli.kit.tool import arguments, tool
from dtlib.pipeline.lm_rescoring import compile_lm


@tool
@arguments("ARPA", "LM-OUT")
def main(arpa: str, lm_out: str) -> None:
    """Compile an ARPA model of any order, or Kaldi's G.carpa, for rescore-lm and for Python.

    The result holds its own words, so it serves any lang directory. Compiling takes 16 bytes of
    memory for each n-gram.

    \b
    Example:
      compile-lm large.arpa.gz data/large.lm
    """
    compile_lm(arpa, lm_out)
