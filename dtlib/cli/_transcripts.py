"""Reading references and hypotheses for scoring."""

from collections.abc import Mapping

from dtlib.cli._tally import name_some
from dtlib.cli._tool import option, warn
from dtlib.errors import InputError
from dtlib.io.text import read_transcripts

mode_option = option(
    "--mode",
    "all",
    "A reference with no hypothesis counts as deleted (all), is left out (present), "
    "or is an error (strict).",
    ["all", "present", "strict"],
)


def read_text(name: str) -> dict[str, list[str]]:
    """Transcripts by file name or, as Kaldi's scoring takes them, by `ark:` specifier."""
    prefix, colon, rest = name.partition(":")
    return read_transcripts(rest if colon and "ark" in prefix.split(",") else name)


def scored_keys(
    references: Mapping[str, object], hypotheses: Mapping[str, object], name: str, mode: str
) -> list[str]:
    """The utterances to score, in sorted order; `name` is the hypotheses' file."""
    missing = [key for key in references if key not in hypotheses]
    if len(missing) == len(references):
        raise InputError(f"{name}: none of its keys is among those of the references")
    if missing and mode == "strict":
        raise InputError(f"{name}: no hypothesis for {name_some(missing)}")
    if missing:
        fate = "count as deleted" if mode == "all" else "are left out"
        warn(f"{len(missing)} utterances have no hypothesis and {fate}: {name_some(missing)}")
    if extra := [key for key in hypotheses if key not in references]:
        warn(f"{len(extra)} hypotheses have no reference and are left out: {name_some(extra)}")
    return sorted(key for key in references if mode == "all" or key in hypotheses)
