"""What a step keeps in DIR/provenance: how it was run, what it read, and what it wrote.

The rule of `dtlib.io.ledger` holds for a whole step as for one tool. STEP.json is the step's own
entry, and STEP.ledger has those of its commands.
"""

import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from dtlib import __version__
from dtlib.io.fingerprints import describe_inputs, fingerprint, paths_in
from dtlib.io.ledger import (
    Entry,
    Ledger,
    absolute,
    changed,
    is_within,
    location,
    read_record,
    relative,
)
from dtlib.io.streams import sync
from dtlib.io.text import write_json

__all__: list[str] = []

_FORMAT = 2  # format 1 lacks "scripts" and "read"
_TEMPORARY = re.compile(r"\..+\.[0-9a-f]{8}\.tmp")  # as streams.Output and the steps name them
_BOOKKEEPING = ("log", "q", "provenance")
_NO_EFFECT = ("cmd", "resume")  # options that cannot change a result


def _now() -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S%z")


def _differing(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    return [name for name in sorted({*old, *new}) if old.get(name) != new.get(name)]


def _remove(path: str | Path) -> None:
    if os.path.isdir(path) and not os.path.islink(path):
        shutil.rmtree(path)
    else:
        Path(path).unlink(missing_ok=True)


class Provenance:
    def __init__(self, directory: str, step: str) -> None:
        self.step, self.home = step, os.path.realpath(directory)
        self.folder = Path(self.home, "provenance")
        self.ledger = Ledger(self.folder / f"{step}.ledger")
        self._path = self.folder / f"{step}.json"
        self._begun = self.ledger.folder / "begun"  # dated by the clock that dates the outputs
        self.last = read_record(self._path)
        if not {"format", "version", "arguments", "options", "inputs"} <= self.last.keys():
            self.last = {}

    @classmethod
    def all_in(cls, directory: str | Path) -> list["Provenance"]:
        records = sorted(Path(directory, "provenance").glob("*.json"))
        return [found for path in records if (found := cls(str(directory), path.stem)).last]

    def files(self, kind: str) -> dict[str, str]:
        """What the last run "read", or its "outputs"; nothing unless it finished."""
        return absolute(self.last.get(kind, {}), self.home)

    @property
    def is_finished(self) -> bool:
        return "outputs" in self.last

    def describe_run(
        self,
        command: str,
        arguments: list[str],
        options: dict[str, str],
        inputs: Iterable[str],
        scripts: Iterable[str],
        output_folders: Iterable[str] = (),
    ) -> dict[str, Any]:
        """Any argument or option may name an input, and so may any word of an option `*_opts`."""
        names = [*inputs, *arguments]
        for name, value in options.items():
            if name not in _NO_EFFECT:
                names += paths_in(value) if name.endswith("_opts") else [value]
        own = {self.home, *map(os.path.realpath, output_folders)}
        return {
            "format": _FORMAT,
            "command": command,
            "working_directory": os.getcwd(),
            "host": os.uname().nodename,
            "started": _now(),
            "version": __version__,
            "scripts": sorted(map(fingerprint, scripts)),
            "arguments": [os.path.normpath(argument) for argument in arguments],
            "options": options,
            "inputs": describe_inputs(n for n in names if n and os.path.realpath(n) not in own),
        }

    def changed_commands(self, run: dict[str, Any]) -> Iterator[str]:
        for key in ("version", "scripts", "arguments"):
            if self.last.get(key) != run[key]:
                yield f"the {key}"
        for name in _differing(self.last["options"], run["options"]):
            if name not in _NO_EFFECT:
                yield f"--{name.replace('_', '-')}"

    def changed_inputs(self, run: dict[str, Any]) -> Iterator[str]:
        """Among those that both runs name. A tool may have looked for a file that is there now."""
        old, new = self.last["inputs"], run["inputs"]
        common = {*map(os.path.dirname, old)} & {*map(os.path.dirname, new)}
        yield from (name for name in _differing(old, new) if os.path.dirname(name) in common)
        if not any(self.changed_commands(run)):
            yield from _differing(old, new)
            read = self.files("read") if self.is_finished else self._read(self.ledger.entries())
            yield from changed({p: f for p, f in read.items() if not is_within(p, self.home)})

    def damaged_outputs(self) -> list[str]:
        """What a finished run wrote, or read in its own directory, and has changed or gone."""
        inside = {p: f for p, f in self.files("read").items() if is_within(p, self.home)}
        return list(changed(self.files("outputs") | inside))

    def _read(self, entries: list[Entry]) -> dict[str, str]:
        made = {path for entry in entries for path in entry.outputs}
        return {p: f for entry in entries for p, f in entry.inputs.items() if p not in made}

    def _own_files(self, leaving: Iterable[str] = ()) -> Iterator[str]:
        for folder, below, names in os.walk(self.home):
            links = [name for name in below if os.path.islink(os.path.join(folder, name))]
            # A folder with a provenance of its own belongs to another step.
            own = (name for name in below if not Path(folder, name, "provenance").exists())
            below[:] = [name for name in own if name not in leaving]
            yield from (os.path.join(folder, name) for name in names + links)

    def remove_temporaries(self) -> None:
        """Those of tools that were killed before they could."""
        if any(self.folder.glob("*.ledger/begun")):
            for path in self._own_files():
                if _TEMPORARY.fullmatch(os.path.basename(path)):
                    Path(path).unlink(missing_ok=True)

    def start(self, run: dict[str, Any], results: Iterable[str], *, keep_work: bool) -> None:
        """Begin a new run. `results` go at once, and what else it does not make goes at its end."""
        self.ledger.folder.mkdir(parents=True, exist_ok=True)
        self._path.unlink(missing_ok=True)
        self.ledger.shelve("", Ledger.EARLIER)
        if not keep_work:
            self.ledger.shelve(Ledger.EARLIER, Ledger.OUTDATED)
        for name in results:
            _remove(Path(self.home, name))
        _remove(self.folder / f"{self.step}.unfinished")  # of format 1
        self._begin(run)

    def resume(self) -> None:
        """Afterwards, whatever a tool of this run wrote is either as it left it or absent."""
        entries = [entry for entry in self.ledger.entries() if entry.reusable]
        written = {path for entry in entries for path in entry.outputs}
        intact = {path for e in entries for path in e.outputs.keys() - changed(e.outputs)}
        for path in written - intact:
            _remove(path)
        known = {*self.last.get("made", ()), *self.last.get("outputs", ())}
        kept = {k: v for k, v in self.last.items() if k not in ("finished", "outputs", "read")}
        self.ledger.folder.mkdir(exist_ok=True)
        self._begin(kept | {"made": sorted(known)})

    def _begin(self, record: dict[str, Any]) -> None:
        self._begun.touch()
        write_json(self._path, record)
        self.last = record

    def finish(self, *, partial: bool = False) -> None:
        """Record the outputs. Unless this run skipped stages, clear away those of earlier runs."""
        begun, entries = self._begun.stat().st_ctime_ns, self.ledger.entries()
        _remove(self.ledger.folder / "scratch")
        by_tools = {path for entry in entries for path in entry.outputs}
        by_script = {
            path
            for path in self._own_files(leaving=_BOOKKEEPING)
            if os.lstat(path).st_ctime_ns >= begun and not os.path.basename(path).startswith(".")
        }
        made = (
            by_tools
            | by_script
            | {*absolute(dict.fromkeys(self.last.pop("made", ()), ""), self.home)}
        )
        outputs = {
            path: fingerprint(path)
            for path in made
            if os.path.lexists(path) and "log" not in Path(os.path.relpath(path, self.home)).parts
        }
        named = {location(n): f.partition(", targets")[0] for n, f in self.last["inputs"].items()}
        read = {p: f for p, f in (named | self._read(entries)).items() if p not in made}
        for path in [path for path in read if is_within(path, self.home)]:
            if os.path.exists(path):
                read[path] = fingerprint(path)
            else:
                del read[path]  # the script made it, and has removed it again
        if not partial:
            self._clear_away(entries, {*made, *read})
        for path in (by_script - by_tools) | {self.home}:
            sync(path)
        files = {"read": relative(read, self.home), "outputs": relative(outputs, self.home)}
        self.last |= {"finished": _now(), **files}
        write_json(self._path, self.last)
        self._begun.unlink()

    def _clear_away(self, entries: list[Entry], needed: set[str]) -> None:
        shelves = Ledger.EARLIER, Ledger.OUTDATED
        called = {entry.command[1] for entry in entries if entry.step} | {os.curdir}
        for entry in self.ledger.entries(*shelves):
            if not entry.step:
                intact = entry.outputs.keys() - changed(entry.outputs)
                unused = [path for path in intact - needed if is_within(path, self.home)]
            else:
                folder = os.path.normpath(os.path.join(self.home, entry.command[1]))
                wanted = entry.command[1] in called or any(is_within(p, folder) for p in needed)
                unused = [] if wanted or not is_within(folder, self.home) else [folder]
            for path in unused:
                _remove(path)
        for shelf in shelves:
            _remove(self.ledger.folder / shelf)

    def report_to(self, caller: Ledger) -> None:
        """To the step that called it, a step is one more command."""
        command = [self.step, os.path.relpath(self.home, caller.home)]
        caller.add(Entry(command, self.files("read"), self.files("outputs"), "", False, True))

    def set_aside_dependants(self) -> Iterator[str]:
        """Move away the decodings of a model that has been replaced, and the graphs of a tree."""
        outputs, needed = self.files("outputs"), self.files("read")
        for folder in sorted(path.parent for path in Path(self.home).glob("*/provenance")):
            if folder.is_symlink() or any(is_within(p, str(folder)) for p in (*outputs, *needed)):
                continue
            read = {p: f for s in self.all_in(folder) for p, f in s._inputs().items()}
            ours = {p: f for p, f in read.items() if os.path.dirname(p) == self.home}
            stale = {os.path.basename(path) for path in changed(ours)}
            if "tree" in stale or (stale and not (folder / "HCLG.fst").exists()):
                (self.folder / "outdated").mkdir(exist_ok=True)
                _remove(self.folder / "outdated" / folder.name)
                folder.rename(self.folder / "outdated" / folder.name)
                yield folder.name

    def _inputs(self) -> dict[str, str]:
        if "read" in self.last:
            return self.files("read")
        cwd = self.last.get("working_directory", "")
        return {
            location(os.path.join(cwd, name)): print_.partition(", targets")[0]
            for name, print_ in self.last["inputs"].items()
        }


def why_stale(directory: str, seen: set[str] | None = None) -> str | None:
    """A changed file that the steps in a directory rest on, directly or through other steps."""
    seen = set() if seen is None else seen
    if (home := os.path.realpath(directory)) in seen:
        return None
    seen.add(home)
    for step in Provenance.all_in(home):
        read = step._inputs()
        if path := next(changed(read), None):
            return path
        for folder in sorted({os.path.dirname(path) for path in read}):
            if path := why_stale(folder, seen):
                return path
    return None
