"""What these tools share."""

import math
from collections.abc import Callable
from dataclasses import asdict, fields
from functools import wraps
from typing import Any

import click

from dtlib.cli.kit.options import optional_path
from dtlib.cli.kit.tool import COUNT_OR_ZERO, Parsed, bundle, option, stack
from dtlib.io.word_maps import read_word_map
from dtlib.scoring.bootstrap import Bootstrap, Interval
from dtlib.scoring.results import Result
from dtlib.scoring.rules import Rules


def _numbers(text: str) -> list[float]:
    first, colon, last = text.partition(":")
    values = range(int(first), int(last) + 1) if colon else map(float, text.split(","))
    numbers = [float(value) for value in values]
    if not 0 < len(numbers) <= 100 or not all(map(math.isfinite, numbers)):
        raise ValueError("expected from 1 to 100 numbers, as 5:20 or 0,0.5,1")
    return numbers


NUMBERS = Parsed("LIST", _numbers)
bootstrap_options = bundle(
    "bootstrap",
    Bootstrap,
    option("--replications", 10000, "Bootstrap samples.", click.IntRange(100, 10**6)),
    option("--seed", 0, "Seed of the bootstrap.", COUNT_OR_ZERO),
)


def _rules(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(word_map: str | None, **values: Any) -> Any:
        given = {
            field.name: values.pop(field.name) for field in fields(Rules) if field.name in values
        }
        return function(
            rules=Rules(**given, word_map=read_word_map(word_map) if word_map else ()), **values
        )

    return call


rules_options = stack(
    option(
        "--unit",
        "word",
        "What is counted. Mixed: East Asian characters, and the words of other scripts.",
        ["word", "character", "mixed"],
    ),
    option("--fold-case", False, "Ignore case, as sclite does unless it is given -s."),
    option(
        "--normalise",
        "none",
        "Put both sides in this Unicode form.",
        ["none", "NFC", "NFD", "NFKC", "NFKD"],
    ),
    option("--strip-punctuation", False, "Drop the punctuation around words."),
    optional_path("--word-map", "Rewrite both sides by lines of WORD... => NEW...", "FILE"),
    option(
        "--weights",
        "equal",
        "Align for the fewest errors, or with sclite's 4 for a substitution and 3 for the others.",
        ["equal", "sclite"],
    ),
    option(
        "--fragments", False, "th- and -ing match the words that they begin or end (sclite -F)."
    ),
    _rules,
)
format_options = stack(
    option(
        "--reference-format",
        "auto",
        "Auto goes by the end of the file's name.",
        ["auto", "text", "trn", "stm", "ctm"],
    ),
    option("--hypothesis-format", "auto", "Likewise.", ["auto", "text", "trn", "ctm"]),
    option("--optional-words", True, "In those formats, a (word) may be left out (sclite -D)."),
)
utt2spk_option = option(
    "--utt2spk", None, "Each utterance's speaker, for results by speaker.", metavar="FILE"
)


def summarise(result: Result, intervals: dict[str, Interval]) -> dict[str, object]:
    return {**result.total.as_dict(), "intervals": {u: asdict(i) for u, i in intervals.items()}}
