"""The commands in `wav.scp` that need no process: FLAC's decoder, and sox for a change of speed."""

import os
import re
import shlex
import shutil

from dtlib.io.streams import split_offset

__all__: list[str] = []

# One word of the shell's, in which it would expand nothing.
_FILE = r"""(?!-)(?:[^\s'"\\$`|&;<>()*?\[\]{}~#]|'[^']*'|"[^"\\$`]*")+"""
_SPEED = r"speed +(?P<speed>\d+\.?\d*|\.\d+) *\|"
_TO_WAV = "-t wav -b 16 -e signed -"
_OURS = re.compile(
    rf"(?:(?P<before>.*\|) sox -D -t wav -|sox -D (?P<file>{_FILE})) {_TO_WAV} {_SPEED}",
    re.ASCII,
)
_KALDIS = re.compile(
    rf"(?:(?P<before>.*\|) *sox -t wav -|sox -t wav +(?P<file>{_FILE})) +-t wav - +{_SPEED}",
    re.ASCII,
)
_FLAC = re.compile(
    rf"flac(?P<options>(?: +(?:-[cds]+|--(?:stdout|decode|silent)))+) +(?P<file>{_FILE}) *\|",
    re.ASCII,
)
_WAV_COPY = re.compile(rf"wav-copy +(?P<file>{_FILE}) +- *\|", re.ASCII)


def _quoted(path: str) -> str:
    return shlex.quote(os.path.join(".", path) if path.startswith("-") else path)


def _unquoted(word: str) -> str:
    return "".join(shlex.split(word))


def at_speed(entry: str, speed: str) -> str:
    """An entry that plays this one faster or slower. Kaldi runs it; `speed_in` reads it."""
    effect = f"{_TO_WAV} speed {speed} |"
    if entry.endswith("|"):
        command = entry[:-1].rstrip(" \t")
        before = f"( {command} )" if re.search(r"[;&]|\|\|", command) else command
    elif split_offset(entry)[1] is not None:
        before = f"wav-copy {_quoted(entry)} -"
    elif entry.endswith(".gz"):
        before = f"gunzip -c {_quoted(entry)}"
    else:
        return f"sox -D {_quoted(entry)} {effect}"
    return f"{before} | sox -D -t wav - {effect}"


def speed_in(entry: str) -> tuple[str, float] | None:
    """The entry whose speed this one changes, and by what factor, if it does no more than that.

    Kaldi's scripts write such entries too. Those are left to sox where it is installed.
    """
    match = _OURS.fullmatch(entry)
    if match is None and (match := _KALDIS.fullmatch(entry)) and shutil.which("sox"):
        return None
    if match is None or not 0.1 <= float(match["speed"]) <= 10:
        return None
    return match["before"] or _unquoted(match["file"]), float(match["speed"])


def file_behind(entry: str) -> str:
    """The file that a command only decodes or copies. Any other entry stays as it is."""
    if match := _FLAC.fullmatch(entry):
        letters = re.sub(r"--(\w+)", lambda m: {"stdout": "c"}.get(m[1], m[1][0]), match["options"])
        return _unquoted(match["file"]) if {"c", "d"} <= set(letters) else entry
    match = _WAV_COPY.fullmatch(entry)
    return _unquoted(match["file"]) if match else entry
