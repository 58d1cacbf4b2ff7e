"""Check a criterion's options, and print what a step must know of it."""

import os

from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.tool import show, tool
from dtlib.criteria.table import TABLE, Choice
from dtlib.errors import InputError
from dtlib.io.streams import split_offset


def _is_missing(name: str) -> bool:
    """Standard input and a command cannot be checked without being used up."""
    if name == "-" or name.rstrip().endswith("|"):
        return False
    path = name if os.path.exists(name) else split_offset(name)[0]
    return not os.path.exists(path) or os.path.isdir(path)


@tool
@criterion_options("mmi", *TABLE)
def main(criterion: Choice) -> None:
    """Print whether it needs lattices, EBW's usual tau and weight-tau, and the options it takes.

    \b
    Example:
      criterion-info --criterion=mmi --boost=0.1
    """
    entry = criterion.entry
    for each in entry.all_options:
        name = criterion.options[each.name]
        if each.kind == "file" and name and _is_missing(name):
            raise InputError(f"{each.flag}: {name}: no such file")
    options = ",".join(each.flag.removeprefix("--") for each in entry.all_options)
    show(f"{str(entry.needs_lattices).lower()} {entry.tau:g} {entry.weight_tau:g} {options}")
