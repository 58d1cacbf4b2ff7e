"""Writing HTK's feature files, SLF word lattices and MLF transcripts."""

import os
from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.features import FeatureSource
from dtlib.io.htk import parse_kind, write_htk_features, write_mlf
from dtlib.io.jobs import WHOLE, Job
from dtlib.io.slf import write_slf
from dtlib.io.text import read_transcripts, write_lines
from dtlib.pipeline.guards import ConflictError, all_or_nothing, check_choice
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.renumbering import vocabulary_for
from dtlib.pipeline.tally import Tally

__all__: list[str] = []


def _file_for(key: str, folder: str, suffix: str) -> Path:
    if "/" in key:
        raise InputError("a key with a slash cannot name a file")
    os.makedirs(folder, exist_ok=True)
    return Path(os.path.abspath(folder), key + suffix)


@all_or_nothing()
def export_htk(
    kind: str,
    source: str,
    output: str,
    *,
    parameter_kind: int | str = "USER",
    frame_shift: float = 10.0,
    words: str | None = None,
    script: str | None = None,
    job: Job = WHOLE,
    utterances: str | None = None,
) -> Tally:
    """Turn a table of "feats" or of lattices ("slf") into a folder of files, or a text into "mlf".

    `frame_shift` is in milliseconds. `words` spells lattices, and `script` gets the files' names.
    """
    check_choice("kind", kind, ("feats", "slf", "mlf"))
    code = parse_kind(parameter_kind) if isinstance(parameter_kind, str) else parameter_kind
    share = Share(job, utterances)
    tally, shift = share.tally(source), frame_shift / 1000
    files = []
    if kind == "feats":
        with FeatureSource(source) as table:
            for key, features in share.features(table, tally):
                with tally.attempt(key, source):
                    files.append(_file_for(key, output, ".htk"))
                    write_htk_features(files[-1], features, code, shift)
                    tally.use(key, frames=len(features))
    elif kind == "slf":
        if words is None:
            raise ConflictError("lattices need --words")
        vocabulary = vocabulary_for(source, words)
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
    return tally
