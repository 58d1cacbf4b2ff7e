"""The site file, which turns a runner's options into a scheduler's. Its format is Kaldi's."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Mapping

from dtlib.errors import InputError

__all__: list[str] = []

# The runner acts on these itself. Sites that also serve queue.pl have a line for max-jobs-run.
_RUNNERS_OWN = ("max-jobs-run", "config", "retries", "fs-delay")
_VALUE = "\1"  # stands for $0 while the shell is at work


def _words(line: str) -> list[str]:
    """A line's words, with `$0` still to be replaced. Kaldi's runners too pass them to a shell."""
    line = line.replace("$0", _VALUE)
    if not re.search(r"[$`~]", line):
        return shlex.split(line, comments=True)
    # Within an array's brackets nothing is a pipe or a redirection; -f keeps * from matching files.
    script = f'set -fu; words=({line}\n); printf "%s\\0" "${{words[@]}}"'
    result = subprocess.run(["bash", "-c", script], stdin=subprocess.DEVNULL, capture_output=True)
    if result.returncode:
        said = " ".join(
            re.sub(r"(?m)^bash: (-c: )?(line \d+: )?", "", os.fsdecode(result.stderr)).split()
        )
        raise InputError(f"the site file's line '{line.replace(_VALUE, '$0').strip()}': {said}")
    return os.fsdecode(result.stdout).split("\0")[:-1]


class Site:
    """Lines of `command WORDS`, `option NAME=VALUE WORDS` and `default NAME=VALUE`.

    The value `*` matches any value that has no line of its own, and `$0` stands for it. The
    shell expands other variables, once a line is used.
    """

    def __init__(self, lines: Iterable[tuple[int, str]]) -> None:
        self._command = ""
        self._rules: dict[str, dict[str, str]] = {}
        self.defaults: dict[str, str] = {}
        for number, line in lines:
            try:
                self._add(line)
            except ValueError as error:
                raise InputError(f"line {number}: {str(error).lower()}: {line}") from None

    def _add(self, line: str) -> None:
        words = shlex.split(line, comments=True)
        if len(words) > 1 and words[0] == "command":
            self._command = line
        elif words:
            setting = re.fullmatch(r"([\w-]+)=(.+)", words[1]) if len(words) > 1 else None
            if setting is None or words[0] not in ("option", "default"):
                raise ValueError("expected command, option name=value or default name=value")
            name, value = setting[1].replace("_", "-"), setting[2]
            if words[0] == "default":
                self.defaults[name] = _words(line)[1].partition("=")[2]
            else:
                self._rules.setdefault(name, {})[value] = line

    def over(self, base: Site) -> Site:
        """Fill in from `base` what this file does not mention."""
        self._command = self._command or base._command
        self._rules = base._rules | self._rules
        return self

    @property
    def options(self) -> set[str]:
        return {*self._rules, *_RUNNERS_OWN}

    def submit_command(self, options: Mapping[str, str]) -> list[str]:
        words = _words(self._command)[1:]
        for name, value in options.items():
            if name not in _RUNNERS_OWN:
                rules = self._rules[name]
                rule = rules.get(value, rules.get("*"))
                if rule is None:
                    raise InputError(f"the site file allows --{name} to be only {', '.join(rules)}")
                words += [word.replace(_VALUE, value) for word in _words(rule)[2:]]
        return words
