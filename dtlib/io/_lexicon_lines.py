"""Telling the fields of a lexicon apart: comments, HTK's output symbols, numbers and phones."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from dtlib.errors import InputError
from dtlib.io.streams import Name
from dtlib.io.text import read_lines, split_words
from dtlib.search.lexicon import Pauses, Pronunciation

__all__: list[str] = []

_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")
_ASK = "say how many numbers follow each word with --lexicon-columns"
_MOST_SILENCE = 0.99


class Lexicon(NamedTuple):
    entries: list[Pronunciation]
    pauses: dict[tuple[str, tuple[str, ...]], Pauses]


class _Row(NamedTuple):
    number: int
    word: str
    fields: list[str]


def _rows(name: Name, phones: Collection[str], warn: Callable[[str], None]) -> list[_Row]:
    """The lines without their comments."""
    rows = []
    for number, line in read_lines(name):
        word, *fields = split_words(line)
        if not word.startswith(";;") and word not in ("<s>", "</s>"):
            if "#" in line:
                fields = fields[: next((n for n, f in enumerate(fields) if f[0] == "#"), None)]
            rows.append(_Row(number, word, fields))
    # CMUdict has the word #HASH-MARK, and word pieces start with ##. Words are followed by phones.
    known = {*phones, *(field for row in rows if row.word[0] != "#" for field in row.fields)}

    def is_comment(row: _Row) -> bool:
        if row.word[0] != "#":
            return False
        if not row.fields or (len(row.word) > 1 and not row.word.strip("#")):
            return True
        spoken = [field for field in row.fields if not _NUMBER.fullmatch(field)] or row.fields
        if not known or 2 * sum(field in known for field in spoken) > len(spoken):
            return False
        if row.word != "#":
            warn(f"{name}: line {row.number} is taken for a comment, not the word '{row.word}'")
        return True

    return [row for row in rows if not is_comment(row)]


def _unquoted(word: str) -> str:
    """A word as HTK writes it: perhaps in quotes, with backslashes, and with bytes in octal."""
    if len(word) > 2 and word[0] == word[-1] == '"':
        word = word[1:-1]
    plain = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) > 1 else m[1], word.encode())
    try:
        return plain.decode()
    except UnicodeDecodeError:
        return plain.decode("latin-1")


def _without_outputs(
    name: Name, rows: list[_Row], phones: Collection[str], warn: Callable[[str], None]
) -> list[_Row]:
    """Drop HTK's [OUTPUT]. A name in brackets that is a phone elsewhere is one here too."""
    known = {*phones, *(field for row in rows for field in row.fields[1:] or row.fields)}
    outputs = {
        number: fields[0][1:-1]
        for number, _, fields in rows
        if fields and fields[0][0] == "[" and fields[0][-1] == "]" and fields[0] not in known
    }
    if not outputs:  # then nothing shows that HTK wrote it, and a backslash may be a letter
        if odd := next((r for r in rows if re.match(r"\\['\"]|.*\\[23][0-7]{2}", r.word)), None):
            warn(f"{name}: line {odd.number}: the backslash is kept in the word '{odd.word}'")
        return rows
    rows = [_Row(n, _unquoted(word), fields[n in outputs :]) for n, word, fields in rows]
    if other := [word for n, word, _ in rows if n in outputs and _unquoted(outputs[n]) != word]:
        warn(f"{name}: {len(other)} words such as '{other[0]}' are kept in place of their [OUTPUT]")
    return rows


def _columns(name: Name, rows: list[_Row]) -> list[int]:
    """How many numbers each line has. A phone may be a whole number, but never a fraction."""

    def certain(fields: list[str]) -> int:
        count = 0
        for place, field in enumerate(fields[:4]):
            if not _NUMBER.fullmatch(field):
                break
            if not field.isdigit():
                count = 4 if place else 1
        return count

    counts = [certain(row.fields) for row in rows]
    if 4 in counts:  # then a line such as `1 0 1 1 phones` has them too
        for n, (_, _, fields) in enumerate(rows):
            if len(fields) > 4 and all(map(_NUMBER.fullmatch, fields[:4])):
                counts[n] = 4 if fields[1] in ("0", "1") else counts[n]
    doubtful = [n for n, r in enumerate(rows) if not counts[n] and "".join(r.fields[:1]).isdigit()]
    if not doubtful:
        return counts
    phones = {f for row, count in zip(rows, counts, strict=True) for f in row.fields[count or 1 :]}
    if any(phone.isdigit() for phone in phones):
        doubtful = [n for n in doubtful if rows[n].fields[0] == "1" and len(rows[n].fields) > 1]
        everywhere = len(doubtful) + sum(map(bool, counts)) == len(rows)
        if not doubtful or not (everywhere or any(counts)):
            return counts
        if "1" in phones and not (everywhere and any(counts)):
            number, word, _ = rows[doubtful[0]]
            raise InputError(
                f"{name}: line {number}: word '{word}': 1 may be a probability or a phone; {_ASK}"
            )
    for n in doubtful:
        counts[n] = 1
    return counts


def _numbers(fields: list[str], count: int) -> list[float]:
    """The columns of one line, whose phones must follow."""
    if len(fields) <= count and all(map(_NUMBER.fullmatch, fields)):
        raise InputError("has no phones")
    for field in fields[:count]:
        if not _NUMBER.fullmatch(field):
            raise InputError(f"has '{field}' where a number belongs; a line has 0, 1 or 4 numbers")
        if "," in field:
            raise InputError(f"has the number {field}; write it with a decimal point")
    if _NUMBER.fullmatch(fields[count]) and not fields[count].isdigit():
        raise InputError(f"has the number {fields[count]} where a phone belongs")
    numbers = [float(field) for field in fields[:count]]
    if numbers and not 0 < numbers[0] <= 1:
        hint = f"; if that is a phone, {_ASK}" if fields[0].isdigit() else ""
        raise InputError(f"has probability {numbers[0]:g}, which is not in (0, 1]{hint}")
    if count == 4 and not (0 <= numbers[1] <= 1 and all(0 <= x < 1e30 for x in numbers[2:])):
        raise InputError("needs a probability of silence in [0, 1], and no negative factor")
    return numbers


def parse_lexicon(
    name: Name,
    columns: int | None = None,
    phones: Collection[str] = (),
    warn: Callable[[str], None] | None = None,
) -> Lexicon:
    """`phones` are those that are known to be phones, if any."""
    if columns not in (None, 0, 1, 4):
        raise InputError(f"a lexicon has 0, 1 or 4 columns of numbers, not {columns}")
    warn = warn or (lambda _: None)
    rows = _without_outputs(name, _rows(name, phones, warn), phones, warn)
    if not rows:
        raise InputError(f"{name}: the lexicon has no words")
    counts = _columns(name, rows) if columns is None else [columns] * len(rows)
    lexicon = Lexicon([], {})
    for (number, word, fields), count in zip(rows, counts, strict=True):
        try:
            numbers = _numbers(fields, count)
        except InputError as error:
            spaces = [f"; U+{ord(c):04X} does not separate fields" for c in word if c.isspace()]
            cause = f"{error}{''.join(spaces[:1])}"
            raise InputError(f"{name}: line {number}: word '{word}' {cause}") from None
        entry = Pronunciation(_VARIANT.sub("", word), tuple(fields[count:]), *numbers[:1])
        lexicon.entries.append(entry)
        # The Montreal Forced Aligner writes 0 for what it has not estimated.
        if count == 4 and numbers[1]:
            silence = numbers[1] if numbers[1] < 1 else _MOST_SILENCE
            lexicon.pauses.setdefault(entry[:2], Pauses(silence, numbers[2] or 1, numbers[3] or 1))
    used = {phone for entry in lexicon.entries for phone in entry.phones}
    if spaced := [phone for phone in used if any(map(str.isspace, phone))]:
        warn(f"{name}: {min(spaced)!r} is one phone, since only ASCII white space separates them")
    return lexicon
