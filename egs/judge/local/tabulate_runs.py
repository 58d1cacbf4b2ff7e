#!/usr/bin/env python3
"""Set the judge's verdicts beside what the test speakers show."""

from pathlib import Path
from typing import Any

import click

from dtlib.io.text import read_json, write_json, write_lines
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.script import script

COLUMNS = (
    "runs",
    "called a clear gain",
    "of those, better",
    "kept, though unclear",
    "of those, better",
    "worse, p < 0.05",
    "the same without a judge",
    "errors at the start",
    "spared",
    "spared with hindsight",
)


def describe(folder: Path, setting: str) -> dict[str, Any]:
    tested = read_json(folder / "tested.json")
    history = read_json(folder / "judged" / setting / "training.json")
    words = list(tested["words"].values())
    errors = {name: [of[s] for s in tested["words"]] for name, of in tested["errors"].items()}
    start, returned = errors["ml/final.mdl"], errors[f"judged/{setting}/final.mdl"]
    count = read_json(folder / "unjudged" / setting / "training.json")["best"]
    unjudged = [errors[f"unjudged/{setting}/{x + 1}.mdl"] for x in range(count)]

    def is_worse(other: list[int]) -> bool:
        test = Bootstrap().compare(start, other, words)
        return test.difference > 0 and test.significant

    return {
        "corpus": folder.parent.name,
        "speakers": int(folder.name),
        "setting": setting,
        "kept": history["best"],
        "evidence": history["evidence"],
        "start": sum(start),
        "returned": sum(returned),
        "unjudged": [sum(each) for each in unjudged],
        "hindsight": min(map(sum, [start, returned, *unjudged])),
        "worse": is_worse(returned),
        "unjudged_worse": is_worse(unjudged[-1]),
    }


def row(title: str, runs: list[dict[str, Any]]) -> str:
    clear = [run for run in runs if run["evidence"]["clear"]]
    unclear = [run for run in runs if run["kept"] and not run["evidence"]["clear"]]
    cells = [len(runs)]
    for group in (clear, unclear):
        cells += [len(group), sum(run["returned"] < run["start"] for run in group)]
    cells += [sum(run[name] for run in runs) for name in ("worse", "unjudged_worse", "start")]
    cells += [sum(run["start"] - run[name] for run in runs) for name in ("returned", "hindsight")]
    return f"| {title} | {' | '.join(map(str, cells))} |"


@script
@click.option("--settings", required=True, help="Their names, with commas.")
@click.argument("out", type=click.Path(path_type=Path))
@click.argument("folders", nargs=-1, required=True, type=click.Path(path_type=Path))
def main(settings: str, out: Path, folders: tuple[Path, ...]) -> None:
    """Write OUT/RESULTS.md and OUT/results.json, of the runs on the ML systems in FOLDERS."""
    runs = [describe(folder, setting) for folder in folders for setting in settings.split(",")]
    groups: dict[str, list[dict[str, Any]]] = {}
    for run in runs:
        groups.setdefault(run["corpus"], []).append(run)
    for run in sorted(runs, key=lambda run: run["speakers"]):
        size = "up to 5 speakers" if run["speakers"] <= 5 else "6 or more"
        groups.setdefault(size, []).append(run)
    for run in runs:
        groups.setdefault(f"`{run['setting']}`", []).append(run)
    lines = [f"| | {' | '.join(COLUMNS)} |", "|---" * (len(COLUMNS) + 1) + "|"]
    lines += [row(title, group) for title, group in (groups | {"**all**": runs}).items()]
    write_json(out / "results.json", runs)
    write_lines(out / "RESULTS.md", lines)
    click.echo("\n".join(lines))


if __name__ == "__main__":
    main()
