"""Read HTK's feature files, SLF word lattices or MLF transcripts."""

from typing import Any

import click

from dtlib.cli.kit.options import conflicts_as_usage
from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.pipeline.from_htk import import_htk


@tool
@option("--words", None, "slf: the symbol table that numbers the words.", metavar="FILE")
@option("--words-out", None, "slf: number any new words, and write the table.", metavar="FILE")
@option("--level", 1, "mlf: which label of a line; 2 is the word in a phone alignment.", COUNT)
@click.argument("kind", metavar="feats|slf|mlf", type=click.Choice(["feats", "slf", "mlf"]))
@arguments("SOURCE", "OUTPUT")
def main(kind: str, source: str, output: str, **options: Any) -> None:
    """Turn HTK's files into Kaldi's.

    For feats and slf, OUTPUT is a wspecifier, and SOURCE a directory or a list with lines of FILE,
    KEY FILE or HTK's NAME=FILE[FIRST,LAST]. For mlf, OUTPUT is a `text` file.

    \b
    Example:
      htk-import feats train.scp ark,scp:feats.ark,data/train/feats.scp
      htk-import slf --words=data/lang/words.txt lattices ark:lat.1.gz
      htk-import mlf words.mlf data/train/text
    """
    with conflicts_as_usage():
        import_htk(kind, source, output, **options)
