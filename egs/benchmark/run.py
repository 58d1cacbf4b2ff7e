#!/usr/bin/env python3
"""Time dtlib beside Kaldi on the same files, and check that their outputs agree.

EXPERIMENT is a Kaldi experiment on AN4, laid out as docs/speed.md says, or with --librispeech a
folder of egs/librispeech/run.sh. If Kaldi's programs are not on PATH, the rival is dtlib's own
portable path.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
import timeit
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # BLAS on one core stands for that core's peak

import numpy as np
from jobs import Bench
from librispeech_search import LibriSpeechBench

from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL

# A process inherits its parent's peak memory, so each job is started from a small one.
LAUNCHER = """import os, sys
status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)[1:]
open(sys.argv[1], "w").write(f"{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}")
sys.exit(status != 0)"""


def measure(script, experiment, out, **environment):
    """CPU and wall seconds of a bash script, and the peak memory of its largest process."""
    env = os.environ | {"out": str(out), **environment}
    log, usage = out / "job.log", out / "job.usage"
    command = [sys.executable, "-ISc", LAUNCHER, usage, "bash", "-eo", "pipefail", "-c", script]
    with log.open("ab") as file:
        started = time.perf_counter()
        if subprocess.call(command, cwd=experiment, env=env, stdout=file, stderr=file):
            sys.exit(f"a job failed; see {log}")
        wall = time.perf_counter() - started
    cpu, peak = map(float, usage.read_text().split())
    return {"cpu": cpu, "wall": wall, "mb": peak / (1 << (20 if sys.platform == "darwin" else 10))}


def compare(job, experiment, out, with_kaldi, repeats):
    """Run both sides in turn, and keep the pair with the median ratio: a machine's speed drifts."""
    ours, theirs = out / "dtlib", out / "rival"
    sides = [(job.ours, ours, {})]
    if job.rival is not None:
        sides.append((job.rival, theirs, {}))
    elif with_kaldi:
        sides.append((job.kaldi, theirs, {}))
    else:
        sides.append((job.ours, theirs, {"DTLIB_SIMD": "portable"}))
    runs = [[], []]
    for _ in range(repeats if job.repeated else 1):
        for found, (script, folder, env) in zip(runs, sides, strict=True):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            found.append(measure(script, experiment, folder, work=str(out.parent), **env))
    pairs = sorted(zip(*runs, strict=True), key=lambda p: p[1][job.judged_by] / p[0][job.judged_by])
    a, b = pairs[(len(pairs) - 1) // 2]
    difference = job.difference(ours, theirs)
    return {
        "dtlib": a,
        "rival": b,
        "ratio": b[job.judged_by] / a[job.judged_by],
        "ratios": [y[job.judged_by] / x[job.judged_by] for x, y in pairs],
        "difference": difference,
        "agree": bool(difference <= job.tolerance),
        "outputs": [job.describe(folder) for folder in (ours, theirs) if job.describe],
    }


def scoring_rates(model):
    """GFLOPS of scoring every Gaussian on every frame, and of BLAS, which is near the peak."""

    def best_rate(work, operations):
        return operations / min(timeit.repeat(work, timer=time.process_time, number=1)) / 1e9

    gmm, rng = read_object(model, GMM_MODEL).gmm, np.random.default_rng(0)
    frames, square = (rng.random(shape, np.float32) for shape in ((2000, gmm.dim), (1000, 1000)))
    return {
        "scoring": best_rate(lambda: gmm.scores(frames).matrix(), 4 * gmm.means.size * len(frames)),
        "sgemm": best_rate(lambda: square @ square, 2 * len(square) ** 3),
    }


def start_up(experiment, out):
    """CPU seconds to start a tool, and to import only NumPy and click."""
    scripts = {"tool": "acc-stats-mmi --version", "imports": "python3 -c 'import numpy, click'"}
    runs = [
        {name: measure(s, experiment, out)["cpu"] for name, s in scripts.items()} for _ in range(21)
    ]
    return sorted(runs, key=lambda run: run["tool"] - run["imports"])[len(runs) // 2]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="JOB", help="run only these jobs")
    parser.add_argument("--repeats", type=int, default=1, help="keep the median of so many runs")
    parser.add_argument("--corpus", type=Path, help="AN4's audio, for the job `recipe`")
    parser.add_argument("--librispeech", action="store_true", help="run LibriSpeech's jobs")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="on every Nth utterance")
    parser.add_argument("experiment", type=Path)
    parser.add_argument("out", type=Path, help="where results.json and all else goes")
    options = parser.parse_args()
    experiment, out = options.experiment.resolve(), options.out.resolve()
    out.mkdir(parents=True, exist_ok=True)
    if options.every < 1 or (options.every > 1 and not options.librispeech):
        parser.error("--every takes a positive number, and goes with --librispeech")
    bench = LibriSpeechBench(out, options.every) if options.librispeech else Bench(out)
    if not (experiment / bench.model).is_file():
        parser.error(f"{experiment / bench.model}: no such file")
    if unknown := set(options.only or ()) - set(bench.names):
        parser.error(f"no job {min(unknown)}; there are {', '.join(bench.names)}")
    with_kaldi = shutil.which("gmm-acc-stats2") is not None
    names = list(options.only or bench.names)
    scripts = Path(os.environ.get("KALDI_ROOT", ""), "egs/wsj/s5").resolve()
    if options.corpus is not None and (not with_kaldi or (scripts / "steps").is_dir()):
        os.environ.update(corpus=str(options.corpus.resolve()), kaldi_scripts=str(scripts))
    elif "recipe" in names:
        names.remove("recipe")
        print("The job `recipe` is left out: it needs --corpus and, for Kaldi, KALDI_ROOT.\n")
    os.chdir(experiment)

    rival = "Kaldi" if with_kaldi else "portable"
    if not with_kaldi:
        print("Kaldi is not on PATH, so the rival is dtlib's portable path.\n")
    print(f"| job | dtlib: CPU, wall, memory | {rival}: CPU, wall, memory | ratio | outputs |")
    print("|---|---|---|---|---|")
    results = {}
    for name in names:
        job = getattr(bench, name)()
        found = results[name] = compare(job, experiment, out / name, with_kaldi, options.repeats)
        costs = ("{cpu:.2f} s, {wall:.2f} s, {mb:.0f} MB".format(**found[s]) for s in found)
        verdict = f"{'agree' if found['agree'] else 'DIFFER'} ({found['difference']:.1g})"
        if found["outputs"]:
            verdict += ": {}, against {}".format(*found["outputs"])
        ratio, ratios = f"{found['ratio']:.1f}", found["ratios"]
        if len(ratios) > 1:
            ratio += f" ({ratios[0]:.1f} to {ratios[-1]:.1f})"
        print(f"| {job.title} | {next(costs)} | {next(costs)} | {ratio} | {verdict} |")
        sys.stdout.flush()
    rates, start = scoring_rates(bench.model), start_up(experiment, out)
    print("\nGMM scoring runs at {scoring:.0f} GFLOPS, and BLAS at {sgemm:.0f}.".format(**rates))
    print(
        "A tool starts in {tool:.3f} s; NumPy and click alone take {imports:.3f} s.".format(**start)
    )
    everything = {"rival": rival, "jobs": results, "gflops": rates, "start_up": start}
    (out / "results.json").write_text(json.dumps(everything, indent=1))
    if not all(found["agree"] for found in results.values()):
        sys.exit("some outputs differ")


if __name__ == "__main__":
    main()
