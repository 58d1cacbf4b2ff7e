"""The lines of HTK's label files: `[START [END]] LABEL [SCORE] [LABEL [SCORE]]...`.

HTK wants a label that is a number quoted, but other programs leave it bare. Such a line is read as
the lines around it are laid out, and refused if they do not tell.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from dtlib.errors import InputError

__all__: list[str] = []

FIELD = re.compile(
    r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')(?!\S)|(?:\\.|\S)+""",
    re.ASCII,
)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


class LabelLine(NamedTuple):
    number: int
    fields: list[str]  # with their quotation marks

    def unclear(self, what: str) -> InputError:
        return InputError(
            f"line {self.number}: cannot tell {what} in '{' '.join(self.fields)}'; "
            "put a label that is a number in double quotes"
        )


def _is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def _is_unsigned(field: str) -> bool:
    return field[0] not in "-+" and _is_number(field)


def _plain_times(fields: list[str]) -> int | None:
    """How many times a line has, if its label is no number."""
    for count, field in enumerate(fields[:3]):
        if not _is_unsigned(field):
            return None if _is_number(field) else count
    return None


def _usual_times(lines: Iterable[LabelLine]) -> int | None:
    counts = {_plain_times(line.fields) for line in lines} - {None}
    return counts.pop() if len(counts) == 1 else None


def _without_times(line: LabelLine, usual: int | None) -> list[str]:
    fields = line.fields
    if (count := _plain_times(fields)) is None:
        count = usual
    if count is None:
        unsigned = next((n for n, f in enumerate(fields) if not _is_unsigned(f)), len(fields))
        # One such number must be the label, and of three the third is. Two could be anything.
        count = 0 if unsigned <= 1 else 2 if unsigned >= 3 else len(fields)
    label = fields[count : count + 1]
    is_score = count and label and label[0].startswith("-") and _is_number(label[0])
    if not label or is_score or not all(map(_is_unsigned, fields[:count])):
        raise line.unclear("the times from the label")
    return fields[count:]


def _next_level(lines: list[LabelLine], rests: list[list[str]]) -> list[list[str]]:
    """What follows each line's label and its score."""
    seconds = [rest[1] for rest in rests if len(rest) > 1]
    unscored = not all(map(_is_number, seconds))
    scored = any(field.startswith("-") and _is_number(field) for field in seconds)
    following = []
    for line, rest in zip(lines, rests, strict=True):
        has_score = len(rest) > 1 and _is_number(rest[1])
        if has_score and unscored and _is_unsigned(rest[1]):
            if scored and rest[1].isdecimal():
                raise line.unclear("a score from a label")
            has_score = scored
        following.append(rest[1 + has_score :])
    return following


def labels_at(entries: list[list[LabelLine]], level: int) -> list[list[str]]:
    """Each entry's labels at one level, still quoted."""
    lines = [line for entry in entries for line in entry]
    of_the_file = _usual_times(lines)
    rests = []
    for entry in entries:
        usual = _usual_times(entry) if of_the_file is None else of_the_file
        rests += [_without_times(line, usual) for line in entry]
    for _ in range(level - 1):
        rests = _next_level(lines, rests)
    remaining = iter(rests)
    return [[label for _ in entry for label in next(remaining)[:1]] for entry in entries]
