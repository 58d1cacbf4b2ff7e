"""Options of many tools. None of them needs NumPy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import click

from dtlib.cli.kit.tool import COUNT, POSITIVE, SHARE, Decorator, option, stack
from dtlib.io.text import write_json
from dtlib.pipeline.guards import ConflictError

summary_option = option(
    "--summary", None, "Write the totals and the skipped keys to this JSON file.", metavar="FILE"
)
max_skipped_option = option(
    "--max-skipped", 0.1, "Fail if more than this fraction of the utterances is skipped.", SHARE
)
threads_option = option("--num-threads", 1, "Use this many cores.", COUNT)
num_jobs_option = option(
    "--num-jobs",
    None,
    "Sum the statistics of this many jobs: the last % in a name stands for 1, 2, ...",
    COUNT,
)
acoustic_scale_option = option(
    "--acoustic-scale", 0.1, "Scale of the acoustic log-likelihoods.", POSITIVE
)
utterances_option = option(
    "--utterances", None, "Use only the keys that start this file's lines.", metavar="FILE"
)
loglikes_option = option(
    "--loglikes",
    False,
    "FEATS holds log-likelihoods, a column for each pdf; the model gives only its transitions.",
)
tree_option = option("--tree", None, "The tree.  [default: beside the model]", metavar="FILE")


def optional_path(name: str, text: str, metavar: str) -> Decorator:
    """An empty value is the same as none, so that a script need not leave the option out."""
    return option(name, None, text, metavar=metavar, callback=lambda _, __, value: value or None)


torch_threads_option = option("--num-threads", 1, "PyTorch's threads on the CPU.", COUNT)


def tally_option(function: Callable[..., Any]) -> Callable[..., Any]:
    """--summary, for a tool that returns its `Tally`."""

    @wraps(function)
    def call(summary: str | None, **values: Any) -> None:
        tally = function(**values)
        if summary is not None:
            write_json(summary, tally.as_dict())

    return summary_option(call)


def output_argument(name: str) -> Decorator:
    """An argument that reaches the tool as `out`, whatever the usage calls it."""
    return click.argument("out", metavar=name)


@contextmanager
def conflicts_as_usage() -> Iterator[None]:
    try:
        yield
    except ConflictError as error:
        raise click.UsageError(str(error)) from None


mode_option = option(
    "--mode",
    "all",
    "A reference with no hypothesis counts as deleted (all), is left out (present), "
    "or is an error (strict).",
    ["all", "present", "strict"],
)

alignment_options = stack(
    option("--beam", 20.0, "The beam of the search.", POSITIVE),
    option("--retry-beam", 200.0, "The beam of a second try.", POSITIVE),
    option("--boost-silence", 1.0, "Multiply the optional silence's likelihood by this.", POSITIVE),
    option("--careful", False, "Skip an utterance whose speech goes on after its transcript."),
)
