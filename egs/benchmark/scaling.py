#!/usr/bin/env python3
"""Time an iteration of boosted MMI on a corpus repeated many times, with as many times the jobs.

A tree and an iteration of ML training, which one process does, are timed too.
The copies have keys and speakers of their own, and share the features on disk.
"""

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from dtlib.io.data import DataDir
from dtlib.io.jobs import archives_in
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.sequences import INTEGERS
from dtlib.io.specifiers import ReadSpecifier
from dtlib.io.streams import Output
from dtlib.io.tables import read_table
from dtlib.io.text import write_lines, write_map

STEP = Path(__file__).resolve().parents[2] / "steps/train_mmi.sh"

# Runs a tool and notes what it used. It is small, since a process inherits the peak
# memory of the one that started it.
METER = """\
import os, sys
_, status, used = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "a") as file:
    print(sys.argv[2], used.ru_utime + used.ru_stime, used.ru_maxrss, file=file)
sys.exit(status != 0)
"""
TOOLS = "acc-stats-mmi plan-jobs deal-lattices sum-stats ebw-update check-jobs train-control"
ML_TOOLS = "make-tree train-gmm"


def repeat(options, copies, out):
    prefixes = [f"c{copy:04}-" for copy in range(copies)]
    for folder in ("data", "ali", "lats"):
        (out / folder).mkdir(parents=True)
    data = DataDir.read(options.data, only=("feats.scp", "cmvn.scp", "text"))
    for name, table in data.tables.items():
        rows = {p + k: p * (name == "utt2spk") + v for p in prefixes for k, v in table.items()}
        write_map(out / "data" / name, rows)
    tables = [
        (options.ali, "ali", "ali", ".gz", INTEGERS),
        (options.lattices, "lats", "lat", ".gz", LATTICE),
    ]
    if (options.ali / "trans.1").exists():
        tables.append((options.ali, "ali", "trans", "", MATRIX))
    for source, folder, stem, suffix, form in tables:
        table = read_table(ReadSpecifier(archives_in(source, stem, suffix)), form)
        entries = [f"{key} ".encode() + form.encode(value) for key, value in table]
        for job, prefix in enumerate(prefixes, 1):
            with Output(out / folder / f"{stem}.{job}{suffix}") as output:
                output.write(b"".join(prefix.encode() + entry for entry in entries))
        write_lines(out / folder / "num_jobs", [str(copies)])
    for path in options.ali.iterdir():
        if path.is_file() and not path.name.startswith(("ali.", "trans.", "num_jobs")):
            (out / "ali" / path.name).symlink_to(path.resolve())
    if (options.lattices / "acwt").exists():
        shutil.copy(options.lattices / "acwt", out / "lats")


def measure(options, copies, out):
    """Each tool is put behind the meter by a script of its name, first on PATH."""
    (out / "bin").mkdir()
    for name in f"{TOOLS} {ML_TOOLS}".split():
        real = shlex.join([sys.executable, "-Sc", METER, str(out / "used"), shutil.which(name)])
        (out / "bin" / name).write_text(f'#!/bin/sh\nexec {real} "$@"\n')
        (out / "bin" / name).chmod(0o755)
    inputs = [out / "data", options.lang, out / "ali", out / "lats", out / "mmi"]
    command = [STEP, "--boost=0.1", "--num-iters=1", f"--nj={copies}", f"--cmd={options.cmd}"]
    command += inputs
    environment = os.environ | {"PATH": f"{out / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    _, status, used = os.wait4(os.posix_spawn(STEP, command, environment), 0)
    if status:
        sys.exit(f"{STEP} failed")
    ali, given = out / "ali", [out / "ali/final.mdl", options.lang, out / "data"]
    for tool, *arguments in (
        ("make-tree", *given, ali, out / "tree", out / "0.mdl"),
        ("train-gmm", "--plan=fixed", f"--ali={ali}", *given, out / "data/text", out / "1.mdl"),
    ):
        subprocess.run([out / "bin" / tool, *arguments], check=True)
    tools = defaultdict(lambda: {"cpu_seconds": 0.0, "peak_mb": 0})
    for line in (out / "used").read_text().splitlines():
        path, seconds, peak = line.rsplit(None, 2)
        row = tools[Path(path).name]
        row["cpu_seconds"] = round(row["cpu_seconds"] + float(seconds), 2)
        row["peak_mb"] = max(row["peak_mb"], int(peak) >> (20 if sys.platform == "darwin" else 10))
    frames = json.loads((out / "mmi/summary.json").read_text())["totals"]["frames"]
    return {
        "hours": round(frames / 360_000, 2),
        "cpu_seconds": round(used.ru_utime + used.ru_stime, 1),
        "tools": tools,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10, 100])
    parser.add_argument("--cmd", default="run-local", help="what runs the jobs, such as run-slurm")
    for name in ("data", "lang", "ali", "lattices", "out"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    results = {}
    for copies in options.copies:
        out = options.out.resolve() / str(copies)
        repeat(options, copies, out)
        results[copies] = measure(options, copies, out)
    print(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
