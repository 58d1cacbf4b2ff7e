"""Check another tool's options, without running it."""

from copy import copy
from importlib import import_module

import click

from dtlib import __version__
from dtlib.cli.kit.catalogue import module_of
from dtlib.cli.kit.criteria import chosen
from dtlib.errors import InputError


def _check(command: click.Command, name: str, options: list[str]) -> None:
    without_arguments = copy(command)
    without_arguments.params = [p for p in command.params if isinstance(p, click.Option)]
    without_arguments.no_args_is_help = False
    try:
        context = without_arguments.make_context(name, options)
        if "criterion_options" in context.meta:
            chosen(context)
    except (click.UsageError, InputError) as error:
        text = error.format_message() if isinstance(error, click.UsageError) else str(error)
        raise click.UsageError(text, click.Context(command, info_name=name)) from None


def _check_option_file(name: str, options: tuple[str, ...]) -> None:
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from dtlib.io.features import read_pipeline

    with TemporaryDirectory() as folder:
        Path(folder, name).write_text(" ".join(options))
        try:
            read_pipeline(folder)
        except InputError as error:
            raise click.UsageError(str(error).removeprefix(f"{folder}/")) from None


# Not @tool, which would take a --config among the options for its own.
@click.command(
    "check-options", no_args_is_help=True, context_settings={"allow_interspersed_args": False}
)
@click.version_option(__version__, prog_name="dtlib")
@click.argument("name", metavar="TOOL")
@click.argument("options", metavar="[OPTION]...", nargs=-1)
def main(name: str, options: tuple[str, ...]) -> None:
    """Fail, with TOOL's usage message, if it would refuse one of these options.

    A step asks this before it changes anything. TOOL may also be cmvn_opts, delta_opts or
    splice_opts, for the options of those files.

    \b
    Example:
      check-options decode-lattices --beam=13 --max-active=7000
    """
    if name.endswith("_opts"):
        _check_option_file(name, options)
        return
    if (module := module_of(name)) is None:
        raise click.UsageError(f"there is no tool '{name}'")
    if not isinstance(command := import_module(module).main, click.Command):
        raise click.UsageError(f"{name} checks its options only when it runs")
    _check(command, name, list(options))
