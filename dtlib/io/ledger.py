"""The one rule of resuming, and the entries that it rests on.

Work is reused only if its command is the same, its inputs are the same, and its outputs are still
as it left them. A step keeps an entry for each tool and each other step that it calls, in a folder
that they find through the variable DTLIB_LEDGER.
"""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dtlib import __version__
from dtlib.io.fingerprints import is_unchanged
from dtlib.io.text import write_json

__all__: list[str] = []

VARIABLE = "DTLIB_LEDGER"


def location(name: str | os.PathLike[str]) -> str:
    """One name for a file, however it is reached. A link stays a link."""
    folder, base = os.path.split(name)
    return os.path.join(os.path.realpath(folder), base)


def is_within(path: str, folder: str) -> bool:
    return path.startswith(folder.rstrip(os.sep) + os.sep)


def read_record(path: Path) -> dict[str, Any]:
    """Whatever cannot be read only costs the work that it stood for."""
    try:
        value = json.loads(path.read_bytes().decode(errors="surrogateescape"))
    except (OSError, ValueError):
        return {}
    return value if isinstance(value, dict) else {}


def relative(files: Mapping[str, str], home: str) -> dict[str, str]:
    """Files below the working directory are named from `home`, so that the whole can be moved."""
    top = os.getcwd()
    movable = is_within(home + os.sep, top)
    return {
        os.path.relpath(path, home)
        if is_within(path, home) or (movable and is_within(path, top))
        else path: print_
        for path, print_ in sorted(files.items())
    }


def absolute(files: Mapping[str, str], home: str) -> dict[str, str]:
    return {os.path.normpath(os.path.join(home, name)): print_ for name, print_ in files.items()}


def changed(files: Mapping[str, str]) -> Iterator[str]:
    return (path for path, earlier in files.items() if not is_unchanged(path, earlier))


class Entry(NamedTuple):
    """A command that succeeded, with the fingerprints of what it read and wrote."""

    command: list[str]
    inputs: dict[str, str]
    outputs: dict[str, str]
    said: str = ""  # its messages, so that its log can be written again
    reusable: bool = True  # not if it used a pipe, say, or is a step, which checks itself
    step: bool = False  # then the command is its name, and its directory as seen from the caller's

    @property
    def is_fresh(self) -> bool:
        return self.reusable and not any(changed(self.outputs)) and not any(changed(self.inputs))


class Ledger:
    """DIR/provenance/STEP.ledger. The present run's entries lie in it, and others' in shelves."""

    EARLIER = "earlier"  # of runs with other options: they may still be fresh
    OUTDATED = "outdated"  # of runs with other inputs: they only tell what to clear away

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(os.path.realpath(folder))
        self.home = str(self.folder.parent.parent)

    def _path(self, command: list[str], shelf: str = "") -> Path:
        text = os.fsencode("\0".join(command))
        return self.folder / shelf / f"{zlib.crc32(text):08x}{zlib.adler32(text):08x}.json"

    def _read(self, path: Path) -> Entry | None:
        try:
            stored = read_record(path)
            same_release = stored.pop("version") == __version__
            entry = Entry(**stored)
            return entry._replace(
                inputs=absolute(entry.inputs, self.home),
                outputs=absolute(entry.outputs, self.home),
                reusable=entry.reusable and same_release,
            )
        except (KeyError, TypeError, AttributeError):
            return None

    def add(self, entry: Entry) -> None:
        files = {name: relative(getattr(entry, name), self.home) for name in ("inputs", "outputs")}
        write_json(self._path(entry.command), entry._asdict() | files | {"version": __version__})

    def reuse(self, command: list[str]) -> Entry | None:
        """The entry of this command if it is fresh; it then belongs to the present run."""
        for shelf in ("", self.EARLIER):
            entry = self._read(path := self._path(command, shelf))
            if entry is not None and entry.command == command and entry.is_fresh:
                path.replace(self._path(command))
                return entry
        return None

    def entries(self, *shelves: str) -> list[Entry]:
        paths = (path for shelf in shelves or [""] for path in (self.folder / shelf).glob("*.json"))
        return [entry for path in paths if (entry := self._read(path)) is not None]

    def shelve(self, source: str, target: str) -> None:
        for path in list((self.folder / source).glob("*.json")):
            (self.folder / target).mkdir(exist_ok=True)
            path.replace(self.folder / target / path.name)
