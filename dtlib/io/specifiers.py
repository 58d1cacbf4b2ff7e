"""Kaldi's rspecifiers and wspecifiers."""

from __future__ import annotations

import re
from dataclasses import dataclass

from dtlib.errors import InputError
from dtlib.io.streams import Name

__all__ = ["ReadSpecifier", "WriteSpecifier", "is_specifier"]

_READ_FLAGS = {"ark", "scp", "b", "t", "o", "no", "s", "ns", "cs", "ncs", "p", "np", "bg"}
_WRITE_FLAGS = {"ark", "scp", "b", "t", "f", "nf", "p"}


def is_specifier(text: str) -> bool:
    """Whether `text` names a table, like `ark:a.ark`, rather than a file."""
    return re.match(r"(\w+,)*(ark|scp)(,\w+)*:", text) is not None


def _split(text: str, allowed: set[str]) -> tuple[list[str], str]:
    if not is_specifier(text):
        raise InputError(f"'{text}' is not a table specifier; try 'ark:{text}' or 'scp:{text}'")
    prefix, _, rest = text.partition(":")
    flags = prefix.split(",")
    for flag in flags:
        if flag not in allowed:
            raise InputError(f"'{text}': the option '{flag}' is not allowed here")
    return flags, rest


@dataclass(frozen=True)
class ReadSpecifier:
    """A table to read: one or more archives, or scp files."""

    names: tuple[Name, ...]
    is_script: bool = False
    sorted: bool = False  # `s`: the keys ascend
    called_sorted: bool = False  # `cs`: keys will be asked for in ascending order
    permissive: bool = False  # `p`: what cannot be read counts as absent

    @classmethod
    def parse(cls, text: str | ReadSpecifier) -> ReadSpecifier:
        if isinstance(text, ReadSpecifier):
            return text
        flags, name = _split(text, _READ_FLAGS)
        if "ark" in flags and "scp" in flags:
            raise InputError(f"'{text}': read from either ark or scp, not both")
        return cls((name,), "scp" in flags, "s" in flags, "cs" in flags, "p" in flags)

    def __str__(self) -> str:
        more = f" and {len(self.names) - 1} more" if len(self.names) > 1 else ""
        return f"{self.names[0]}{more}" if self.names else "no archive"


@dataclass(frozen=True)
class WriteSpecifier:
    """A table to write: an archive, with or without its index; or the files that an scp lists."""

    archive: Name | None
    script: Name | None = None
    binary: bool = True
    permissive: bool = False  # `p`: keys that the scp lacks are passed over

    @classmethod
    def parse(cls, text: str | WriteSpecifier) -> WriteSpecifier:
        if isinstance(text, WriteSpecifier):
            return text
        flags, names = _split(text, _WRITE_FLAGS)
        options = ("t" not in flags, "p" in flags)
        if "scp" not in flags:
            return cls(names, None, *options)
        if "ark" not in flags:
            return cls(None, names, *options)
        archive, comma, script = names.partition(",")
        if not comma or flags.index("scp") < flags.index("ark"):
            raise InputError(f"'{text}': write an archive with its index as ark,scp:a.ark,a.scp")
        if archive.strip() in ("", "-") or archive.lstrip().startswith("|"):
            raise InputError(f"'{text}': an index can only point into an archive that is a file")
        return cls(archive, script, *options)
