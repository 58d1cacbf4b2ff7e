"""A runner's command line, `[options] [JOB=1:N] LOG COMMAND...`, and the tasks that it means."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Collection, Sequence

from dtlib.errors import DtlibError, InputError

__all__: list[str] = []

OPTIONS = ("max-jobs-run", "num-threads", "mem", "gpu", "time", "config", "retries", "fs-delay")
KILLED = (128 + 9, 128 + 15)  # the statuses that SIGKILL and SIGTERM leave
ENDED = "# Ended with status"

# An argument that is exactly one of these is shell syntax. Every other argument is plain text.
_OPERATORS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>>", "2>&1", "1>&2", ">&2"}
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_LINES_SHOWN = 8


class Request:
    """What to run.

    The steps of version 0.1 also name `marks`, a folder where each task that succeeds leaves a
    file. Tasks that have left theirs are not run again.
    """

    def __init__(self, arguments: Sequence[str], marks: str | None = None) -> None:
        rest, variable, numbers = list(arguments), None, range(1, 2)
        self.options: dict[str, str] = {}
        while rest:
            if rest[0].startswith("--"):
                name, equals, value = rest.pop(0)[2:].partition("=")
                if not (equals or rest):
                    raise InputError(f"--{name} needs a value")
                self.options[name.replace("_", "-")] = value if equals else rest.pop(0)
            elif variable is None and (m := re.fullmatch(r"(\w+)=(\d+)(?::(\d+))?", rest[0])):
                variable, numbers = m[1], range(int(m[2]), int(m[3] or m[2]) + 1)
                if not numbers or numbers[0] < 1:
                    raise InputError(f"{rest[0]} is not a range of jobs such as JOB=1:8")
                rest.pop(0)
            elif rest[0].startswith("-"):
                raise InputError(f"{rest[0]} is not an option; a scheduler's go in the site file")
            else:
                break
        if len(rest) < 2:
            raise InputError("expected a log file and a command")
        if variable is not None:
            # Only as a word of its own, so that a folder called JOBS is left alone. No argument
            # can hold a zero byte, so that stands for the number.
            pattern = re.compile(rf"(?<![A-Za-z]){variable}(?![A-Za-z])")
            rest = [pattern.sub("\0", word) for word in rest]
        self._log, *self._words = rest
        if len(numbers) > 1 and "\0" not in self._log:
            raise InputError(f"the log {self._log} needs {variable} in its name")
        self.marks = marks and os.path.abspath(marks)
        if marks:
            os.makedirs(marks, exist_ok=True)
        marked = os.listdir(marks) if marks else ()
        self.tasks = [number for number in numbers if str(number) not in marked]
        self._losses: dict[int, int] = {}

    def check_options(self, known: Collection[str]) -> None:
        for name in self.options:
            if name not in known:
                raise InputError(f"--{name} is not an option; known: {', '.join(sorted(known))}")
        self.number("retries", 0, least=0)

    def number(self, option: str, default: int, least: int = 1) -> int:
        text = self.options.get(option, str(default))
        if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) < least:
            raise InputError(f"--{option} needs a number of {least} or more, not '{text}'")
        return int(text)

    @property
    def thread_limits(self) -> dict[str, str]:
        return dict.fromkeys(_THREAD_VARIABLES, str(self.number("num-threads", 1)))

    def log(self, task: int | str) -> str:
        return self._log.replace("\0", str(task))

    def command(self, task: int | str) -> str:
        """The task's command, for bash."""
        words = (word.replace("\0", str(task)) for word in self._words)
        return " ".join(word if word in _OPERATORS else shlex.quote(word) for word in words)

    def marking_command(self, task: int | str) -> str:
        """The task leaves its own mark, so that it counts even if the runner has been killed."""
        if not self.marks:
            return self.command(task)
        return f"{{ {self.command(task)}\n}} && : >{shlex.quote(f'{self.marks}/{task}')}"

    def log_ending(self, task: int) -> list[str]:
        try:
            with open(self.log(task), "rb") as log:
                log.seek(max(0, log.seek(0, os.SEEK_END) - 4096))
                return log.read(4096).decode(errors="replace").splitlines()[-_LINES_SHOWN:]
        except OSError:
            return []

    def failure(self, task: int, what: str) -> DtlibError:
        shown = "".join(f"\n  {line}" for line in self.log_ending(task) if line[:2] != "# ")
        ending = f"ends:{shown}" if shown else "says nothing"
        return DtlibError(f"job {task} {what}; {self.log(task)} {ending}")

    def count_loss(self, task: int, what: str, remarks: str = "") -> str:
        """Raise if the task has been lost too often. Otherwise return a warning."""
        losses = self._losses[task] = self._losses.get(task, 0) + 1
        allowed = self.number("retries", 2, least=0)
        if losses > allowed:
            raise self.failure(task, f"{what}, on attempt {losses} of {allowed + 1}{remarks}")
        return f"job {task} ({self.log(task)}) {what}{remarks}; trying again"
