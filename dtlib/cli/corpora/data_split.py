"""Split a data directory into parts, as Kaldi splits it for parallel jobs."""

from pathlib import Path

import click

from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.jobs import JOB_FILE, Job, divide_by_speakers
from dtlib.io.text import write_lines
from dtlib.pipeline.data import write_parts


@tool
@option("--per-utt", False, "Let a speaker fall in several parts; writes DATA/splitNutt.")
@option("--output", None, "Write the parts under this directory instead.", metavar="DIR")
@option("--for-jobs", False, "Mark part J so that a tool takes all of it for --job=J/N.")
@arguments("DATA")
@click.argument("count", metavar="N", type=COUNT)
def main(data: str, count: int, per_utt: bool, output: str | None, for_jobs: bool) -> None:
    """Write DATA/splitN/1 to DATA/splitN/N, each with whole speakers.

    Our own tools need no split, since they take --job. With a large corpus the steps split it
    all the same, so that no job reads the tables of the others.

    \b
    Example:
      data-split data/train 4
    """
    source = DataDir.read(data)
    owner = {key: key for key in source.speaker_of} if per_utt else source.speaker_of
    if (available := len(set(owner.values()))) < count and not for_jobs:
        what = "utterances" if per_utt else "speakers; see --per-utt"
        raise InputError(f"{data}: cannot make {count} parts of {available} {what}")
    root = Path(output or source.path / f"split{count}{'utt' * per_utt}")
    shares = dict(enumerate(divide_by_speakers(owner, count), 1))
    write_parts(source, [(root / str(number), keys) for number, keys in shares.items()])
    for number in shares if for_jobs else ():
        write_lines(root / str(number) / JOB_FILE, [str(Job(number, count))])
