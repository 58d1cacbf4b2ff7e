#!/usr/bin/env python3
"""Pool the folds of antimodel_curves.py, and draw the anti-models paper's figure 2."""

import click
import numpy as np
from matplotlib.figure import Figure

from dtlib.io.text import read_json, write_json
from dtlib.script import script

CURVES = {
    "mmi_1": ("MMI, E = 1", "#c8620a", "v-"),
    "mmi_2": ("MMI, E = 2", "#2e8b57", "s-"),
    "mmi_sqrt": ("MMI, E = √iteration", "#8a56a8", "^-"),
    "anti": ("anti-models", "#1f6fb2", "o-"),
}


@script
@click.argument("errors", metavar="ERRORS...", nargs=-1, required=True)
@click.argument("stem", metavar="STEM")
def main(errors: tuple[str, ...], stem: str) -> None:
    """Write STEM.png and STEM.json, and print the error rates from iteration 0 on."""
    folds = [read_json(name) for name in errors]
    words = sum(fold["words"] for fold in folds)
    rates = {n: 100 * np.sum([f["errors"][n] for f in folds], axis=0) / words for n in CURVES}
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.axhline(rates["anti"][0], color="#444444", linestyle="--", label="ML")
    for name, (label, colour, style) in CURVES.items():
        axes.plot(rates[name], style, color=colour, markersize=4, label=label)
        click.echo(f"{label:<20}" + " ".join(f"{rate:6.2f}" for rate in rates[name]))
    axes.set(xlabel="iteration", ylabel="word error rate (%)", xticks=range(len(rates["anti"])))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e4e4e4")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(f"{stem}.png", dpi=120)
    write_json(f"{stem}.json", {"words": words, "wer": {n: r.tolist() for n, r in rates.items()}})


if __name__ == "__main__":
    main()
