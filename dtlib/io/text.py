"""Text files as people and editors save them: transcripts, maps, symbol tables and JSON."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from dtlib.errors import InputError, blame
from dtlib.io.repeats import report_repeat
from dtlib.io.streams import Input, Name, Output

__all__ = [
    "BLANKS",
    "decode_text",
    "is_word",
    "parse_boolean",
    "read_json",
    "read_lines",
    "read_map",
    "read_options",
    "read_symbols",
    "read_transcripts",
    "split_key",
    "split_words",
    "trim",
    "write_json",
    "write_lines",
    "write_map",
]

BLANKS = " \t\n\r\f\v"
"""What separates words and keys, as in Kaldi. A no-break or other Unicode space is a letter."""

_WORD = re.compile(r"\S+", re.ASCII)
_SENTENCE_MARKS = ("<s>", "</s>")
_MARKED_ENCODINGS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LINE_END = re.compile(r"\r\n|\r|\n")


def split_words(text: str) -> list[str]:
    """`text.split()`, at ASCII white space alone."""
    # The only blank of printable text is the plain one, and str.split is the quicker by far.
    return text.split() if text.isprintable() else _WORD.findall(text)


def split_key(line: str) -> tuple[str, str]:
    """The first word, and the trimmed rest of the line. Either may be empty."""
    if line.isprintable():
        key, _, rest = line.strip().partition(" ")
        return key, rest.lstrip()
    match = _WORD.search(line)
    return (match[0], line[match.end() :].strip(BLANKS)) if match else ("", "")


def trim(text: str) -> str:
    """`text.strip()`, of ASCII white space alone."""
    return text.strip(BLANKS)


def is_word(text: str) -> bool:
    """Whether the text is one word or key: not empty, and without ASCII white space."""
    return _WORD.fullmatch(text) is not None


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: every blank and line end has a zero byte.
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _not_unicode(error: UnicodeDecodeError) -> str:
    return (
        f"byte 0x{error.object[error.start]:02x} is not valid {error.encoding.upper()}; if the "
        "encoding is Latin-1, Windows-1252 or the like, convert it: iconv -f CP1252 -t UTF-8"
    )


def decode_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        raise InputError(_not_unicode(error)) from None


def read_lines(name: Name) -> Iterator[tuple[int, str]]:
    """The number and the trimmed text of each line that is not empty."""
    with blame(name), Input(name) as stream:
        data = stream.read()
        decoder = codecs.getincrementaldecoder(_encoding_of(data))()
        number, rest = 0, ""
        while True:
            try:
                text = rest + decoder.decode(data, final=not data).replace("\ufeff", "")
            except UnicodeDecodeError as error:
                line = number + 1 + error.object[: error.start].count(b"\n")
                raise InputError(f"line {line}: {_not_unicode(error)}") from None
            if "\0" in text:
                raise InputError("expected text but found binary data")
            # A carriage return at the end of a chunk may be half of a line end.
            held = "\r" if data and text.endswith("\r") else ""
            lines = _LINE_END.split(text.removesuffix(held)) if "\r" in text else text.split("\n")
            rest = lines.pop() + held if data else ""
            for offset, line_text in enumerate(lines, number + 1):
                if trimmed := line_text.strip(BLANKS).removesuffix("\x1a"):
                    yield offset, trimmed
            number += len(lines)
            if not data:
                return
            data = stream.read()


def read_map(
    name: Name, *, allow_empty: bool = False, drop_repeats: bool = False
) -> dict[str, str]:
    """Lines of a key and a value, such as `utt2spk` or an scp file, in the file's order.

    A key with two values is refused or, with `drop_repeats`, reported and left out.
    """
    entries: dict[str, str] = {}
    repeated = {}
    for number, line in read_lines(name):
        key, value = split_key(line)
        if not value and not allow_empty:
            raise InputError(f"{name}: line {number}: key '{key}' has no value")
        if entries.setdefault(key, value) != value:
            repeated[key] = number
    for key, number in repeated.items():
        if not drop_repeats:
            raise InputError(f"{name}: line {number}: key '{key}' appears twice, with other values")
        report_repeat(f"{name}, at line {number}", key, "neither value is used")
        del entries[key]
    return entries


def read_transcripts(name: Name) -> dict[str, list[str]]:
    """Each utterance's words, without sentence marks."""
    return {
        key: [word for word in split_words(text) if word not in _SENTENCE_MARKS]
        for key, text in read_map(name, allow_empty=True).items()
    }


def read_symbols(name: Name) -> dict[str, int]:
    """An OpenFst symbol table, such as `words.txt`."""
    entries = read_map(name)
    for symbol, number in entries.items():
        if not re.fullmatch(r"[0-9]{1,9}", number):
            raise InputError(f"{name}: key '{symbol}': expected a number but found '{number}'")
    return {symbol: int(number) for symbol, number in entries.items()}


def read_options(name: Name) -> list[tuple[str, str | None]]:
    """The `--name=value` and `--name` of a Kaldi config file, or of one such as `cmvn_opts`."""
    options: list[tuple[str, str | None]] = []
    for number, line in read_lines(name):
        for option in filter(None, re.split(r"\s+(?=--)", line.partition("#")[0].strip())):
            match = re.fullmatch(r"--([\w-]+)(?:\s*=\s*(.*))?", option)
            if match is None:
                raise InputError(f"{name}: line {number}: expected --name=value, found '{option}'")
            value = match[2] and re.sub(r"""^(["'])([^"']*)\1$""", r"\2", match[2])
            options.append((match[1].replace("_", "-"), value))
    return options


def parse_boolean(text: str) -> bool:
    """An option's value, in any of Kaldi's spellings."""
    if text.lower() not in ("true", "t", "1", "", "false", "f", "0"):
        raise InputError(f"expected true or false but found '{text}'")
    return text.lower() in ("true", "t", "1", "")


def write_lines(name: Name, lines: Iterable[str]) -> None:
    with Output(name) as output:
        for line in lines:
            output.write(line.encode(errors="surrogateescape") + b"\n")


def write_map(name: Name, entries: Mapping[str, object]) -> None:
    """Write keys and values, sorted as Kaldi wants them."""
    write_lines(name, (f"{key} {entries[key]}".rstrip(BLANKS) for key in sorted(entries)))


def read_json(name: Name) -> Any:
    try:
        return json.loads("\n".join(line for _, line in read_lines(name)))
    except json.JSONDecodeError as error:
        raise InputError(f"{name}: not valid JSON: {error.msg}") from None


def write_json(name: Name, value: object) -> None:
    write_lines(name, [json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False)])
