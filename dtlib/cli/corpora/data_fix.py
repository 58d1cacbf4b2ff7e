"""Repair a data directory: sort it, and keep the utterances that all its files share."""

import shutil
from pathlib import Path

from dtlib.cli.kit.tool import arguments, log, tool, warn
from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.pipeline.data import describe
from dtlib.pipeline.tally import name_some


@tool
@arguments("DATA")
def main(data: str) -> None:
    """Rewrite DATA's tables as sorted UTF-8, without incomplete utterances, and make spk2utt.

    The old tables are kept in DATA/.backup.

    \b
    Example:
      data-fix data/train
    """
    old = DataDir.read(data)
    kept = set(old.speaker_of)
    for name, lacking in old.gaps():
        warn(f"{old.path / name} has nothing for {len(lacking)}: {name_some(lacking)}")
        kept -= set(lacking)
    for key in sorted(kept):
        try:
            old.segment(key)
        except InputError as error:
            warn(str(error))
            kept.remove(key)
    if not kept:
        raise InputError(f"{data}: no utterance is in all of {', '.join(old.tables)}")
    new = old.subset(kept)
    backup = Path(data, ".backup")
    backup.mkdir(exist_ok=True)
    for name, table in old.tables.items():
        if dropped := len(table) - len(new.tables[name]):
            log(f"{old.path / name}: dropped {dropped} of {len(table)} entries")
        # A second run, which drops nothing, must not overwrite the only copy of what was dropped.
        if dropped or not (backup / name).exists():
            shutil.copyfile(old.path / name, backup / name)
    new.write(data)
    log(f"{data}: {describe(new)}")
