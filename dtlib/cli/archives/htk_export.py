"""Write HTK's feature files, SLF word lattices or MLF transcripts."""

from typing import Any

import click

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.options import conflicts_as_usage
from dtlib.cli.kit.tool import POSITIVE, Parsed, arguments, option, tool
from dtlib.io.htk import parse_kind
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.to_htk import export_htk


@tool
@option("--parameter-kind", "USER", "feats: as in MFCC_0; _C compresses.", Parsed("K", parse_kind))
@option("--frame-shift", 10.0, "feats, slf: in milliseconds.", POSITIVE)
@option("--words", None, "slf: the symbol table that spells the words.", metavar="FILE")
@option("--script", None, "feats, slf: list the files here, for HTK's -S.", metavar="FILE")
@corpus_options
@click.argument("kind", metavar="feats|slf|mlf", type=click.Choice(["feats", "slf", "mlf"]))
@arguments("SOURCE", "OUTPUT")
def main(kind: str, source: str, output: str, corpus: Corpus, **options: Any) -> Tally:
    """Turn Kaldi's files into HTK's.

    For feats and slf, OUTPUT is a directory, which gets KEY.htk or KEY.slf for each utterance.
    For mlf, SOURCE is a `text` file and OUTPUT one file.

    \b
    Example:
      htk-export feats --script=train.scp scp:data/train/feats.scp htk/train
      htk-export slf --words=data/lang/words.txt exp/tri/decode lattices
      htk-export mlf data/train/text words.mlf
    """
    with conflicts_as_usage():
        return export_htk(
            kind, source, output, job=corpus.job, utterances=corpus.utterances, **options
        )
