#!/usr/bin/env python3
"""Measure minimum-risk decoding, combination and confidences on a finished run."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import click

from dtlib import pipeline
from dtlib.io.results import read_result
from dtlib.io.text import read_json, read_lines, read_map, write_lines
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.results import Result
from dtlib.scoring.rules import Rules

# Kaldi's programs, reading $1/lat.*.gz at LM weight $2 and word penalty $3. $4 is a lang directory.
SCALED = 'gunzip -c "$1"/lat.*.gz | lattice-scale --inv-acoustic-scale="$2" ark:- ark:- |'
SCALED += ' lattice-add-penalty --word-ins-penalty="$3" ark:- ark:- |'
KALDI_MBR = f"{SCALED} lattice-mbr-decode ark:- ark,t:-"
KALDI_CTM = f'{SCALED} lattice-align-words "$4/phones/word_boundary.int" "$5" ark:- ark:- |'
KALDI_CTM += " lattice-to-ctm-conf --confidence-digits=4 ark:- -"


def output_of(*command: object) -> list[list[str]]:
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, check=False)
    if done.returncode:
        raise click.ClickException(f"{command[0]} failed: {done.stderr[-500:]}")
    return [line.replace("|", " ").split() for line in done.stdout.splitlines()]


def sclite(reference: Path, hypothesis: Path) -> list[str]:
    """Sentences, words, correct, substituted, deleted, inserted, errors, wrong sentences, NCE."""
    files = "-r", reference, reference.suffix[1:], "-h", hypothesis, hypothesis.suffix[1:]
    rows = output_of("sclite", *files, "-i", "rm", "-s", "-o", "rsum", "stdout")
    theirs = next(row[1:] for row in rows if row[:1] == ["Sum"])
    (result,) = pipeline.score_texts(str(reference), str(hypothesis), rules=Rules(weights="sclite"))
    ours = result.total.substitutions, result.total.deletions, result.total.insertions
    if [*map(str, ours)] != theirs[3:6]:
        raise click.ClickException(
            f"{hypothesis}: sclite counts {theirs[3:6]}, but score-wer {ours}"
        )
    return theirs


def change(first: Result, second: Result) -> str:
    test = first.compare(second, Bootstrap())["speaker"]
    share = 100 * (second.total.errors / first.total.errors - 1)
    return f"{share:+.1f}% ({test.low:+.2f} to {test.high:+.2f})"


class Measurement:
    def __init__(self, run: Path, out: Path) -> None:
        self.run, self.out, self.lang = run, out, run / "data/lang"
        self.words = str(self.lang / "words.txt")
        self.spelling = {number: word for word, number in read_map(self.words).items()}
        self.speakers = read_map(run / "data/test/utt2spk")
        texts = read_map(run / "data/test/text")
        write_lines(out / "test.trn", (f"{text} ({key})" for key, text in texts.items()))
        segments = (f"{key} 1 {self.speakers[key]} 0 1000 {texts[key]}" for key in sorted(texts))
        write_lines(out / "test.stm", segments)

    def decoding(self, system: str, part: str = "") -> Path:
        name = system.removesuffix("_big")
        return self.run / "exp" / name / f"decode{part}{system.removeprefix(name)}"

    def score(self, lattices: Path, part: str, to: Path, **options: object) -> Result:
        data = self.run / "data" / part
        files = self.words, str(data / "text"), str(lattices), str(to)
        pipeline.score_lattices(*files, utt2spk=str(data / "utt2spk"), **options)  # type: ignore[arg-type]
        return read_result(to)

    def kaldi(self, commands: str, system: str, scored: Path) -> list[list[str]]:
        score = read_json(scored / "score.json")
        setting = self.decoding(system), score["lm_weight"], score["word_penalty"]
        model = self.run / "exp/sat/final.mdl"  # all the systems have its tree
        return output_of("bash", "-o", "pipefail", "-c", commands, "-", *setting, self.lang, model)

    def minimum_risk(self, system: str) -> Iterator[object]:
        dev, test = self.out / system / "dev", self.out / system / "test"
        self.score(self.decoding(system, "_dev"), "dev", dev, decode_mbr=True)
        one = {"lm_weights": [10], "word_penalties": [0], "tuned_on": str(dev)}
        ours = self.score(self.decoding(system), "test", test, decode_mbr=True, **one)
        best = read_result(self.decoding(system))
        rows = self.kaldi(KALDI_MBR, system, test)
        theirs = {key: [self.spelling[number] for number in numbers] for key, *numbers in rows}
        agreement = 100 - Result(theirs, ours.hypotheses).total.rate
        write_lines(
            test / "words.trn", (" ".join([*w, f"({k})"]) for k, w in ours.hypotheses.items())
        )
        sclite(self.out / "test.trn", test / "words.trn")
        yield from (best.total.errors, ours.total.errors, change(best, ours), f"{agreement:.2f}%")

    def combine(self, systems: list[str]) -> Iterator[object]:
        for part in ("_dev", ""):
            folder = self.out / "+".join(systems) / f"decode{part}"
            folder.mkdir(parents=True, exist_ok=True)
            pipeline.combine_lattices(
                [str(self.decoding(system, part)) for system in systems],
                f"ark:{folder}/lat.1.gz",
                lang=str(self.lang),
                words_out=str(folder / "words.txt"),
                settings_out=str(folder / "combination.json"),
            )
            both = self.score(
                folder, part[1:] or "test", folder, lm_weights=[1], word_penalties=[0]
            )
        better = min(systems, key=lambda system: read_result(self.decoding(system)).total.errors)
        yield both.total.errors
        for alone in (self.decoding(better), self.out / better / "test"):
            yield change(read_result(alone), both)

    def judge(self, ctm: Path) -> str:
        (result,) = pipeline.score_texts(
            str(self.out / "test.stm"), str(ctm), rules=Rules(weights="sclite")
        )
        found = result.reliability()
        return f"{sclite(self.out / 'test.stm', ctm)[-1]}, {found and found.calibration_error:.3f}"

    def confidences(self, system: str) -> Iterator[object]:
        """The two sets have the same readers, so each half of them is calibrated on the other."""
        folder = self.out / system
        if "+" in system:
            dev, test = folder / "decode_dev", folder / "decode"
            yield ""
        else:
            dev, test = self.decoding(system, "_dev"), self.decoding(system)
            rows = self.kaldi(KALDI_CTM, system, test)
            lines = (" ".join([*row[:4], self.spelling[row[4]], row[5]]) for row in rows)
            write_lines(folder / "kaldi.ctm", sorted(lines, key=lambda line: line.split()[0]))
            yield self.judge(folder / "kaldi.ctm")

        def corpus(lattices: Path, keys: list[str]) -> pipeline.Corpus:
            write_lines(folder / "keys", keys)
            return pipeline.Corpus(
                lattices=str(lattices), lang=str(self.lang), utterances=str(folder / "keys")
            )

        def ctm(keys: list[str], **options: object) -> list[str]:
            name = folder / "part.ctm"
            pipeline.mbr_decode(corpus(test, keys), "ark:/dev/null", ctm=str(name), **options)  # type: ignore[arg-type]
            return [line for _, line in read_lines(name)]

        write_lines(folder / "raw.ctm", ctm([*self.speakers]))
        yield self.judge(folder / "raw.ctm")
        readers, others, found = sorted({*self.speakers.values()}), read_map(dev / "utt2spk"), []
        for half in (readers[::2], readers[1::2]):
            fitted = pipeline.calibrate(corpus(dev, [k for k in others if others[k] not in half]))
            found += ctm([k for k, who in self.speakers.items() if who in half], calibration=fitted)
        write_lines(folder / "calibrated.ctm", sorted(found, key=lambda line: line.split()[0]))
        yield self.judge(folder / "calibrated.ctm")


def row(*cells: object) -> None:
    click.echo(f"| {' | '.join(map(str, cells))} |")


@click.command()  # not dtlib.script, whose outputs appear only at the end: these are read again
@click.option("--systems", default="sat sat_bmmi sat_fbmmi nnet_smbr", help="Each with its _big.")
@click.argument("run", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("out", type=click.Path(path_type=Path))
def main(systems: str, run: Path, out: Path) -> None:
    """Print the tables of docs/confidences.md for RUN, the output of run.sh, which is only read.

    Kaldi's programs and sclite must be on PATH. It fails if sclite ever counts otherwise.
    """
    for program in ("lattice-mbr-decode", "sclite"):
        if shutil.which(program) is None:
            raise click.ClickException(f"{program} is not on PATH")
    out.mkdir(parents=True, exist_ok=True)
    measure, pairs = Measurement(run, out), []
    names = [name + size for size in ("", "_big") for name in systems.split()]
    row("system", "best path", "minimum risk", "change", "words as Kaldi's")
    for name in names:
        row(name, *measure.minimum_risk(name))
    row("systems", "errors", "against the better's best path", "against its minimum risk")
    for sized in (names[: len(names) // 2], names[len(names) // 2 :]):
        ranked = sorted(
            sized, key=lambda name: read_result(measure.decoding(name, "_dev")).total.errors
        )
        pair = [next(name for name in ranked if name.startswith(kind)) for kind in ("sat", "nnet")]
        pairs.append("+".join(pair))
        row(pairs[-1], *measure.combine(pair))
    row("NCE, calibration error", "Kaldi", "raw", "calibrated")
    for name in names + pairs:
        row(name, *measure.confidences(name))


if __name__ == "__main__":
    main()
