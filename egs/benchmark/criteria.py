#!/usr/bin/env python3
"""Time each lattice criterion's accumulation, as a multiple of MMI's. The updates are all alike.

EXPERIMENT is a Kaldi experiment on AN4, laid out as docs/speed.md says.
"""

import argparse
from pathlib import Path
from statistics import median

from jobs import our_stats
from run import measure

LATTICES = {"thin": "exp/tri_denlats", "dense": "exp/tri_denlats_dense"}
EXPECTED_ACCURACY = "acc-stats-mpe --ml-stats=$out/ml.acc --criterion="
TOOLS = {
    "MMI": "acc-stats-mmi",
    "boosted MMI": "acc-stats-mmi --boost=0.1",
    **{name: EXPECTED_ACCURACY + name.lower() for name in ("MPE", "MWE", "MPFE", "sMBR")},
    "MCE": "acc-stats-mce",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="keep the median of so many runs")
    parser.add_argument("experiment", type=Path)
    parser.add_argument("out", type=Path, help="where the statistics and the log go")
    options = parser.parse_args()
    out = options.out.resolve()
    out.mkdir(parents=True, exist_ok=True)

    def seconds(tool, lattices):
        tool += " --lang=data/lang --text=data/train/text"
        script = our_stats(tool, "data/train", lattices, "exp/tri_ali")
        return measure(script, options.experiment, out)["cpu"]

    print(f"| lattices | {' | '.join(TOOLS)} |\n|---|{'---|' * len(TOOLS)}")
    for name, lattices in LATTICES.items():
        runs = [[seconds(x, lattices) for x in TOOLS.values()] for _ in range(options.repeats)]
        ratios = (median(run[n] / run[0] for run in runs) for n in range(1, len(TOOLS)))
        cells = " | ".join(f"{ratio:.1f}" for ratio in ratios)
        print(f"| {name} | {median(run[0] for run in runs):.2f} s | {cells} |")


if __name__ == "__main__":
    main()
