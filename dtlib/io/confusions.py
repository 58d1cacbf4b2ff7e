"""Tables of confusions: after a heading, lines such as `12 an ice | a nice`."""

import math

from dtlib.dlm.confusions import LONGEST, Confusions, pair
from dtlib.errors import InputError
from dtlib.io.streams import Name
from dtlib.io.text import read_lines, split_words, write_lines

__all__: list[str] = []

_FORMAT, _VERSION, _BAR = "dtlib-confusions", "1", "|"


def write_confusions(name: Name, confusions: Confusions) -> None:
    """The strongest first. Those of a word that is a bar cannot be written."""
    ordered = sorted(confusions.items(), key=lambda entry: (-entry[1], entry[0]))
    lines = [" ".join((f"{w:.4g}", *a, _BAR, *b)) for (a, b), w in ordered if _BAR not in a + b]
    write_lines(name, [f"{_FORMAT} {_VERSION}", *lines])


def read_confusions(name: Name) -> Confusions:
    lines, found = read_lines(name), Confusions()
    heading = split_words(next(lines, (0, ""))[1])
    if len(heading) != 2 or heading[0] != _FORMAT:
        raise InputError(f"{name}: not a table of confusions, which starts '{_FORMAT} {_VERSION}'")
    if heading[1] != _VERSION:
        raise InputError(f"{name}: it has format version {heading[1]}; this reads {_VERSION}")
    for number, line in lines:
        first, *words = split_words(line) or [""]
        try:
            weight, bar = float(first), words.index(_BAR)
            one, other = tuple(words[:bar]), tuple(words[bar + 1 :])
            fits = 0 < len(one) <= LONGEST and 0 < len(other) <= LONGEST and _BAR not in other
            if not (fits and one != other and 0 < weight < math.inf):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{name}: line {number}: expected a positive weight and two phrases of up to "
                f"{LONGEST} words with '{_BAR}' between them, but found '{line[:60]}'"
            ) from None
        key = pair(one, other)
        found[key] = found.get(key, 0) + weight
    if not found:
        raise InputError(f"{name}: it holds no confusions")
    return found
