"""The settings of a CTC graph, as options."""

import math
from typing import Any

from dtlib.cli.kit.tool import (
    COUNT,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    Decorator,
    Parsed,
    option,
    stack,
)
from dtlib.ctc.graph import Settings


def _cost(text: str) -> float:
    if not -math.inf < float(text):
        raise ValueError("expected a number, or inf")
    return float(text)


_SETTINGS = [
    ("lm_weight", "Weight of the graph's costs.", POSITIVE),
    ("word_penalty", "Graph cost of each word; negative for a bonus.", NUMBER),
    (
        "unlisted_cost",
        "Graph cost of an unlisted word, besides its spelling; inf forbids them.",
        Parsed("NUMBER", _cost),
    ),
    ("beam", "Drop paths that score this much less than the best.", POSITIVE),
    ("lattice_beam", "Keep paths this near the best in lattices.", NOT_NEGATIVE),
    ("max_active", "The most paths to follow on a frame.", COUNT),
    ("max_tokens", "The most tokens to try on a frame, besides the blank.", COUNT),
]


def settings_options(*, of_graph: bool) -> Decorator:
    """Those that are not given are None."""

    def default(name: str) -> object:
        return "the graph's" if of_graph else getattr(Settings, name)

    return stack(
        *(
            option(f"--{name.replace('_', '-')}", None, f"{text}  [default: {default(name)}]", kind)
            for name, text, kind in _SETTINGS
        )
    )


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
