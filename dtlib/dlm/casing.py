"""Putting a recogniser's words in the case that another language model expects."""

from collections.abc import Callable, Sequence
from functools import lru_cache

__all__: list[str] = []

PLAIN_CASES: dict[str, Callable[[str], str]] = {"keep": str, "lower": str.lower, "upper": str.upper}
CASES = (*PLAIN_CASES, "restore")


def restorer(tokenise: Callable[[str], Sequence[int]]) -> Callable[[Sequence[str]], str]:
    """Writes words as prose: the first with a capital, and those that usually have one.

    A tokeniser learns frequent strings first. So of `london` and `London`, the more usual is the
    one with fewer tokens or, if each is one token, with the earlier.
    """

    @lru_cache(maxsize=1 << 17)
    def usual(word: str) -> str:
        stem, mark, ending = word.lower().partition("'")  # I'm, London's
        lower, capital = tokenise(f" {stem}"), tokenise(f" {stem.capitalize()}")
        single = len(capital) == len(lower) == 1
        is_name = capital[0] < lower[0] if single else len(capital) < len(lower)
        return (stem.capitalize() if is_name else stem) + mark + ending

    def restore(words: Sequence[str]) -> str:
        text = " ".join(map(usual, words))
        return text[:1].upper() + text[1:]

    return restore
