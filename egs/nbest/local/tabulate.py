#!/usr/bin/env python3
"""Compare each learner's choices with the first pass."""

from pathlib import Path

import click

from dtlib import pipeline
from dtlib.io.text import read_json, read_map, read_transcripts, write_json, write_lines
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.league import format_p_value, markdown_table
from dtlib.scoring.results import Result, deciding_unit
from dtlib.scoring.wer import count_errors
from dtlib.script import script

HEADINGS = ["system", "held-out errors", "%WER", "errors", "change", "95% interval", "p"]


@script
@click.argument("test_dir", metavar="TEST-DIR")
@click.argument("out_dir", metavar="OUT-DIR")
@click.argument("learner", metavar="LEARNER...", nargs=-1, required=True)
def main(test_dir: str, out_dir: str, learner: tuple[str, ...]) -> None:
    """Write results.json and RESULTS.md.

    The speakers are those of TEST-DIR/utt2spk or else, as in LibriSpeech, the keys up to a hyphen.
    """
    out, references = Path(out_dir), read_transcripts(Path(test_dir, "ref"))
    named = Path(test_dir, "utt2spk")
    speakers = read_map(named) if named.exists() else {k: k.partition("-")[0] for k in references}
    first, oracle = {}, {}
    for key, nbest, truth in pipeline.read_nbest(test_dir, references=True):
        first[key] = nbest.hypotheses[0].words
        oracle[key] = min((count_errors(truth, h.words).errors, h.words) for h in nbest.hypotheses)[
            1
        ]
    baseline, best = Result(references, first, speakers), Result(references, oracle, speakers)
    figures = {"first pass": baseline.total.as_dict(), "oracle": best.total.as_dict()}
    rows, bounds = [], {}
    for name in learner:
        result = Result(references, read_transcripts(out / name / "hypotheses.txt"), speakers)
        tests = baseline.compare(result, Bootstrap())
        test, report = tests[deciding_unit(tests)], read_json(out / name / "report.json")
        figures[name] = {**result.total.as_dict(), **vars(test), "setting": report["setting"]}
        bounds = report.get("held_out", {})
        cells = [f"`{name}`", bounds.get("errors", ""), f"{result.total.rate:.2f}"]
        cells += [result.total.errors, f"{test.difference:+.2f}"]
        rows.append([*cells, f"{test.low:+.2f} to {test.high:+.2f}", format_p_value(test.p_value)])
    for place, name, total in (
        (0, "first pass", baseline.total),
        (len(rows) + 1, "oracle", best.total),
    ):
        held_out = bounds.get(f"{name.replace(' ', '_')}_errors", "")
        rows.insert(place, [name, held_out, f"{total.rate:.2f}", total.errors, "", "", ""])

    table = markdown_table(HEADINGS, rows)
    write_json(out / "results.json", figures)
    write_lines(out / "RESULTS.md", [table])
    click.echo(table)


if __name__ == "__main__":
    main()
