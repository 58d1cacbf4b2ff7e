#!/usr/bin/env python3
"""Time LibriSpeech from audio to rescored boosted MMI, stage by stage, beside Kaldi's own scripts.

Kaldi's programs must be on PATH, and KALDI_ROOT must hold egs/wsj/s5. Each stage is run by one side
and then the other, with the same settings, and the run fails if their results differ.

With --copies N there is no Kaldi: the training stages are timed beside those on N copies of the
speech, which have keys and speakers of their own, for models of the same size.
"""

import argparse
import json
import os
import shutil
import sys
from pathlib import Path

import recipe_checks as checks
from recipe_stages import FULL_SIZE, TRAINING, stages
from run import measure

from dtlib.io.data import DataDir
from dtlib.io.text import read_json, read_map, write_lines

_HERE = Path(__file__).resolve().parent
_ROOT = _HERE if (_HERE / "steps").is_dir() else _HERE.parents[1]
_SHORTEST = 500  # utterances of the full set that the monophones are trained on
_TEST_EVERY = 8  # utterance of dev-clean, before any subset


def read_set(folder, every):
    """Every so many utterances, in C order. A speaker is a reader."""
    texts, audio = {}, {}
    for listing in folder.glob("*/*/*.trans.txt"):
        for key, text in read_map(listing).items():
            texts[key], audio[key] = text, listing.with_name(f"{key}.flac")
    if not texts:
        sys.exit(f"{folder}: found no READER/CHAPTER/*.trans.txt")
    return {key: (texts[key], audio[key]) for key in sorted(texts)[::every]}


def lay_out(side, scripts, sets, audio="{}"):
    """A folder in which a side's scripts can run, with only the lists of the speech."""
    shutil.rmtree(side, ignore_errors=True)
    (side / "conf").mkdir(parents=True)
    for name in "steps", "utils":
        (side / name).symlink_to(scripts / name)
    write_lines(side / "path.sh", [])
    write_lines(side / "conf/mfcc.conf", ["--use-energy=false", "--dither=0"])
    for name, utterances in sets.items():
        tables = {
            "text": {key: text for key, (text, _) in utterances.items()},
            "wav.scp": {key: audio.format(path) for key, (_, path) in utterances.items()},
            "utt2spk": {key: key.split("-")[0] for key in utterances},
        }
        DataDir(side, tables).write(side / "data" / name)
    by_size = sorted(sets["train"], key=lambda key: sets["train"][key][1].stat().st_size)
    write_lines(side / "short", sorted(by_size[: -(-len(by_size) * _SHORTEST // FULL_SIZE)]))


def timed(script, side, name, environment):
    """Run a stage, unless this folder has its costs."""
    folder = side / "costs" / name
    if not (folder / "costs.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        path = f"{side / 'utils'}{os.pathsep}{os.environ['PATH']}"
        costs = measure(script, side, folder, PATH=path, LC_ALL="C", **environment)
        write_lines(folder / "costs.json", [json.dumps(costs)])
    return read_json(folder / "costs.json")


def described(*costs):
    return " | ".join("{cpu:.1f} s, {mb:.0f} MB".format(**side) for side in costs)


def row(title, ours, theirs, verdict):
    result = "" if verdict is None else "DIFFER: " * (not verdict.agree) + verdict.text
    ratio = theirs["cpu"] / ours["cpu"]
    print(f"| {title} | {described(ours, theirs)} | {ratio:.1f} | {result} |", flush=True)
    return {"dtlib": ours, "kaldi": theirs, "ratio": ratio} | (verdict._asdict() if verdict else {})


def parse_options():
    def absolute(name):
        return Path(name).resolve()

    parser = argparse.ArgumentParser(description=__doc__)
    for name, meaning in (
        ("--corpus", "the folder that holds train-clean-5 and dev-clean"),
        ("--dict", "a Kaldi dict directory"),
        ("--lm", "the ARPA model of the graph"),
        ("--big-lm", "the gzipped ARPA model to rescore with"),
    ):
        parser.add_argument(name, type=absolute, required=True, help=meaning)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth utterance")
    last = [stage.name for stage in stages(1)]
    parser.add_argument("--until", choices=last, default=last[-1], help="stop after this stage")
    parser.add_argument(
        "--keep-kaldi",
        action="store_true",
        help="keep what Kaldi finished in OUT, for tuning; its times are then of another run",
    )
    parser.add_argument("--copies", type=int, metavar="N", help="see how our costs grow instead")
    parser.add_argument("out", type=absolute, help="where results.json and all else goes")
    options = parser.parse_args()
    options.scripts = absolute(os.environ.get("KALDI_ROOT", "")) / "egs/wsj/s5"
    has_kaldi = (options.scripts / "steps").is_dir() and shutil.which("gmm-est")
    if options.copies is None and not has_kaldi:
        parser.error("Kaldi's programs must be on PATH, and KALDI_ROOT must hold egs/wsj/s5")
    if options.every < 1 or (options.copies is not None and options.copies < 1):
        parser.error("--every and --copies must be at least 1")
    return options


def growth(options, sets, environment):
    copies = {f"c{n}x{key}": v for n in range(options.copies) for key, v in sets["train"].items()}
    sides = options.out / "once", options.out / "copies"
    for side, train in zip(sides, (sets["train"], copies), strict=True):
        lay_out(side, _ROOT, {"train": train, "test": dict([min(sets["test"].items())])})
    print(f"| stage | once | {options.copies} times | growth of time | of memory |")
    print("|---|---|---|---|---|")
    results = {}
    # Copies of a few utterances make sharp monophones, which need more room to align the others.
    every_stage = stages(len(sets["train"]), retry_beam=200)
    for stage in (stage for stage in every_stage if stage.name in TRAINING):
        a, b = (timed(stage.ours, side, stage.name, environment) for side in sides)
        ratios = " | ".join(f"{b[cost] / a[cost]:.2f}" for cost in ("cpu", "mb"))
        print(f"| {stage.title} | {described(a, b)} | {ratios} |", flush=True)
        results[stage.name] = {"once": a, "copies": b}
        if stage.name == options.until:
            break
    return results


def beside_kaldi(options, sets, environment):
    ours, theirs = options.out / "dtlib", options.out / "kaldi"
    lay_out(ours, _ROOT, sets)
    if not (options.keep_kaldi and theirs.exists()):
        lay_out(theirs, options.scripts, sets, 'flac -cds "{}" |')
    elif read_map(theirs / "data/train/text").keys() != sets["train"].keys():
        sys.exit(f"{theirs}: it is of other utterances, and cannot be kept")
    print("| stage | dtlib: CPU, memory | Kaldi: CPU, memory | ratio | results |")
    print("|---|---|---|---|---|")
    results, done = {}, []
    for stage in stages(len(sets["train"])):
        b = timed(stage.kaldi, theirs, stage.name, environment)
        a = timed(stage.ours, ours, stage.name, environment)
        done.append((a, b))
        verdict = stage.check(ours, theirs) if stage.check else None
        if stage.name == "graph":  # its size depends on the tree, so this row is of Kaldi's tree
            script = "utils/mkgraph.sh ../kaldi/data/lang ../kaldi/exp/sat exp/same_graph"
            a = timed(script, ours, "same_graph", environment)
            sat = theirs / "exp/sat"
            verdict = checks.graphs(ours / "exp/same_graph", sat / "graph", sat)
        results[stage.name] = row(stage.title, a, b, verdict)
        if stage.name == options.until:
            break
    totals = (
        {"cpu": sum(cost["cpu"] for cost in side), "mb": max(cost["mb"] for cost in side)}
        for side in zip(*done, strict=True)
    )
    return results | {"all": row("all", *totals, None)}


def main():
    options = parse_options()
    sets = {
        "train": read_set(options.corpus / "train-clean-5", options.every),
        "test": read_set(options.corpus / "dev-clean", _TEST_EVERY * options.every),
    }
    print(f"{len(sets['train'])} training and {len(sets['test'])} test utterances.\n")
    environment = {name: str(getattr(options, name)) for name in ("dict", "lm", "big_lm")}
    results = (growth if options.copies else beside_kaldi)(options, sets, environment)
    write_lines(options.out / "results.json", [json.dumps(results, indent=1)])
    if not all(found.get("agree", True) for found in results.values()):
        sys.exit("some results differ")


if __name__ == "__main__":
    main()
