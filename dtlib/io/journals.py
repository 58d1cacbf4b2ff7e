"""Format 1 of DIR/provenance, for the steps in recipe folders that version 0.1 copied.

Those steps list their finished actions in STEP.unfinished/journal. Nothing else uses this module.
"""

import os
import re
import shutil
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from dtlib import __version__
from dtlib.errors import InputError
from dtlib.io.fingerprints import describe, describe_inputs, fingerprint
from dtlib.io.text import read_json, write_json

__all__: list[str] = []

_FORMAT = 1
_TEMPORARY = re.compile(r"\..+\.[0-9a-f]{8}\.tmp")  # as streams.Output names them
_BOOKKEEPING = ("log", "q", "provenance")
_NO_EFFECT = ("cmd", "resume")  # options that cannot change a result


def _read(path: Path) -> dict[str, Any]:
    """Whatever cannot be read only costs the work that it stood for."""
    try:
        value = read_json(path)
    except InputError:
        return {}
    return value if isinstance(value, dict) and value.get("format") == _FORMAT else {}


def _differing(old: dict[str, str], new: dict[str, str]) -> list[str]:
    return [name for name in sorted(old | new) if old.get(name) != new.get(name)]


class Journal:
    def __init__(self, directory: str, step: str) -> None:
        self._directory = Path(directory)
        self.folder = self._directory / "provenance"
        self._record = self.folder / f"{step}.json"
        self._unfinished = self.folder / f"{step}.unfinished"
        self._journal = self._unfinished / "journal"
        self._found = self._unfinished / "found.json"

    def describe_run(
        self, command: str, arguments: list[str], options: dict[str, str], inputs: list[str]
    ) -> dict[str, Any]:
        here = self._directory.resolve()
        inputs = inputs + [value for name, value in options.items() if name not in _NO_EFFECT]
        return {
            "format": _FORMAT,
            "command": command,
            "working_directory": os.getcwd(),
            "host": os.uname().nodename,
            "started": time.strftime("%Y-%m-%dT%H:%M:%S%z"),
            "version": __version__,
            "arguments": [os.path.normpath(argument) for argument in arguments],
            "options": options,
            "inputs": describe_inputs(n for n in inputs if n and Path(os.path.realpath(n)) != here),
        }

    def changes(self, run: dict[str, Any]) -> Iterator[str]:
        """What keeps this run from using the work of the last."""
        last = _read(self._record)
        if not last:
            return
        yield from (f"the {key}" for key in ("version", "arguments") if last[key] != run[key])
        for name in _differing(last["options"], run["options"]):
            if name not in _NO_EFFECT:
                yield f"--{name.replace('_', '-')}"
        yield from _differing(last["inputs"], run["inputs"])
        for name, described in last.get("outputs", {}).items():
            if describe(self._directory / name) != described:
                yield str(self._directory / name)

    @property
    def is_finished(self) -> bool:
        return "outputs" in _read(self._record)

    @property
    def is_begun(self) -> bool:
        return self._journal.exists() and bool(_read(self._record))

    def _files(self, leaving: Collection[str] = ()) -> Iterator[Path]:
        for folder, below, names in os.walk(self._directory):
            # A folder with a provenance of its own belongs to another step.
            own = (name for name in below if not Path(folder, name, "provenance").exists())
            below[:] = [name for name in own if name not in leaving]
            yield from (Path(folder, name) for name in names)

    def remove_temporaries(self) -> None:
        """Those of tools that were killed before they could."""
        if any(self.folder.glob("*.unfinished")):
            for path in self._files():
                if _TEMPORARY.fullmatch(path.name):
                    path.unlink(missing_ok=True)

    def start(self, run: dict[str, Any], *, alone: bool) -> None:
        """Forget the last run and, if no step is above this one, what others left unfinished."""
        self._record.unlink(missing_ok=True)
        for folder in self.folder.glob("*.unfinished"):
            if alone or folder == self._unfinished:
                (folder / "journal").unlink(missing_ok=True)
                shutil.rmtree(folder)
        self._unfinished.mkdir()
        (self._unfinished / "started").touch()  # by the clock that dates the outputs
        write_json(self._record, run)
        self._journal.touch()

    def _contents(self) -> dict[str, str]:
        """Every file that the step's own shell might write. It writes no archives."""
        contents = {}
        for path in self._files(leaving=_BOOKKEEPING):
            if not path.name.startswith("."):
                limit = 0 if path.suffix in (".gz", ".ark", ".acc") else float("inf")
                contents[str(path.relative_to(self._directory))] = fingerprint(path, limit)
        return contents

    def resume(self) -> None:
        """Note the directory as the last run left it, unless a replay was itself cut short."""
        done = self._journal.read_bytes().rfind(b"\n") + 1
        os.truncate(self._journal, done)  # a full disk can leave half a line
        if done and not _read(self._found):
            write_json(self._found, {"format": _FORMAT, "files": self._contents()})

    def disturbed(self) -> list[str]:
        """After the replay: the files that it changed, which it should not have."""
        found = _read(self._found).get("files", {})
        now = self._contents()
        changed = [name for name in found if now.get(name) != found[name]]
        if not changed:
            self._found.unlink(missing_ok=True)
        return changed

    def finish(self) -> None:
        started = (self._unfinished / "started").stat().st_mtime_ns
        outputs = {
            path.name: describe(path)
            for path in sorted(self._directory.glob("[!.]*"))
            if path.name not in _BOOKKEEPING and path.lstat().st_mtime_ns >= started
        }
        ended = time.strftime("%Y-%m-%dT%H:%M:%S%z")
        write_json(self._record, _read(self._record) | {"finished": ended, "outputs": outputs})
        shutil.rmtree(self._unfinished)
