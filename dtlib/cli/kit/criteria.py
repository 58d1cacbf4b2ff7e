"""The table of criteria, as options. It needs no NumPy."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import click
from click.core import ParameterSource

from dtlib.cli.kit.tool import (
    COUNT_OR_ZERO,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    SHARE,
    Decorator,
    option,
    stack,
)
from dtlib.criteria.options import Option
from dtlib.criteria.table import TABLE, Choice, named
from dtlib.errors import InputError

ON_LATTICES = [name for name, entry in TABLE.items() if entry.needs_lattices]
DENOMINATOR = "den"  # for lattice-fb: MMI's denominator, boosted or not
_NOT_OF_DENOMINATOR = ("numerator", "tree", "nbest")
_TYPES = {
    "flag": None,
    "file": str,
    "count": COUNT_OR_ZERO,
    "number": NUMBER,
    "positive": POSITIVE,
    "not negative": NOT_NEGATIVE,
    "share": SHARE,
}


def _options_of(names: Iterable[str]) -> dict[str, Option]:
    found: dict[str, Option] = {}
    for name in names:
        for each in TABLE["mmi" if name == DENOMINATOR else name].all_options:
            if found.setdefault(each.name, each).kind != each.kind:
                raise TypeError(f"{each.flag} of the criterion {name} is of another kind elsewhere")
    return found


def chosen(context: click.Context) -> Choice:
    """The criterion of a parsed command line. An option that was left out has its default."""
    name, values = context.params["criterion"], context.params
    given = {
        key: values[key]
        for key in context.meta["criterion_options"]
        if context.get_parameter_source(key) is not ParameterSource.DEFAULT
    }
    if name != DENOMINATOR:
        return named(name, **given)
    try:
        choice = named("mmi", **given)
    except InputError as error:
        raise InputError(str(error).replace("=mmi", f"={name}")) from None
    if refused := [key for key in _NOT_OF_DENOMINATOR if choice.options[key]]:
        raise InputError(f"--{refused[0]} does not apply to --criterion={name}")
    return choice._replace(name=name)


def criterion_options(*names: str) -> Decorator:
    """--criterion, one of `names` and by default the first, and the options that they take.

    The tool gets them as `criterion`, a `Choice`.
    """
    options = _options_of(names := tuple(dict.fromkeys(names)))
    keys = ["acoustic_scale", *options]
    scales = {name: TABLE[name].acoustic_scale for name in names if name in TABLE}
    usual = "0.1" + "".join(f"; for {name}, {s:g}" for name, s in scales.items() if s != 0.1)

    def note_keys(context: click.Context, _: object, name: str) -> str:
        context.meta["criterion_options"] = keys
        return name

    def gather(function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def call(**values: Any) -> Any:
            rest = {key: value for key, value in values.items() if key not in keys}
            return function(**rest | {"criterion": chosen(click.get_current_context())})

        return call

    return stack(
        option("--criterion", names[0], "The objective.", list(names), callback=note_keys),
        option(
            "--acoustic-scale", None, f"Scale of the log-likelihoods.  [default: {usual}]", POSITIVE
        ),
        *(
            option(
                o.flag,
                o.default,
                o.help,
                list(o.kind) if isinstance(o.kind, tuple) else _TYPES[o.kind],
            )
            for o in options.values()
        ),
        gather,
    )


def check_lattices(criterion: Choice, argument: str | None) -> None:
    """The LATTICES of a tool that takes every criterion is "none" if this one needs none."""
    needed = criterion.entry.needs_lattices
    if needed == (argument == "none"):
        wanted = "lattices" if needed else "'none' in place of lattices"
        raise InputError(f"--criterion={criterion.name} needs {wanted}, not '{argument}'")
