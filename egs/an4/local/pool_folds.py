#!/usr/bin/env python3
"""Pool the four folds of crossval.sh into one result for each system."""

import re
from pathlib import Path

import click

from dtlib.io.text import read_json, read_map, write_json, write_lines, write_map
from dtlib.scoring.league import league_table
from dtlib.scoring.results import Result
from dtlib.script import script

FOLDS = [f"fold{number}" for number in range(1, 5)]
TABLE = re.compile(r"^\| system \| %WER .*?(?=\n\n|\n?\Z)", re.DOTALL | re.MULTILINE)


def pool(out: Path, name: str) -> Result:
    """Write the folds' results together, as a scored directory."""
    folder = out / "pooled" / name
    folder.mkdir(parents=True, exist_ok=True)
    texts = {}
    for file in ("reference.txt", "hypotheses.txt", "utt2spk"):
        parts = (read_map(out / fold / name / "decode" / file, allow_empty=True) for fold in FOLDS)
        texts[file] = {key: text for part in parts for key, text in part.items()}
        write_map(folder / file, texts[file])
    references, hypotheses, speakers = texts.values()
    words = ({key: text.split() for key, text in part.items()} for part in (references, hypotheses))
    result = Result(*words, speakers)
    write_json(folder / "score.json", {**result.total.as_dict(), "chosen_on": "held-out speakers"})
    return result


def baseline_of(name: str) -> str | None:
    if name.startswith("nnet_"):
        return "tri" if name == "nnet_ce" else "nnet_ce"
    if name.endswith("_dlm"):
        return name.removesuffix("_dlm")
    return name.partition("_")[0] if "_" in name else None


@script
@click.option("--results", metavar="FILE", help="Also replace the table in this Markdown file.")
@click.argument("out_dir", metavar="OUT-DIR")
def main(out_dir: str, results: str | None) -> None:
    """Write results.json, RESULTS.md and pooled/ for every system that all folds have decoded."""
    out = Path(out_dir)
    scored = [{p.parts[-3] for p in (out / fold).glob("*/decode/score.json")} for fold in FOLDS]
    names = sorted(set.intersection(*scored), key=lambda n: (n[:4] == "nnet", n != "nnet_ce", n))
    pooled = {name: pool(out, name) for name in names}
    histories = {name: [out / fold / name / "training.json" for fold in FOLDS] for name in names}
    kept = {
        n: [read_json(p)["best"] for p in paths if p.exists()] for n, paths in histories.items()
    }
    figures, table = league_table(pooled, baseline_of, kept)
    write_json(out / "results.json", figures)
    write_lines(out / "RESULTS.md", [table])
    if results is not None:
        page = Path(results).read_text() if Path(results).exists() else ""
        page = TABLE.sub(lambda _: table, page, 1) if TABLE.search(page) else f"{page}\n{table}"
        write_lines(results, [page.strip()])
    click.echo(table)


if __name__ == "__main__":
    main()
