"""Learning what a tool reads and writes, by watching it, so that no step has to declare that."""

import os
import sys
from collections.abc import Callable
from contextlib import redirect_stderr
from typing import Any, TextIO

from dtlib.errors import DtlibError
from dtlib.io.fingerprints import fingerprint, is_graph_image, paths_in
from dtlib.io.ledger import Entry, Ledger, is_within, location

__all__: list[str] = []

_CODE = (".py", ".pyc", ".so")
_STREAMS = ("/dev/stdin", "/dev/stdout", "/dev/fd/")
_READ_IN_FULL = 64  # files; further ones, such as recordings, are known by their size and time
_MOST_SAID = 20_000  # characters


class _Trace:
    """An audit hook. It sees what Python opens, which is all that dtlib's own code does."""

    def __init__(self, ledger: Ledger) -> None:
        self.inputs: dict[str, str] = {}
        self.written: set[str] = set()
        self.reusable, self.watching = True, True
        self._seen: set[str] = set()
        self._commands: list[str] = []
        self._ignored = (f"{ledger.home}/provenance/loop.", "/proc/", "/sys/", f"{sys.prefix}/lib/")

    def __call__(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self.watching:
            return
        if event == "open":
            self._opened(arguments[0], bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
        elif event == "os.rename":
            self.written.add(location(os.fsdecode(arguments[1])))
        elif event == "subprocess.Popen":
            self._commands.append(os.fsdecode(arguments[1][-1]))
        elif event in ("os.fork", "dtlib.show"):  # what a fork reads, or a caller hears, is lost
            self.reusable = False

    def _opened(self, file: Any, writing: bool) -> None:
        if isinstance(file, int):
            self.reusable &= file > 1
        elif (name := os.fsdecode(file)).startswith(_STREAMS):
            self.reusable = False
        elif writing:
            self.written.add(location(name))
        elif name not in self._seen and not name.endswith(_CODE):
            self._note(name)

    def _note(self, name: str) -> None:
        self._seen.add(name)  # first, since taking the fingerprint opens it too
        if os.path.isfile(name):
            few = len(self.inputs) < _READ_IN_FULL
            self.inputs[location(name)] = fingerprint(name) if few else fingerprint(name, 0)

    def entry(self, command: list[str], said: str) -> Entry:
        self.watching = False
        for text in self._commands:  # of pipes: any word may be a file that they read or wrote
            for name in paths_in(text):
                if name not in self._seen:
                    self._note(name)

        def counts(path: str) -> bool:  # scratch files are gone by now
            ignored = path.startswith(self._ignored) or path.endswith(".pyc")
            return os.path.isfile(path) and not ignored and not is_graph_image(path)

        inputs = {path: print_ for path, print_ in self.inputs.items() if counts(path)}
        outputs = {path: fingerprint(path) for path in self.written if counts(path)}
        return Entry(command, inputs, outputs, said, self.reusable and bool(outputs))


class _Tee:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self.said = stream, ""

    def write(self, text: str) -> int:
        if "\r" not in text:  # a progress bar
            self.said = (self.said + text)[-_MOST_SAID:]
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def once(folder: str, command: list[str], work: Callable[[], None]) -> None:
    """Do the work of a command, unless the ledger in `folder` shows that it is done."""
    ledger = Ledger(folder)
    if not ledger.folder.is_dir():
        work()
    elif (entry := ledger.reuse(command)) is not None:
        shown = sorted(
            os.path.relpath(p) if is_within(p, os.getcwd()) else p for p in entry.outputs
        )
        sys.stderr.write(f"{entry.said}{command[0]}: kept {shown[0]}, which is up to date\n")
    else:
        sys.addaudithook(trace := _Trace(ledger))
        tee: Any = _Tee(sys.stderr)
        try:
            with redirect_stderr(tee):
                work()
        except SystemExit as ending:
            if ending.code:
                raise
        try:
            ledger.add(trace.entry(command, tee.said))
        except (DtlibError, OSError) as error:
            sys.exit(f"{command[0]}: ERROR: {error}")
