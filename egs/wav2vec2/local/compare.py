#!/usr/bin/env python3
"""Compare each adapted model with CTC fine-tuning, and that with the model as it came."""

from pathlib import Path
from typing import Any

import click

from dtlib.io.text import read_json, read_map, read_transcripts, write_json, write_lines
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.league import format_p_value, markdown_table
from dtlib.scoring.results import Result, deciding_unit
from dtlib.script import script
from dtlib.training.history import History

HEADINGS = ["system", "held-out %WER", "epoch", "against"]
HEADINGS += ["%WER", "errors", "change", "in points", "p"]
HEADINGS += ["greedy %WER", "errors", "change", "in points", "p"]


def folded(name: Path) -> dict[str, list[str]]:
    texts = read_transcripts(name)
    return {key: [word.casefold() for word in words] for key, words in texts.items()}


def compared(result: Result, other: Result | None) -> tuple[dict[str, Any], list[object]]:
    """The figures of one decoding, and its cells."""
    figures: dict[str, Any] = result.total.as_dict()
    cells: list[object] = [f"{result.total.rate:.2f}", result.total.errors]
    if other is None or not (tests := other.compare(result, Bootstrap())):
        return figures, [*cells, "", "", ""]
    test, before = tests[deciding_unit(tests)], other.total.errors
    cells.append(f"{result.total.errors / before - 1:+.1%}" if before else "")
    cells.append(f"{test.low:+.2f} to {test.high:+.2f}")
    cells.append(format_p_value(test.p_value))
    return figures | vars(test), cells


@script
@click.argument("test_dir", metavar="TEST-DATA", type=Path)
@click.argument("out", metavar="OUT-DIR", type=Path)
@click.argument("systems", metavar="[SYSTEM...]", nargs=-1)
def main(test_dir: Path, out: Path, systems: tuple[str, ...]) -> None:
    """Write results.json and RESULTS.md. Case is no error."""
    references, speakers = folded(test_dir / "text"), read_map(test_dir / "utt2spk")
    results = {
        (name, way): Result(references, folded(out / name / f"decode/{way}.txt"), speakers)
        for name in ("base", *systems)
        for way in ("decoded", "greedy")
    }
    rows: list[list[object]] = []
    figures: dict[str, Any] = {}
    for name in ("base", *systems):
        against = "" if name == "base" else "ctc" if name != "ctc" and "ctc" in systems else "base"
        figures[name], row = {"against": against or None}, [f"`{name}`", "", ""]
        if systems:
            history = History.from_dict(stored := read_json(out / name / "model/training.json"))
            figures[name]["verdict"] = stored["verdict"]
            row[1:] = f"{history.final.dev_wer:.2f}", str(history.trials.index(history.final))
        rows.append([*row, against and f"`{against}`"])
        for way in "decoded", "greedy":
            figures[name][way], cells = compared(results[name, way], results.get((against, way)))
            rows[-1] += cells
    table = markdown_table(HEADINGS, rows)
    write_json(out / "results.json", figures)
    write_lines(out / "RESULTS.md", [table])
    click.echo(table)


if __name__ == "__main__":
    main()
