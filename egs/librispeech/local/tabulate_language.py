#!/usr/bin/env python3
"""The results of run_language.sh."""

from pathlib import Path

import click

from dtlib.io.results import read_result
from dtlib.io.text import write_json, write_lines
from dtlib.scoring.league import league_table
from dtlib.script import script


@script
@click.argument("out_dir", metavar="OUT-DIR")
@click.argument("systems", metavar="SYSTEM-DIR...", nargs=-1, required=True)
def main(out_dir: str, systems: tuple[str, ...]) -> None:
    """Write results.json and RESULTS.md, from each system's scored `decode`."""
    results = {Path(system).name: read_result(Path(system, "decode")) for system in systems}
    baselines = {"sat": None, "graph": "redecoded"}
    figures, table = league_table(results, lambda name: baselines.get(name, "sat"), {})
    write_json(Path(out_dir) / "results.json", figures)
    write_lines(Path(out_dir) / "RESULTS.md", [table])
    click.echo(table)


if __name__ == "__main__":
    main()
