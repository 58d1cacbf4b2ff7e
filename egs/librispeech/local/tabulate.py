#!/usr/bin/env python3
"""The results of run.sh."""

from pathlib import Path

import click

from dtlib.io.results import read_result
from dtlib.io.text import read_json, write_json, write_lines
from dtlib.scoring.league import league_table
from dtlib.script import script

LADDER = ["mono", "tri", "lda", "sat", "nnet_ce"]


def baseline_of(name: str) -> str | None:
    """The system that this one was trained from, with the same language model."""
    system = name.removesuffix("_big")
    if system in LADDER[:-1]:
        return system if system != name else None
    base = "nnet_ce" if system.startswith("nnet_") and system != "nnet_ce" else "sat"
    return base + name.removeprefix(system)


def rank(name: str) -> tuple[bool, bool, int, str]:
    system = name.removesuffix("_big")
    rung = LADDER.index(system) if system in LADDER else len(LADDER)
    return system != name, system.startswith("nnet_"), rung, system


@script
@click.argument("out_dir", metavar="OUT-DIR")
@click.argument("decodings", metavar="DECODE-DIR...", nargs=-1, required=True)
def main(out_dir: str, decodings: tuple[str, ...]) -> None:
    """Write results.json and RESULTS.md, from scored NAME/decode and NAME/decode_big."""
    folders = {f.parent.name + f.name.removeprefix("decode"): f for f in map(Path, decodings)}
    results = {name: read_result(folders[name]) for name in sorted(folders, key=rank)}
    histories = {name: folder.parent / "training.json" for name, folder in folders.items()}
    kept = {name: [read_json(path)["best"]] for name, path in histories.items() if path.exists()}
    figures, table = league_table(results, baseline_of, kept)
    write_json(Path(out_dir) / "results.json", figures)
    write_lines(Path(out_dir) / "RESULTS.md", [table])
    click.echo(table)


if __name__ == "__main__":
    main()
