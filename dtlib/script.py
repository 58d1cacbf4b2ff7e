"""For a recipe's own Python scripts: a click command with the manners of the tools."""

import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from dtlib import __version__
from dtlib.errors import DtlibError, InputError
from dtlib.io.streams import atomic_outputs
from dtlib.io.text import read_options
from dtlib.pipeline.messages import reporting_to

__all__ = ["log", "script"]


def log(message: str) -> None:
    """A line on standard error, after the script's name."""
    click.echo(f"{os.path.basename(sys.argv[0])}: {message}", err=True)


def _configure(context: click.Context, _: object, name: str | None) -> None:
    try:
        options = [] if name is None else list(read_options(name))
    except InputError as error:
        raise click.UsageError(str(error), context) from None
    known = {flag: p.name or "" for p in context.command.params for flag in p.opts}
    if unknown := [option for option, _ in options if f"--{option}" not in known]:
        raise click.UsageError(f"{name}: there is no option --{unknown[0]}", context)
    context.default_map = {known[f"--{o}"]: "true" if v is None else v for o, v in options}


def script(function: Callable[..., None]) -> click.Command:
    """Like `click.command`, with --config and --version.

    The outputs appear together or not at all, and bad input ends the script with one line.
    """

    @wraps(function)
    def run(**values: Any) -> None:
        try:
            with (
                atomic_outputs(),
                reporting_to(lambda text, warns: log("WARNING: " * warns + text)),
            ):
                function(**values)
        except (DtlibError, OSError) as error:
            log(f"ERROR: {error}")
            sys.exit(1)

    settings = {
        "show_default": True,
        "max_content_width": 100,
        "token_normalize_func": lambda name: name.replace("_", "-"),
    }
    config = click.option(
        "--config",
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=_configure,
        help="Read options from a file.",
    )
    command = click.command(no_args_is_help=True, context_settings=settings)(run)
    return click.version_option(__version__, prog_name="dtlib")(config(command))
