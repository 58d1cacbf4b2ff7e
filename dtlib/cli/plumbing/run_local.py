"""Run parallel jobs on this machine, each with its own log."""

from dtlib.cli.plumbing._runner import local_main


def main() -> None:
    local_main()
