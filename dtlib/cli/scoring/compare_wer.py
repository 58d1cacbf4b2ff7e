"""Test whether two systems' word error rates differ by more than chance."""

from dataclasses import asdict, replace
from pathlib import Path

import click

from dtlib.cli.kit.options import mode_option
from dtlib.cli.kit.tool import option, show, tool, warn
from dtlib.cli.scoring._options import (
    bootstrap_options,
    format_options,
    rules_options,
    summarise,
    utt2spk_option,
)
from dtlib.errors import InputError, blame
from dtlib.io.results import read_result, read_tuning
from dtlib.io.text import write_json
from dtlib.pipeline.scoring import score_texts
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.results import deciding_unit
from dtlib.scoring.rules import Rules


@tool
@mode_option
@utt2spk_option
@format_options
@rules_options
@bootstrap_options
@option("--summary", None, "Write the counts and the tests to this JSON file.", metavar="FILE")
@click.argument("inputs", metavar="REFERENCE HYP-A HYP-B | DIR-A DIR-B", nargs=-1, required=True)
def main(
    inputs: tuple[str, ...],
    mode: str,
    utt2spk: str | None,
    bootstrap: Bootstrap,
    summary: str | None,
    rules: Rules,
    **formats: str,
) -> None:
    """Print B's error rate minus A's, with its 95% interval and p-value, by a paired bootstrap.

    It takes three texts, or two directories that score-lattices wrote. Where speakers are known,
    the verdict is that of resampling them.

    \b
    Example:
      compare-wer --utt2spk=data/test/utt2spk data/test/text ml.txt mmi.txt
      compare-wer exp/tri/decode exp/tri_bmmi/decode
    """
    folders = [Path(name) for name in inputs if Path(name).is_dir()]
    if len(inputs) == 3 and not folders:
        a, b = score_texts(
            inputs[0], *inputs[1:], utt2spk=utt2spk, mode=mode, rules=rules, **formats
        )
    elif len(inputs) == len(folders) == 2:
        a, b = (read_result(folder, utt2spk) for folder in folders)
        if rules != Rules():  # in place of those that they were scored by
            a, b = replace(a, rules=rules), replace(b, rules=rules)
        for folder in folders:
            if read_tuning(folder).flatters:
                warn(f"{folder}: its LM weight was chosen on these utterances, which flatters it")
    else:
        raise InputError(f"{' '.join(inputs)}: expected three texts or two scored directories")
    with blame(" and ".join(inputs[-2:])):
        tests = a.compare(b, bootstrap)
        if not tests:
            raise InputError("a paired test needs at least two utterances")
    unit = deciding_unit(tests)
    test = tests[unit]
    better = ("B" if test.difference < 0 else "A") if test.significant else None
    if summary is not None:
        systems = {
            "a": summarise(a, a.intervals(bootstrap)),
            "b": summarise(b, b.intervals(bootstrap)),
        }
        found = {"unit": unit, **asdict(test), "better": better}
        write_json(summary, found | {"tests": {u: asdict(t) for u, t in tests.items()}} | systems)
    show(f"A {a.total} {inputs[-2]}\nB {b.total} {inputs[-1]}")
    for name, t in tests.items():
        show(
            f"B - A {t.difference:+.2f}, 95% interval {t.low:+.2f} to {t.high:+.2f}, "
            f"p = {t.p_value:.2g}, resampling {t.units} {name}s"
        )
    verdict = f"{better} is better" if better else "The difference may be chance"
    show(f"{verdict} (at the 5% level, by {unit}).")
