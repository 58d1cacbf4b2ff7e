"""Telling cheaply whether files have changed.

A small file is known by its contents, since recipes write many of them again on every run. A large
one is known by its size and time, so that no step reads a corpus just to find it unchanged.
"""

import os
import re
import shlex
import stat
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.text import read_lines

__all__: list[str] = []

_SMALL = 1 << 23
_BESIDE_A_MODEL = re.compile(r"tree|\w+_opts|final\.mat|trans\.\d+")
_LOCATION = re.compile(r"\S+\s+(.*?)(?::\d+)?(?:\[[\d:,]*\])?", re.ASCII)


def is_graph_image(path: str | Path) -> bool:
    """Whether this is a cache of `dtlib.io.search_graphs`, which is no one's input or output."""
    return re.fullmatch(r"\..+\.search(\.\w+\.tmp)?", os.path.basename(path)) is not None


def fingerprint(path: str | Path, read_up_to: float = _SMALL) -> str:
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            return "not a file"
        if status.st_size > read_up_to:
            return f"{status.st_size} bytes at {status.st_mtime_ns}"
        checksum = 0
        with open(path, "rb", buffering=0) as file:
            while data := file.read(1 << 20):
                checksum = zlib.crc32(data, checksum)
        return f"{status.st_size} bytes, CRC {checksum:08x}"
    except (OSError, ValueError):
        return "absent"


def is_unchanged(path: str | Path, earlier: str) -> bool:
    """Compare in the way that `earlier` was taken."""
    return fingerprint(path, 0 if " bytes at " in earlier else _SMALL) == earlier


def paths_in(command: str) -> list[str]:
    """Whatever may name a file among a command's words: `a`, `--option=a`, `ark:a`, `<a`."""
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    try:
        words = list(lexer)
    except ValueError:
        words = command.split()
    values = (re.sub(r"^(-[\w-]+=)?((\w+,)*(ark|scp)(,\w+)*:)?", "", word) for word in words)
    return list(dict.fromkeys([*words, *values]))


def _targets_checksum(script: Path) -> str:
    """Of the files that an scp file points to. Recordings are too many to read."""
    checksum, previous = 0, None
    read_up_to = 0 if script.name == "wav.scp" else _SMALL
    known: dict[str, str] = {}
    with suppress(InputError):  # the tools will say what is wrong with it
        for _, line in read_lines(script):
            if (match := _LOCATION.fullmatch(line)) and match[1] != previous:
                previous = match[1]
                for name in paths_in(previous) if previous.endswith("|") else [previous]:
                    if name not in known:
                        known[name] = fingerprint(name, read_up_to)
                        checksum = zlib.crc32(known[name].encode(), checksum)
    return f"{checksum:08x}"


def describe(path: Path) -> str:
    """A file's fingerprint, which for an scp file covers what it points to."""
    targets = f", targets {_targets_checksum(path)}" if path.suffix == ".scp" else ""
    return fingerprint(path) + targets


def files_in(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.glob("[!.]*")) if not path.is_dir()]


def _inputs_at(path: Path) -> Iterator[Path]:
    if path.is_dir():
        files = files_in(path) + files_in(path / "phones")
        featured = path / "feats.scp" in files
        yield from (file for file in files if not (featured and file.name == "wav.scp"))
    elif path.is_file():
        yield path
        if path.suffix == ".mdl":  # and what makes its features
            yield path.with_suffix(".fmpe")
            yield from (p for p in files_in(path.parent) if _BESIDE_A_MODEL.fullmatch(p.name))


def describe_inputs(names: Iterable[str]) -> dict[str, str]:
    """Fingerprints of the files among `names`, and of those in the folders among them."""
    paths = {path for name in names if os.path.exists(name) for path in _inputs_at(Path(name))}
    return {str(path): describe(path) for path in sorted(paths)}
