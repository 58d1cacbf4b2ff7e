"""Write HTK's feature files, SLF word lattices or MLF transcripts."""

import os
from pathlib import Path

import click

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import POSITIVE, Parsed, arguments, option, tool
from dtlib.errors import InputError
from dtlib.io.features import FeatureSource
from dtlib.io.htk import parse_kind, write_htk_features, write_mlf
from dtlib.io.lang import Vocabulary
from dtlib.io.slf import write_slf
from dtlib.io.text import read_transcripts, write_lines
from dtlib.pipeline.inputs import Share


def _file_for(key: str, folder: str, suffix: str) -> Path:
    if "/" in key:
        raise InputError("a key with a slash cannot name a file")
    os.makedirs(folder, exist_ok=True)
    return Path(os.path.abspath(folder), key + suffix)


@tool
@option("--parameter-kind", "USER", "feats: as in MFCC_0; _C compresses.", Parsed("K", parse_kind))
@option("--frame-shift", 10.0, "feats, slf: in milliseconds.", POSITIVE)
@option("--words", None, "slf: the symbol table that spells the words.", metavar="FILE")
@option("--script", None, "feats, slf: list the files here, for HTK's -S.", metavar="FILE")
@share_options
@click.argument("kind", metavar="feats|slf|mlf", type=click.Choice(["feats", "slf", "mlf"]))
@arguments("SOURCE", "OUTPUT")
def main(
    kind: str,
    source: str,
    output: str,
    parameter_kind: int,
    frame_shift: float,
    words: str | None,
    script: str | None,
    share: Share,
) -> None:
    """Turn Kaldi's files into HTK's.

    For feats and slf, OUTPUT is a directory, which gets KEY.htk or KEY.slf for each utterance.
    For mlf, SOURCE is a `text` file and OUTPUT one file.

    \b
    Example:
      htk-export feats --script=train.scp scp:data/train/feats.scp htk/train
      htk-export slf --words=data/lang/words.txt exp/tri/decode lattices
      htk-export mlf data/train/text words.mlf
    """
    tally, shift = share.tally(source), frame_shift / 1000
    files = []
    if kind == "feats":
        with FeatureSource(source) as table:
            for key, features in share.features(table, tally):
                with tally.attempt(key, source):
                    files.append(_file_for(key, output, ".htk"))
                    write_htk_features(files[-1], features, parameter_kind, shift)
                    tally.use(key, frames=len(features))
    elif kind == "slf":
        if words is None:
            raise click.UsageError("lattices need --words")
        vocabulary = Vocabulary(words)
        for key, lattice in share.lattices(source, tally):
            with tally.attempt(key, source):
                spelled = vocabulary.spell(lattice.word[lattice.word != 0])
                files.append(_file_for(key, output, ".slf"))
                write_slf(files[-1], lattice, key, spelled, shift)
                tally.use(key)
    else:
        entries = sorted(read_transcripts(source).items())
        transcripts = dict(share.select(iter(entries[share.job.block_of(len(entries))])))
        write_mlf(output, transcripts)
        tally.used += transcripts
    if script is not None:
        write_lines(script, map(str, files))
    tally.finish()
