"""The site file, which turns a runner's options into a scheduler's. Its format is Kaldi's."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable, Mapping

from dtlib.errors import InputError

__all__: list[str] = []

# The runner acts on these itself. Sites that also serve queue.pl have a line for max-jobs-run.
_RUNNERS_OWN = ("max-jobs-run", "config", "retries", "fs-delay")


class Site:
    """Lines of `command WORDS`, `option NAME=VALUE WORDS` and `default NAME=VALUE`.

    The value `*` matches any value that has no line of its own, and `$0` stands for it.
    """

    def __init__(self, lines: Iterable[tuple[int, str]]) -> None:
        self._command: list[str] = []
        self._rules: dict[str, dict[str, list[str]]] = {}
        self.defaults: dict[str, str] = {}
        for number, line in lines:
            try:
                self._add(shlex.split(line, comments=True))
            except ValueError as error:
                raise InputError(f"line {number}: {str(error).lower()}: {line}") from None

    def _add(self, words: list[str]) -> None:
        if len(words) > 1 and words[0] == "command":
            self._command = words[1:]
        elif words:
            setting = re.fullmatch(r"([\w-]+)=(.+)", words[1]) if len(words) > 1 else None
            if setting is None or words[0] not in ("option", "default"):
                raise ValueError("expected command, option name=value or default name=value")
            name, value = setting[1].replace("_", "-"), setting[2]
            if words[0] == "default":
                self.defaults[name] = value
            else:
                self._rules.setdefault(name, {})[value] = words[2:]

    def over(self, base: Site) -> Site:
        """Fill in from `base` what this file does not mention."""
        self._command = self._command or base._command
        self._rules = base._rules | self._rules
        return self

    @property
    def options(self) -> set[str]:
        return {*self._rules, *_RUNNERS_OWN}

    def submit_command(self, options: Mapping[str, str]) -> list[str]:
        words = list(self._command)
        for name, value in options.items():
            if name not in _RUNNERS_OWN:
                rules = self._rules[name]
                rule = rules.get(value, rules.get("*"))
                if rule is None:
                    raise InputError(f"the site file allows --{name} to be only {', '.join(rules)}")
                words += [word.replace("$0", value) for word in rule]
        return words
