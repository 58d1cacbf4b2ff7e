"""Run parallel jobs on Grid Engine, each with its own log."""

from dtlib.cli.plumbing._runner import grid_main


def main() -> None:
    grid_main("sge", "on Grid Engine")
