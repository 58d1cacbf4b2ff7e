"""Run parallel jobs on Slurm, each with its own log."""

from dtlib.cli.plumbing._runner import grid_main


def main() -> None:
    grid_main("slurm", "on Slurm")
