"""Copying the files of one directory to another."""

from collections.abc import Iterable
from pathlib import Path

from dtlib.io.streams import Output

__all__: list[str] = []


def copy_files(source: Path, target: Path, names: Iterable[str | Path]) -> None:
    """Copy those of `names` that exist. The copies appear with the tool's other outputs."""
    for name in names:
        if (source / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            with Output(target / name) as output:
                output.write((source / name).read_bytes())
