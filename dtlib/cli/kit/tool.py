"""What all tools share: Kaldi's option syntax, logging, and failing cleanly."""

import functools
import gc
import math
import os
import signal
import sys
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any, NoReturn, TypeAlias

import click

from dtlib import __version__
from dtlib.errors import DtlibError, InputError
from dtlib.io.streams import atomic_outputs
from dtlib.io.text import read_options
from dtlib.pipeline.messages import reporting_to

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Number(click.FloatRange):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None else super()._describe_range()


NUMBER = _Number()
POSITIVE = _Number(0, min_open=True)
NOT_NEGATIVE = _Number(0)
SHARE = _Number(0, 1)
COUNT = click.IntRange(1, 1 << 30)
COUNT_OR_ZERO = click.IntRange(0, 1 << 30)


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """An option whose text a function turns into its value."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def log(message: str) -> None:
    context = click.get_current_context(silent=True)
    name = context.command.name if context else "dtlib"
    print(f"{name}: {message}", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    log(f"WARNING: {message}")


def _relay(message: str, is_warning: bool) -> None:
    (warn if is_warning else log)(message)


def _progress_bar(keys: list[Any], title: str) -> Iterable[Any]:
    """Shows on a terminal, and leaves log files alone."""
    if not sys.stderr.isatty():
        return keys
    from tqdm import tqdm

    bar: Iterable[Any] = tqdm(keys, title, unit="utt", leave=False)
    return bar


def show(text: str) -> None:
    """Write a result to standard output, in UTF-8 whatever the locale."""
    sys.audit("dtlib.show")  # a step cannot skip a tool whose answer it needs
    click.echo(text.encode(errors="surrogateescape"))


def _terminate(number: int, _frame: object) -> NoReturn:
    raise SystemExit(128 + number)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return str(error) or "out of memory"


class _Tool(click.Command):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        gc.freeze()  # what imports made lives to the end, so the exit need not scan it
        call = functools.partial(super().__call__, *args, **kwargs)
        # A step is running this tool. Taking the variable keeps it from the tool's own children.
        if not (ledger := os.environ.pop("DTLIB_LEDGER", "")):
            return call()
        from dtlib.io.tracing import once

        return once(ledger, [str(self.name), *sys.argv[1:]], call)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Expand `--config=FILE`, which other options override, and a bare `--flag`."""
        flags = {name for p in self.params if p.type is click.BOOL for name in p.opts}
        flags -= {n for p in self.params if getattr(p, "is_flag", False) for n in p.opts}
        configured: list[str] = []
        given: list[str] = []
        arguments = iter(args)
        for argument in arguments:
            name, equals, value = argument.partition("=")
            if argument == "--":
                given += [argument, *arguments]
            elif name == "--config":
                try:
                    options = read_options(value if equals else next(arguments, "--config"))
                except InputError as error:
                    raise click.UsageError(str(error), ctx) from None
                configured += [f"--{n}" if v is None else f"--{n}={v}" for n, v in options]
            elif name.startswith("--"):
                given.append(name.replace("_", "-") + equals + value)
            else:
                given.append(argument)
        return super().parse_args(ctx, [a + "=true" * (a in flags) for a in configured + given])

    def invoke(self, ctx: click.Context) -> None:
        previous = signal.signal(signal.SIGTERM, _terminate)  # so that temporary files are removed
        try:
            with atomic_outputs(), reporting_to(_relay, progress=_progress_bar):
                super().invoke(ctx)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(128 + signal.SIGPIPE)
        except (DtlibError, OSError, MemoryError) as error:
            log(f"ERROR: {_describe(error)}")
            ctx.exit(1)
        finally:
            signal.signal(signal.SIGTERM, previous)


def tool(function: Callable[..., object]) -> click.Command:
    """Make a module's `main` into the tool that is named after the module."""
    name = function.__module__.rpartition(".")[2].replace("_", "-")
    if function.__module__ == "__main__":  # a recipe's own script
        name = os.path.basename(sys.argv[0])
    config = click.option(
        "--config", metavar="FILE", expose_value=False, help="Read options from a file."
    )
    command = click.command(
        name,
        cls=_Tool,
        no_args_is_help=True,
        context_settings={"show_default": True, "max_content_width": 100},
    )(function)
    return click.version_option(__version__, prog_name="dtlib")(config(command))


def option(name: str, default: object, help: str, type: Any = None, **more: Any) -> Decorator:  # noqa: A002
    """An option that takes a value; booleans too, as in Kaldi."""
    if isinstance(type, list):
        type = click.Choice(type)  # noqa: A001
    elif type is None and isinstance(default, bool):
        type, more = click.BOOL, {"metavar": "true|false", "is_flag": False, **more}  # noqa: A001
        default = str(default).lower()
    return click.option(name, default=default, help=help, type=type, **more)


def arguments(*names: str) -> Decorator:
    """Positional arguments, in order. `NAME...` takes one or more."""
    return stack(
        *(
            click.argument(
                name.rstrip(".").lower(),
                metavar=name,
                nargs=-1 if name.endswith("...") else 1,
                required=True,
            )
            for name in names
        )
    )


def stack(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda f, d: d(f), reversed(decorators), function)


def bundle(name: str, holder: Any, *options: Decorator) -> Decorator:
    """Options that reach the tool as one argument: the dataclass `holder`, filled from them."""

    def gather(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def call(**values: Any) -> Any:
            held = {f.name: values.pop(f.name) for f in fields(holder) if f.name in values}
            return function(**values, **{name: holder(**held)})

        return call

    return stack(*options, gather)


binary_option = option("--binary", True, "Write in binary rather than as text.")
