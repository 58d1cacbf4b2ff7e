"""Files that say which words are to be scored as which others."""

from dtlib.errors import InputError, blame
from dtlib.io.streams import Name
from dtlib.io.text import read_lines, split_words
from dtlib.scoring.tokens import parse_markup

__all__ = ["read_word_map"]


def read_word_map(name: Name) -> tuple[tuple[str, str], ...]:
    """For `Rules`: lines of `WORD NEW...` or `WORD... => NEW...`, and comments after `;;`."""
    entries: dict[str, str] = {}
    for number, line in read_lines(name):
        if not (text := line.partition(";;")[0]):
            continue
        with blame(f"{name}: line {number}"):
            before, arrow, after = text.partition("=>")
            old, new = split_words(before), split_words(after)
            if not arrow:
                old, new = old[:1], old[1:]
            if not old or "=>" in after:
                raise InputError("expected WORD NEW... or WORD... => NEW...")
            if "__" in new:
                raise InputError("a rule cannot have a context, as those of a GLM file do")
            parse_markup(new)
            if entries.setdefault(" ".join(old), " ".join(new)) != " ".join(new):
                raise InputError(f"'{' '.join(old)}' appears twice, with other values")
    return tuple(entries.items())
