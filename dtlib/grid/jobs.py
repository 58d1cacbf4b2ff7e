"""A runner's command line, `[options] [JOB=1:N] LOG COMMAND...`, and the tasks that it means."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from dtlib.errors import InputError

__all__: list[str] = []

# An argument that is exactly one of these is shell syntax. Every other argument is plain text.
_OPERATORS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>>", "2>&1", "1>&2", ">&2"}
_OPTIONS = ("max-jobs-run", "num-threads", "mem", "gpu", "config")


class Task(NamedTuple):
    number: int
    log: str
    command: str  # for bash


class Request(NamedTuple):
    options: dict[str, str]
    tasks: list[Task]

    @classmethod
    def parse(cls, arguments: Sequence[str]) -> Request:
        rest, options = list(arguments), {}
        variable, numbers = None, range(1, 2)
        while rest:
            if rest[0].startswith("--"):
                name, equals, value = rest.pop(0)[2:].partition("=")
                if name.replace("_", "-") not in _OPTIONS or not (equals or rest):
                    raise InputError(f"--{name} is not an option, or lacks its value")
                options[name.replace("_", "-")] = value if equals else rest.pop(0)
            elif variable is None and (m := re.fullmatch(r"(\w+)=(\d+)(?::(\d+))?", rest[0])):
                variable, numbers = m[1], range(int(m[2]), int(m[3] or m[2]) + 1)
                if not numbers or numbers[0] < 1:
                    raise InputError(f"{rest[0]} is not a range of jobs such as JOB=1:8")
                rest.pop(0)
            else:
                break
        if len(rest) < 2:
            raise InputError("expected a log file and a command")
        tasks = [_task(variable, number, rest) for number in numbers]
        if len({task.log for task in tasks}) < len(tasks):
            raise InputError(f"the log {rest[0]} needs {variable} in its name")
        return cls(options, tasks)

    def number(self, option: str, default: int) -> int:
        text = self.options.get(option, str(default))
        if not re.fullmatch(r"[1-9]\d*", text):
            raise InputError(f"--{option} needs a number of 1 or more, not '{text}'")
        return int(text)


def _task(variable: str | None, number: int, words: Sequence[str]) -> Task:
    if variable is not None:
        # Only as a word of its own, so that a folder called JOBS is left alone.
        pattern = re.compile(rf"(?<![A-Za-z]){variable}(?![A-Za-z])")
        words = [pattern.sub(str(number), word) for word in words]
    command = " ".join(word if word in _OPERATORS else shlex.quote(word) for word in words[1:])
    return Task(number, words[0], command)
