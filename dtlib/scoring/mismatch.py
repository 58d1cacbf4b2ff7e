"""Noticing that errors come from how the words are written, not from which they are."""

from dataclasses import replace
from typing import Any

from dtlib.scoring.results import Result
from dtlib.scoring.rules import Rules, is_east_asian

__all__: list[str] = []

_NOTABLE = 0.1  # the share of the errors that is worth a warning
_SAMPLE = 500
_CURES: dict[str, tuple[str, Any]] = {
    "fold_case": ("case", True),
    "normalise": ("Unicode normalisation", "NFKC"),
    "strip_punctuation": ("punctuation", True),
    "unit": ("where East Asian words end", "mixed"),
}


def suspect_mismatch(result: Result) -> str | None:
    """A sentence that says what the two sides seem to differ in, and which options mend that."""
    keys = [key for key in result.by_utterance if key in result.hypotheses]
    keys = keys[:: len(keys) // _SAMPLE + 1]
    pairs = [(result.references[key], result.hypotheses[key]) for key in keys]
    words = [*{word for pair in pairs for side in pair for word in side}]
    unused = {
        n: cure for n, (_, cure) in _CURES.items() if vars(result.rules)[n] == vars(Rules())[n]
    }
    if not any(map(is_east_asian, {*"".join(words)})):
        unused.pop("unit", None)

    def rate(cures: dict[str, Any]) -> float:
        rules = replace(result.rules, **cures)
        counts = [rules.count(*pair) for pair in pairs]
        return 100 * sum(c.errors for c in counts) / max(sum(c.words for c in counts), 1)

    # Most scores are innocent, and the vocabulary shows it cheaply: no words merge, split or go.
    lenient = Rules(**unused)
    units = [lenient.apply([word]) for word in words]
    if all(len(one) == 1 for one in units) and len({one[0] for one in units}) == len(words):
        return None
    before, after = rate({}), rate(unused)
    # Characters are wrong less often than their words, so a change of unit has to do much more.
    if "unit" in unused and after > (by_word := rate(rest := _without(unused, "unit"))) / 2:
        unused, after = rest, by_word
    if not after < (1 - _NOTABLE) * before:
        return None
    for name in [*unused]:
        if (without := rate(_without(unused, name))) <= after + (before - after) / 50:
            unused, after = _without(unused, name), without
    options = (f"--{n.replace('_', '-')}" + f"={v}" * (v is not True) for n, v in unused.items())
    return (
        f"the two sides seem to differ in {' and '.join(_CURES[n][0] for n in unused)}: "
        f"with {' '.join(options)}, about {after:.1f}% would be wrong, not {before:.1f}%"
    )


def _without(cures: dict[str, Any], name: str) -> dict[str, Any]:
    return {other: cure for other, cure in cures.items() if other != name}
