"""Describe an archive, a model, a tree or statistics."""

import json
from typing import Any

from dtlib.cli.kit.tool import arguments, option, show, tool
from dtlib.errors import InputError
from dtlib.io.detect import FORMATS
from dtlib.io.specifiers import is_specifier
from dtlib.pipeline.descriptions import describe_archive, describe_entries


@tool
@option("--type", "auto", "What the input holds.", ["auto", *FORMATS])
@option("--per-key", False, "Print a line for each entry of a table instead.")
@option("--json", False, "Print JSON.")
@option("--field", None, "Print only this, such as gaussians.", metavar="NAME")
@arguments("INPUT")
def main(**given: Any) -> None:
    """Print the type and the sizes of a table (ark:, scp:) or of a file's one object.

    \b
    Example:
      ark-info exp/tri/final.mdl
      ark-info ark:exp/tri_denlats/lat.1.gz
    """
    name, kind = given["input"], given["type"]
    if given["per_key"] and is_specifier(name):
        for key, facts in describe_entries(name, kind=kind):
            listed = " ".join(f"{fact}={amount}" for fact, amount in facts.items())
            show(json.dumps({"key": key, **facts}) if given["json"] else f"{key} {listed}")
        return
    described = describe_archive(name, kind=kind)
    if given["field"] is not None:
        if given["field"] not in described:
            raise InputError(f"{name}: it has no {given['field']}, only {', '.join(described)}")
        show(str(described[given["field"]]))
        return
    lines = (f"{fact.replace('_', ' '):<16}{amount}" for fact, amount in described.items())
    show(json.dumps(described) if given["json"] else "\n".join(lines))
