"""Placing outputs in folders."""

import os
from collections.abc import Iterable
from pathlib import Path

from dtlib.io.specifiers import WriteSpecifier, is_specifier
from dtlib.io.streams import Output

__all__: list[str] = []


def copy_files(source: Path, target: Path, names: Iterable[str | Path]) -> None:
    """Copy those of `names` that exist. The copies appear with the tool's other outputs."""
    for name in names:
        if (source / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            with Output(target / name) as output:
                output.write((source / name).read_bytes())


def indexed_output(name: str) -> WriteSpecifier:
    """A wspecifier; or `NAME.ark`, which gets an index `NAME.scp` of absolute paths."""
    if is_specifier(name) or not name.endswith(".ark"):
        return WriteSpecifier.parse(name)
    archive = Path(os.path.abspath(name))
    return WriteSpecifier(archive, archive.with_suffix(".scp"))
