#!/usr/bin/env python3
"""Choose among adapted models by the judge's measure."""

import os
from pathlib import Path

import click

from dtlib.errors import blame
from dtlib.io.text import read_json
from dtlib.script import script
from dtlib.training.history import History


def expected_error(folder: str) -> float:
    stored = read_json(name := Path(folder, "training.json"))
    with blame(name):
        return History.from_dict(stored).final.dev_expected_error or 0.0


@script
@click.argument("folders", metavar="MODEL-DIR...", nargs=-1, required=True)
def main(folders: tuple[str, ...]) -> None:
    """Print the folder whose model has the lowest expected error on the held-out speakers."""
    click.echo(os.fsencode(min(folders, key=expected_error)))


if __name__ == "__main__":
    main()
