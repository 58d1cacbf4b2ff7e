"""Shared by the tools that make and change data directories."""

import os
from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.specifiers import WriteSpecifier, is_specifier
from dtlib.pipeline.messages import log

__all__: list[str] = []


def describe(data: DataDir) -> str:
    return f"{len(data.speaker_of)} utterances of {len(data.speakers)} speakers"


def write_parts(source: DataDir, parts: list[tuple[Path, list[str]]]) -> None:
    """Write each list of utterances as a data directory."""
    taken = {source.path.resolve()}
    for path, utterances in parts:
        if path.resolve() in taken:
            raise InputError(f"{path}: an output must not be the input or another output")
        if not utterances:
            raise InputError(f"{source.path}: no utterance is left for {path}")
        taken.add(path.resolve())
    for path, utterances in parts:
        part = source.subset(utterances)
        part.write(path)
        log(f"{path}: {describe(part)}")


def indexed_output(name: str) -> WriteSpecifier:
    """A wspecifier; or `NAME.ark`, which gets an index `NAME.scp` of absolute paths."""
    if is_specifier(name) or not name.endswith(".ark"):
        return WriteSpecifier.parse(name)
    archive = Path(os.path.abspath(name))
    return WriteSpecifier(archive, archive.with_suffix(".scp"))
